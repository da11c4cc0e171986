"""The result of an ensemble, and its folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.fits.members import MEMBERS_FILE, Members, member_record
from bam_py.fits.notebooks import ShowsItsStatus
from bam_py.fits.refits import inherited_warnings
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.spread import summarise_members
from bam_py.fits.spread_checks import narrow_members, off_centre_members
from bam_py.fits.summary import describe_model
from bam_py.io.results.result import BASE, MODEL_FOLDER, RUNS
from bam_py.io.results.table_sets import NamedTable
from bam_py.management.status import basis_in_words
from bam_py.management.thresholds import counted_otherwise, stated_levels
from bam_py.spec.assessment import Assessment
from bam_py.spec.documents import value_at
from bam_py.spec.writing import write_whole_model
from bam_py.studies.ensembles import explaining
from bam_py.studies.ensembles.batches import FAILED, Member, as_tables, from_parts, stacked_stocks
from bam_py.studies.ensembles.centring import off_centre_draws
from bam_py.studies.ensembles.draws import Draws, draw_member, member_model, with_base_fit
from bam_py.studies.ensembles.draws_file import DRAWS_FILE, read_draws, write_draws
from bam_py.studies.study import check_count
from bam_py.summaries import EnsembleSummary
from bam_py.wording import cautions_of, listed

MOST_MEMBERS = 1_000_000
LEAST_KEPT = 0.5  # below this share the ensemble is marked as not converged
USUALLY_KEPT = 0.8
WHOLE_ERROR = "recruitment and priors"  # a mark among the `inputs`, which older ensembles lack


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(ShowsItsStatus):
    """A Monte Carlo/bootstrap ensemble (MCBE).

    Attributes
    ----------
    summary
        The probabilities of overfishing, of being overfished and of being rebuilt, the number of members kept
        and the `warnings`, as summary.json holds them.
    tables
        Every table, by name. Each is a CSV file in the result's folder.
    base
        The fit that every member started from.
    stocks
        What projections need of each kept member.
    members
        Each member's status, whether it was kept, and if not, why.
    draws
        The inputs that were drawn for each member.
    rejections
        How many members were rejected for each reason, and their median status.
    status
        The base estimate, median, SE and percentiles of each number in a fit's summary.
    reference_points
        The same for each reference point.
    timeseries
        The same by year.
    settling
        Convergence with the ensemble's size: the median and SE that the first members give.
    drivers
        The influence of each drawn input: its rank correlation with each quantity, and its share of the
        variance.
    """

    kind = "ensemble"
    _needed_keys = ("n", "kept", "seed", "inputs", "converged", "status", "medians")

    summary: EnsembleSummary
    tables: dict[str, pd.DataFrame]
    base: Fit
    stocks: Members
    _draws: Draws

    members = NamedTable()
    draws = NamedTable()
    rejections = NamedTable()
    status = NamedTable()
    reference_points = NamedTable()
    timeseries = NamedTable()
    settling = NamedTable()
    drivers = NamedTable()

    @property
    def model(self) -> Assessment:
        """The base run's model."""
        return self.base.model

    @property
    def converged(self) -> bool:
        """Whether at least half the members were kept, and none failed to run."""
        return self.summary["converged"]

    def member_model(self, member: int) -> Assessment:
        """One member's data and settings.

        Parameters
        ----------
        member
            Its number, from 1.

        Returns
        -------
        Assessment
            It can be fitted like any other model.
        """
        check_count("member", member, 1, MOST_MEMBERS)
        draw = draw_member(self.model, self._draws, self.summary["seed"], member)
        name = f"{self.model.settings.name[:900]}, resampled for ensemble member {member}"
        return member_model(self._draws, draw).with_settings({"name": name})

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        self.stocks.save(folder)
        self.base.save(folder / BASE)
        write_whole_model(self.model, folder / MODEL_FOLDER)
        write_draws(self._draws, folder / RUNS)

    @classmethod
    def _read(cls, folder: Path, summary: Any, tables: dict[str, pd.DataFrame]) -> Self:
        base = Fit.load(folder / BASE)
        stocks = Members.load(base.model, folder)
        rows = tables["members"]
        if not (
            {"member", "kept", "reason"} <= set(rows)
            and np.array_equal(rows["member"], np.arange(1, summary["n"] + 1))
            and np.array_equal(rows["member"], tables["draws"].get("member"))
            and np.array_equal(rows["member"][rows["kept"].eq(True)], stocks.numbers)
        ):
            raise InputError(
                folder, f"members.csv, draws.csv and {MEMBERS_FILE} disagree; one has been changed"
            )
        rows["reason"] = rows["reason"].astype(object).fillna("").astype(str)
        draws = read_draws(solution_of(base).layout, folder / RUNS / DRAWS_FILE)
        draws = replace(draws, continues_older=WHOLE_ERROR not in summary["inputs"])
        return cls(summary, tables, base, stocks, with_base_fit(draws, base))

    def _study_files_read(self) -> list[str]:
        return [DRAWS_FILE, *(value_at(self._draws.document, key) for key in self._draws.files)]

    def __repr__(self) -> str:
        title = f"{self._named()}: {self.summary['kept']} of {self.summary['n']} members kept"
        return "\n".join([title, *cautions_of(self.summary), self.summary["status"]])


def from_members(
    members: Sequence[Member], base: Fit, draws: Draws, seed: int, inputs: dict[str, str]
) -> Ensemble:
    tables = as_tables(members)
    solution = solution_of(base)
    rows = tables["members"]
    numbers = {"numbers_of_members": rows["member"][rows["kept"]].to_numpy()}
    stocks = Members.from_arrays(base.model, numbers | stacked_stocks(members, member_record(solution)))
    spread, spread_tables = summarise_members(stocks, solution)
    tables |= spread_tables | {
        "rejections": explaining.rejections(rows),
        "settling": explaining.convergence_with_size(rows),
        "drivers": explaining.influence_of_draws(rows, tables["draws"]),
    }
    kept = len(stocks.numbers)
    failed = int(rows["reason"].str.startswith(FAILED).sum())
    own = _warnings(len(rows), kept, failed, spread["undefined_status"])
    own += _spread_warnings(base, draws, rows[rows["kept"]])
    own += _on_stated_levels(base, stocks)
    stocks = replace(stocks, warnings=tuple(own))
    summary = describe_model(base.model.settings) | {
        "converged": kept >= LEAST_KEPT * len(rows) and not failed,
        "seed": seed,
        "drawn": draws.in_words,
        "left_out": list(draws.left_out),
        "n": len(rows),
        "kept": kept,
        "kinks": int((rows["kink"] & rows["kept"]).sum()),
        **spread,
        "warnings": own + inherited_warnings(base),
        "notes": [],
        "inputs": inputs,
    }
    summary["status"] = f"{probabilities_in_words(summary)} {basis_in_words(solution.layout)}".rstrip()
    return Ensemble(cast(EnsembleSummary, summary), tables, base, stocks, draws)


def _warnings(n: int, kept: int, failed: int, undefined: int) -> list[str]:
    advice = "Do not use these numbers" if kept < LEAST_KEPT * n else "They may not stand for the rest"
    notes = {
        f"Only {kept} of {n} members were kept. {advice}; see rejections.csv.": kept < USUALLY_KEPT * n,
        f"{failed} members failed to run; members.csv says why. Run this again to retry them.": failed,
        f"Status is undefined for {undefined} kept members, which the probabilities leave out.": undefined,
    }
    return [note for note, applies in notes.items() if applies]


def _on_stated_levels(base: Fit, stocks: Members) -> list[str]:
    keys = [f"`{key}`" for key in stated_levels(base.model.settings)]
    if not (
        keys and len(stocks.numbers) and (times := counted_otherwise(stocks.state, solution_of(base).state))
    ):
        return []
    return [
        f"The members count the same fish as {times} times the base run's SSB, yet all have the same "
        f"{listed(keys)}. That widens the spread of status, although a level that came from this "
        "assessment would move with the count. State it as a share, or do not draw fecundity, maturity or "
        "weight."
    ]


def _spread_warnings(base: Fit, draws: Draws, kept: pd.DataFrame) -> list[str]:
    warnings = list(off_centre_draws(solution_of(base).layout, draws))
    warnings = warnings or off_centre_members(base, kept, "members")
    if not draws.left_out:
        return warnings + narrow_members(base, kept, draws.errors.by_fish)
    if draws.stated.reproduction_only.leave_out:
        cause = "`reproduction_only.leave_out` says so"
    elif draws.continues_older:
        cause = "an earlier release began it (--overwrite starts again)"
    else:
        cause = "no data are bootstrapped"
    return [
        *warnings,
        f"The members' spread is too narrow for advice. Since {cause}, it leaves out "
        f"{'; and '.join(draws.left_out.values())}.",
    ]


def probabilities_in_words(summary: dict[str, Any]) -> str:
    overfishing, overfished, rebuilt = (
        "undefined" if np.isnan(share := summary[f"probability_{key}"]) else f"{share:.1%}"
        for key in ("overfishing", "overfished", "rebuilt")
    )
    return (
        f"Probability of overfishing: {overfishing}. Of being overfished: {overfished}. "
        f"Of being rebuilt to SSB at {summary['reference']}: {rebuilt}."
    )


def members_of(result: Ensemble) -> list[Member]:
    """Undoes `from_members`."""
    drawn = result.draws.set_index("member").astype(float).to_dict("index")
    return from_parts(result.members.to_dict("records"), list(drawn.values()), result.stocks.arrays())
