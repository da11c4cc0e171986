"""The result of sampling, and its folder. Opening one needs neither JAX nor the `bayes` extra."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, Self

import pandas as pd

from bam_py.errors import InputError
from bam_py.fits.members import Members
from bam_py.fits.notebooks import ShowsItsStatus
from bam_py.fits.result import Fit
from bam_py.io.results.result import BASE, MODEL_FOLDER
from bam_py.io.results.table_sets import NamedTable
from bam_py.spec.assessment import Assessment
from bam_py.spec.writing import write_whole_model
from bam_py.summaries import PosteriorSummary
from bam_py.wording import cautions_of

if TYPE_CHECKING:
    from xarray import DataTree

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

    kind = "posterior"
    _needed_keys = ("converged", "status", "seed")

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

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        write_whole_model(self.model, folder / MODEL_FOLDER)
        self.base.save(folder / BASE)
        self.stocks.save(folder)
        self.to_xarray().to_netcdf(folder / DRAWS_FILE, engine=ENGINE)

    @classmethod
    def _read(cls, folder: Path, summary: Any, tables: dict[str, pd.DataFrame]) -> Self:
        base = Fit.load(folder / BASE)
        return cls(summary, tables, base, Members.load(base.model, folder), folder.absolute() / DRAWS_FILE)

    def __repr__(self) -> str:
        return "\n".join([self._named(), *cautions_of(self.summary), self.summary["status"]])
