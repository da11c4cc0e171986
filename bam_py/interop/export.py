"""`export`."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd

from bam_py.errors import InputError
from bam_py.fits.result import Fit
from bam_py.fits.stored_fits import differences_from_stored
from bam_py.interop.bam.exporting.content import bam_content, other_msy, other_spr_point
from bam_py.interop.bam.exporting.scalars import about_the_run
from bam_py.interop.bam.limits import require_within_bam
from bam_py.interop.rdat_writer import write_rdat
from bam_py.interop.stockplotr.fleet_codes import misread_codes
from bam_py.interop.stockplotr.long_table import long_table
from bam_py.io.atomic import atomic_file
from bam_py.io.results.result import warnings_of_changes
from bam_py.io.results.table_sets import SIMULATED
from bam_py.io.results.tidy import write_csv

LONG_TABLE = "out_new"  # stockplotr saves its table under this name, and asar loads it so
LONG_SUFFIXES = (".rda", ".csv")


def export(
    result: Fit | str | Path, path: str | Path, *, overwrite: bool = False, long: bool = False
) -> dict[str, Any]:
    """Write a fit for R: as an .rdat with BAM's names, or as stockplotr's standard long table.

    Parameters
    ----------
    result
        A fit, or its folder.
    path
        The file to write.
    overwrite
        Whether to replace that file if it exists.
    long
        Write the long table, which any model can have, to a name that ends in .rda or .csv.

    Returns
    -------
    dict
        What the file holds. In an .rdat, weights of catch are in 1000 lb, whatever the model's catch unit,
        and every F is apical, whatever its `f_ages`. The long table is under `out_new`, in tonnes and single
        fish, with F as the fit reports it. Either has a description of the run under `info`.

    Raises
    ------
    InputError
        Naming each option that BAM's file has no place for, such as two sexes or curves by length.
    """
    if not isinstance(result, Fit | str | Path):
        raise InputError("export", f"takes a fit or a fit's folder, not a {type(result).__name__}")
    fit = result if isinstance(result, Fit) else Fit.load(result)
    log = logging.getLogger(__name__)
    is_named_long = Path(path).suffix.lower() in LONG_SUFFIXES
    if long and not is_named_long:
        raise InputError(path, "the long table needs a name that ends in .rda or .csv")
    if not long:
        advice = "For stockplotr's long table, which holds any model, give --long and a name such as fit.rda."
        require_within_bam(fit.model, "cannot be exported", advice)
        if is_named_long:
            log.warning(f"Despite its name, {path} is BAM's file, which R reads with dget. {advice}")
    for warning in (*differences_from_stored(fit), *warnings_of_changes(fit.summary)):
        log.warning(warning)
    with atomic_file(path, overwrite) as temporary:
        if long:
            table = long_table(fit)
            if fit.model.settings.simulated:
                table[SIMULATED] = True
            _write_long(table, temporary)
            return {"info": about_the_run(fit), LONG_TABLE: table}
        content = bam_content(fit)
        write_rdat(content, temporary)
    for warning in filter(None, (misread_codes(content["t.series"]), other_msy(fit), other_spr_point(fit))):
        log.warning(warning)
    return content


def _write_long(table: pd.DataFrame, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        # R would read an empty cell of text as "", which stockplotr would take for a fleet or a sex.
        write_csv(table.astype(object).where(table.notna(), "NA"), path)
        return
    import rdata

    rdata.write_rda(path, {LONG_TABLE: table.astype({name: _type_with_na(table[name]) for name in table})})


def _type_with_na(column: pd.Series) -> str:
    """In the usual types, what is missing would reach R as NaN."""
    if column.dtype == bool or column.isna().all():
        return "boolean"
    return "Float64" if pd.api.types.is_numeric_dtype(column) else "string"
