"""What sensitivities, retrospectives, jitters and profiles share: a base fit, refits and a folder."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, Self, TypeGuard, cast

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.fits.result import Fit, inner_paths
from bam_py.fits.summary import SUMMARY_KEYS, describe_model, quantity_labels
from bam_py.io.results.folders import check_destination
from bam_py.io.results.result import BASE, MODEL_FOLDER, StoredResult
from bam_py.parallel.executors import Failure, check_workers
from bam_py.spec.assessment import Assessment, load_model
from bam_py.spec.writing import write_whole_model
from bam_py.summaries import StudySummary
from bam_py.wording import cautions_of

FITS_FOLDER = "fits"
SAME_OBJECTIVE = 1e-3  # far above the rounding of a converged fit, and far below any difference that matters
SAME_SSB = 1e-3  # relative, in every year

SAME_FIGURE = 0.25  # a relative difference, between figures with decimals in two runs' warnings
_NUMBER = re.compile(r"\d+(?:\.\d+)?")

Outcome = Fit | Failure


@dataclass(frozen=True, eq=False, repr=False)
class Study(StoredResult):
    """A base run, and refits of variations of it.

    Attributes
    ----------
    summary
        The `warnings`, the `findings` in words and the study's settings, as summary.json holds them.
    tables
        Every table, by name. Each is a CSV file in the result's folder.
    model
        The base run's model.
    base
        The base run.
    fits
        The refits that are kept, by the name of their folder.
    """

    _needed_keys = ("fits", "converged", "findings")

    summary: StudySummary
    tables: dict[str, pd.DataFrame]
    model: Assessment
    base: Fit
    fits: dict[str, Fit]

    @property
    def converged(self) -> bool:
        """Whether the base and every refit did."""
        return self.summary["converged"]

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        write_whole_model(self.model, folder / MODEL_FOLDER)
        self.base.save(folder / BASE)
        for name, fit in self.fits.items():
            fit.save(folder / FITS_FOLDER / name)

    @classmethod
    def of(
        cls,
        base: Fit,
        tables: dict[str, pd.DataFrame],
        fits: Mapping[str, Outcome],
        faults: Iterable[str],
        cautions: Iterable[str] = (),
        **summary: Any,
    ) -> Self:
        """`faults` has a sentence for each refit that did not converge, and `cautions` any other warnings."""
        faults = [*faults_of({"The base run": base}), *faults]
        kept = {name: fit for name, fit in fits.items() if isinstance(fit, Fit)}
        shared = {
            **describe_model(base.model.settings),
            "method": base.summary["method"],
            "converged": not faults,
            "warnings": [*faults, *cautions],
            "findings": [],
            "seed": None,
            "fits": list(kept),
        }
        return cls(cast(StudySummary, shared | summary), tables, base.model, base, kept)

    @classmethod
    def _read(cls, folder: Path, summary: Any, tables: dict[str, pd.DataFrame]) -> Self:
        fits = {name: Fit.load(folder / FITS_FOLDER / name) for name in summary["fits"]}
        return cls(summary, tables, load_model(folder / MODEL_FOLDER), Fit.load(folder / BASE), fits)

    def __repr__(self) -> str:
        title = f"{self._named()}: {self.kind}, with the tables {', '.join(self.tables)}"
        return "\n".join([title, *cautions_of(self.summary), *self.summary["findings"]])


def check_arguments(
    out: str | Path | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    model: Assessment | None = None,
    fits: Iterable[str] = (),
) -> None:
    """Refuse, before any fitting, what would otherwise fail after it. `fits` names the refits to be saved."""
    check_workers(workers, scheduler)
    if out is not None:
        subfolders = [BASE, *(f"{FITS_FOLDER}/{name}" for name in fits)]
        check_destination(out, overwrite, inner_paths(model, subfolders) if model else ())


def check_count(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(name, f"must be a whole number from {least} to {most}, not {value!r}")


def in_order(finished: Iterable[tuple[int, Outcome]]) -> Iterator[Outcome]:
    """What `run_tasks` yields, in the order of the tasks, so that no result depends on the workers."""
    waiting = {}
    due = 0
    for position, outcome in finished:
        waiting[position] = outcome
        while due in waiting:
            yield waiting.pop(due)
            due += 1


def converged(outcome: Outcome) -> TypeGuard[Fit]:
    return isinstance(outcome, Fit) and bool(outcome.converged)


def faults_of(outcomes: Mapping[str, Outcome]) -> list[str]:
    return [f"{name}: {note(outcome)}" for name, outcome in outcomes.items() if not converged(outcome)]


def note(outcome: Outcome, base: Fit | None = None) -> str:
    """Why it failed; or else its warnings, less those that the base has too."""
    if isinstance(outcome, Failure):
        return f"Failed: {outcome.reason}"
    if not outcome.converged:
        return " ".join(outcome.summary["warnings"][:1])
    return " ".join(outcome.summary["warnings"] if base is None else own_warnings(outcome, base))


def own_warnings(fit: Fit, base: Fit) -> list[str]:
    """Without those that the base run has too, in the same words and with much the same numbers."""
    usual = base.summary["warnings"]
    return [text for text in fit.summary["warnings"] if not any(_says_the_same(text, one) for one in usual)]


def _says_the_same(one: str, other: str) -> bool:
    if _NUMBER.split(one) != _NUMBER.split(other):
        return False
    return all(
        ours == theirs or ("." in ours + theirs and np.isclose(float(ours), float(theirs), rtol=SAME_FIGURE))
        for ours, theirs in zip(_NUMBER.findall(one), _NUMBER.findall(other), strict=True)
    )


def summary_row(outcome: Outcome) -> dict[str, Any]:
    if isinstance(outcome, Failure):
        return dict.fromkeys(SUMMARY_KEYS, np.nan) | {"converged": False}
    return {key: outcome.summary[key] for key in SUMMARY_KEYS}


def stacked(table: str, column: str, outcomes: Mapping[Any, Outcome]) -> pd.DataFrame:
    """One of the fits' tables, for all that have it, with their keys in a first column."""
    parts = [
        fit.tables[table].assign(
            **{column: key, "converged": fit.tables[table].get("converged", fit.converged)}
        )
        for key, fit in outcomes.items()
        if isinstance(fit, Fit) and table in fit.tables
    ]
    whole = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=[column])
    return whole[[column, *whole.columns.drop(column)]]


def same_minimum(one: Fit, other: Fit) -> bool:
    return abs(one.summary["objective"] - other.summary["objective"]) < SAME_OBJECTIVE and np.allclose(
        one.timeseries["ssb"], other.timeseries["ssb"], rtol=SAME_SSB, atol=0
    )


def beats(outcome: Outcome, base: Fit) -> bool:
    return (
        isinstance(outcome, Fit) and outcome.summary["objective"] < base.summary["objective"] - SAME_OBJECTIVE
    )


def lower_minimum(fit: Fit, base: Fit) -> str:
    """Says plainly that `fit`, of the same model, beats the base run."""
    found = fit.summary
    before = base.summary
    bounds = [
        f"{name} is at its {'upper' if row.estimate >= row.upper_bound else 'lower'} bound "
        f"of {row.estimate:g}"
        for name, row in fit.parameters.set_index("parameter").loc[found["on_bound"]].iterrows()
    ]
    place = f"It lies on a bound: {'; '.join(bounds)}." if bounds else "No parameter is on a bound there."
    labels = quantity_labels(found)
    status = [
        f"{labels[key]} is {found[key]:.2f} against {before[key]:.2f}" for key in ("f_ratio", "ssb_ratio")
    ]
    other = "Another" if fit.converged else "A fit that did not converge"
    return (
        f"The base run is not the lowest minimum. {other} has an objective of {found['objective']:.2f}, "
        f"which is {before['objective'] - found['objective']:.3g} lower. {place} "
        f"There, {' and '.join(status)}."
    )
