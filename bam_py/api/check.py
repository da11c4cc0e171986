"""`check`: validate a model, and say what a fit of it would use."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.assembly.layout import Layout, assemble
from bam_py.estimation.starting import starting_values
from bam_py.fits.checks import cautions
from bam_py.fits.descriptions import series_in_words
from bam_py.fits.solution import Solution
from bam_py.io.results.html_tables import notebook_html
from bam_py.spec.assessment import Assessment, Model, load_model
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.reduction import unused_definitions
from bam_py.updating.study_files import check_study_files
from bam_py.wording import cautions_of, listed


@dataclass(frozen=True, eq=False)
class Check:
    """What a fit of a valid model would use.

    Attributes
    ----------
    model
        The validated model.
    series
        Each series' kind and years, and how many of its rows are fitted.
    parameters
        How many are estimated, by section of the model file.
    notes
        Sentences on things that are allowed, but may not be meant.
    comparison
        With `against`: each term of the objective beside the other program's, at its estimates.
    status
        With `against`: the same for SSB, F, the reference points and the status ratios.
    program
        With `against`: that program, such as "BAM". In lower case it names a column of both tables.
    agrees
        True only if the objective, each term, the reference points and status are all known to agree.
    verdict
        With `against`: the same in words, with whatever differs.
    """

    model: Assessment
    series: pd.DataFrame
    parameters: pd.DataFrame
    notes: list[str]
    comparison: pd.DataFrame | None = None
    status: pd.DataFrame | None = None
    program: str = ""
    agrees: bool = False
    verdict: str = ""

    def _repr_html_(self) -> str:
        counted = f"It is valid, and has {self.parameters['estimated'].sum()} estimated parameters."
        return notebook_html(repr(self.model), [counted, *self.notes, self.verdict], self.series)


def check(
    model: Model, *, settings: Mapping[str, Any] | None = None, against: str | Path | None = None
) -> Check:
    """Validate a model and the study files in its runs/, and say what a fit of it would use.

    Parameters
    ----------
    model
        A model's folder or file, the name of a shipped model, or an `Assessment`.
    settings
        Changes to the model file, by dotted key, as in ``{"mortality.scale": 1.2}``.
    against
        BAM's or ASAP's output for the same assessment, as an .rdat or an R save file, or the folder of a run
        of Stock Synthesis, to compare the terms and status with.
        A shipped model takes the observations that it lacks from BAM's.

    Returns
    -------
    Check
        The series, the parameters, and notes on what may not be meant.

    Raises
    ------
    InputError
        With every fault that is found, unless the model is valid, and so are the study files that
        the commands read by default. With `settings` or `against`, those files' faults are only notes.
    """
    comparison = None
    if against is None:
        layout = assemble(load_model(model, settings))
    else:
        from bam_py.api.init import completed_model
        from bam_py.interop.asap.comparison import compare_with_asap
        from bam_py.interop.asap.run import is_asap, open_run
        from bam_py.interop.bam.comparison import compare_with_bam
        from bam_py.interop.bam.observations import read_output
        from bam_py.interop.foreign_files import naming_foreign
        from bam_py.interop.ss3.comparison import compare_with_ss3
        from bam_py.interop.ss3.folder import is_ss3
        from bam_py.interop.ss3.reading import open_run as ss3_run
        from bam_py.interop.ss3.translation import translated

        with naming_foreign(against):
            if is_ss3(against):
                layout = assemble(load_model(model, settings))
                run = ss3_run(against)
                comparison = compare_with_ss3(layout, run, translated(run))
            elif is_asap(against):
                layout = assemble(load_model(model, settings))
                comparison = compare_with_asap(layout, open_run(against))
            else:
                output = read_output(against)
                layout = assemble(completed_model(model, output, settings))
                comparison = compare_with_bam(layout.assessment, output)
    faults, study_notes = check_study_files(layout)
    if settings or against is not None:
        # The study files were written for the model as it stands, so here their faults stop nothing.
        study_notes += map(str, faults.found)
    else:
        faults.raise_any()
    table = layout.parameters
    counts = Counter(
        table.identities[name].section
        for name, free in zip(table.names, table.estimated, strict=True)
        if free
    )
    result = Check(
        layout.assessment,
        _series(layout),
        pd.DataFrame(counts.items(), columns=["section", "estimated"]),
        _notes(layout, study_notes),
    )
    if comparison is None:
        return result
    return replace(
        result,
        comparison=comparison.terms,
        status=comparison.status,
        program=comparison.program,
        agrees=comparison.agrees,
        verdict=comparison.verdict,
    )


def _series(layout: Layout) -> pd.DataFrame:
    """`fitted` and `left_out` count rows: years, or samples where a year has several."""
    spec = layout.spec
    rows = []
    for section, field in DATA_OF_SECTION.items():
        for name, series in getattr(spec, section).items():
            key = f"{section}.{name}"
            data = getattr(layout.assessment.data, field)[name]
            years = data.years
            if section == "composition":
                fitted = layout.compositions[name].fitted
            else:
                fitted = data.fitted if section == "mean_length" else layout.catch_and_indices[key].fitted
            if section == "fleet" and series.f_of and series.observed:
                years = years[~np.isnan(data.values)]
            used = int(fitted.sum()) if series.multiplier else 0
            left_out = len(years) - used if getattr(series, "observed", True) else 0
            what = series_in_words(spec, series)
            rows.append((key, spec.label(section, name), what, years[0], years[-1], used, left_out))
    return pd.DataFrame(
        rows, columns=["series", "label", "data", "first_year", "last_year", "fitted", "left_out"]
    )


def _cautions_at_the_start(layout: Layout) -> tuple[list[str], list[str]]:
    with np.errstate(all="ignore"):
        return cautions(Solution(layout, starting_values(layout)), None)


def _notes(layout: Layout, of_studies: list[str]) -> list[str]:
    """What can change status comes first. The rest begin with "Note:"."""
    assessment = layout.assessment
    spec = layout.spec
    warnings, notes = _cautions_at_the_start(layout)
    if assessment.unobserved:
        warnings.insert(0, f"It cannot be fitted: {listed(assessment.unobserved)} have no observations.")
    if unused := unused_definitions(assessment.document):
        warnings.append(f"Nothing uses {listed(unused)}. Any priors there still count.")
    if spec.weight.gutted_share and not any(
        series.gutted for series in (*spec.fleet.values(), *spec.index.values())
    ):
        warnings.append("No series has `gutted = true`, so `weight.gutted_share` has no effect.")
    return cautions_of({"warnings": [*warnings, *of_studies], "notes": notes})
