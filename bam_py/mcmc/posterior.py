"""The result of sampling, and its folder. Opening one needs neither JAX nor the `bayes` extra."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Final, cast

import pandas as pd

from bam_py.errors import InputError
from bam_py.fits.members import Members
from bam_py.fits.notebooks import ShowsItsStatus
from bam_py.fits.result import MODEL_FOLDER, Fit, load_fit
from bam_py.io.results.folders import read_summary, result_folder
from bam_py.io.results.table_sets import NamedTable, read_tables, write_tables
from bam_py.spec.assessment import Assessment
from bam_py.spec.writing import copy_companions, write_model
from bam_py.summaries import PosteriorSummary
from bam_py.wording import cautions_of

if TYPE_CHECKING:
    from xarray import DataTree

KIND = "posterior"
BASE_FOLDER = "base"
DRAWS_FILE = "posterior.nc"
ENGINE: Final = "h5netcdf"


def require_extra() -> None:
    if missing := [name for name in ("numpyro", "xarray", ENGINE, "h5py") if find_spec(name) is None]:
        raise InputError("sample", f'needs {", ".join(missing)}. Install with: pip install "bam-py[bayes]"')


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(ShowsItsStatus):
    """Draws from a model's posterior.

    Attributes
    ----------
    summary
        The probabilities of overfishing and of being overfished, R-hat and the `warnings`, as summary.json
        holds them.
    tables
        Every table, by name. Each is a CSV file in the result's folder.
    base
        The fit that the chains started from.
    stocks
        What projections need of each draw.
    status
        The base estimate, median, SE and percentiles of each number in a fit's summary.
    reference_points
        The same for each reference point.
    timeseries
        The same by year.
    parameters
        The same for each estimated parameter.
    draws
        Each draw's chain, reference points and status.
    diagnostics
        R-hat and effective sample sizes of each parameter and status quantity.
    chains
        Each chain's divergences, step size and median status.
    """

    summary: PosteriorSummary
    tables: dict[str, pd.DataFrame]
    base: Fit
    stocks: Members
    _draws: "DataTree | Path"

    status = NamedTable()
    reference_points = NamedTable()
    timeseries = NamedTable()
    parameters = NamedTable()
    draws = NamedTable()
    diagnostics = NamedTable()
    chains = NamedTable()

    @property
    def model(self) -> Assessment:
        """The model that was sampled."""
        return self.base.model

    @property
    def converged(self) -> bool:
        """Whether R-hat, the effective sample sizes and the divergences all pass."""
        return self.summary["converged"]

    def to_xarray(self) -> "DataTree":
        """Every draw of every parameter.

        Returns
        -------
        xarray.DataTree
            With ArviZ's groups `posterior` and `sample_stats`.
        """
        if not isinstance(self._draws, Path):
            return self._draws
        require_extra()
        import xarray

        try:
            with xarray.open_datatree(self._draws, engine=ENGINE) as tree:
                return tree.load()
        except (OSError, ValueError):
            raise InputError(self._draws, "this file is missing or damaged") from None

    def save(self, out: str | Path, overwrite: bool = False) -> None:
        """Write a folder that `bam_py.load_result` opens.

        Parameters
        ----------
        out
            A new or empty folder.
        overwrite
            Whether to replace an earlier result in `out`.
        """
        with result_folder(out, KIND, self.summary, overwrite) as folder:
            write_tables(folder, self.tables, self.model.settings.simulated)
            write_model(self.model, folder / MODEL_FOLDER)
            copy_companions(self.model, folder / MODEL_FOLDER)
            self.base.save(folder / BASE_FOLDER)
            self.stocks.save(folder)
            self.to_xarray().to_netcdf(folder / DRAWS_FILE, engine=ENGINE)

    def __repr__(self) -> str:
        summary = self.summary
        label = " (simulated data)" if summary["simulated"] else ""
        return "\n".join([f"{summary['name']}{label}", *cautions_of(summary), summary["status"]])


def load_posterior(folder: str | Path) -> Posterior:
    folder = Path(folder)
    summary = read_summary(folder, KIND)
    base = load_fit(folder / BASE_FOLDER)
    named = [name for name, attribute in vars(Posterior).items() if isinstance(attribute, NamedTable)]
    tables = read_tables(folder, summary, required=named)
    stocks = Members.load(base.model, folder)
    return Posterior(cast(PosteriorSummary, summary), tables, base, stocks, folder.absolute() / DRAWS_FILE)
