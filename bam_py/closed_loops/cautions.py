"""What a closed loop says beside its tables. Its warnings can change the choice of a procedure."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bam_py.closed_loops.assessing import Assessed, Assessor
from bam_py.closed_loops.doubts import (
    by_procedure,
    doubts_about_assessment,
    doubts_about_procedure,
    doubts_about_sampling,
    new_samples,
    sampled_more_often,
)
from bam_py.closed_loops.mixed_truths import on_the_truths
from bam_py.closed_loops.performance import scored_assessments
from bam_py.closed_loops.procedures import Procedure, ProcedureFile
from bam_py.closed_loops.sampling import Sampler
from bam_py.closed_loops.truths import ChosenTruths
from bam_py.fits.laplace_fit import LAPLACE
from bam_py.fits.result import solution_of
from bam_py.management.reference_points import reference_name
from bam_py.projections.cautions import merged, warnings_and_notes
from bam_py.projections.project import base_warnings, model_notes, model_warnings
from bam_py.projections.results.outcome_cautions import fishery_cautions
from bam_py.projections.results.sex_cautions import scarce_sex
from bam_py.projections.scenarios.scales import recruitment_cautions, scale_cautions
from bam_py.projections.sources import Source, stocks_of
from bam_py.projections.stepping.stepper import Stepper
from bam_py.spec.observations import Observations
from bam_py.wording import counted, listed, years_in_words

FEW_FAILING = 0.05  # the share of a procedure's assessments up to which failures hardly move its measures
OTHER_SPAWNING = 0.03  # a relative difference in SSB


@dataclass(frozen=True, eq=False)
class LoopCautions:
    source: Source
    truths: ChosenTruths
    procedures: list[Procedure]
    stated: ProcedureFile
    planned: Observations | None  # None if no procedure needs samples
    first_assessments: Mapping[str, tuple[Assessor, Assessed]]
    tables: Mapping[str, pd.DataFrame]
    failures: list[str]  # why replicates failed

    def warnings(self, on_stored_fit: list[str]) -> list[str]:
        """First what makes the whole loop unsound, then likely slips, then what it inherits."""
        doubts = {one.plan.name: self._doubts(one) for one in self.procedures}
        texts = [
            *model_warnings(self.source),
            *on_stored_fit,
            *(self.source.members.warnings if self.source.members else ()),
            *self._failed_replicates(),
            *self._failed_assessments(many=True),
            *self._scales[0],
            *by_procedure(doubts),
            *(
                doubts_about_sampling(self.stated.sampling, self.source.base.model, self.planned)
                if self.planned
                else ()
            ),
            *self.truths.warnings,
            *self._states(),
            *self._undefined_status(),
            *self._other_spawning(),
            *self._other_selectivity(),
            *self._scarce_sex(),
            *base_warnings(self.source),
        ]
        return list(dict.fromkeys(texts))

    def notes(self) -> list[str]:
        model = self.source.base.model
        return [
            *self._failed_assessments(many=False),
            *by_procedure({one.plan.name: self._on_errors(one) for one in self.procedures if one.assesses}),
            *self._unlike_procedures(),
            *self._scales[1],
            *model_notes(self.source),
            *(
                sampled_more_often("composition", self.stated.sampling, model, self.planned)
                if self.planned
                else ()
            ),
        ]

    def findings(self) -> Iterator[str]:
        source = self.source
        if source.mixture:
            yield from on_the_truths(source.mixture, bool(self.first_assessments))
        elif source.members is None and source.study is None:
            yield (
                "Every true stock is the fit itself, so the risks leave out doubt about it. For those, give "
                "an ensemble."
            )
        if source.base.summary["method"] == LAPLACE and self.first_assessments:
            yield (
                "The assessments in the loop are fitted by penalised likelihood, although the base run is a "
                "Laplace fit."
            )
        if self.planned is not None:
            new = {
                key.replace(".", " "): years
                for key, years in new_samples(source.base.model, self.planned).items()
            }
            yearly = [name for name, years in new.items() if len(years) == len(self.procedures[0].plan.years)]
            ended = [name for name, years in new.items() if not len(years)]
            yield f"{len(yearly)} series are sampled in every new year." + (
                f" These have ended: {', '.join(ended)}." if ended else ""
            )
            for name, years in new.items():
                if name not in (*yearly, *ended):
                    yield f"The {name} is sampled only in {years_in_words(years)}."

    @cached_property
    def _scales(self) -> tuple[list[str], list[str]]:
        """The warnings and the notes on the keys that procedures share with scenarios."""
        stocks = stocks_of(solution_of(self.source.base))
        cautions = {}
        for procedure in self.procedures:
            cautions[procedure.plan.name] = list(scale_cautions(procedure.plan, stocks))
            cautions[procedure.plan.name] += recruitment_cautions(
                procedure.stated.assumed_recruitment, stocks
            )
            cautions[procedure.plan.name] += fishery_cautions(Stepper(procedure.plan, stocks, 1, 0))
        return warnings_and_notes(merged(cautions, "Procedure"))

    def _doubts(self, procedure: Procedure) -> Iterator[str]:
        yield from doubts_about_procedure(procedure, self.stated.procedure[procedure.plan.name])
        if procedure.assesses and procedure.stated.settings:
            assessor, assessed = self.first_assessments[procedure.plan.name]
            yield from doubts_about_assessment(
                assessor.model, assessed.solution, solution_of(self.source.base)
            )

    def _failed_replicates(self) -> Iterator[str]:
        if self.failures:
            reason = Counter(self.failures).most_common(1)[0][0]
            yield (
                f"{counted(len(self.failures), 'replicate')} failed, and every procedure leaves them out: "
                f"{reason}"
            )

    def _failed_assessments(self, many: bool) -> list[str]:
        """Of the procedures with many failures, or else of those with few."""
        texts = {}
        for name, rows in self.tables["assessments"].groupby("procedure", sort=False):
            failed = rows[rows["failed"].astype(bool)]
            if failed.empty or many != (len(failed) > FEW_FAILING * len(rows)):
                continue
            successes = (~rows["failed"].astype(bool)).groupby(rows["replicate"]).cumsum()
            unadvised = int((successes == 0).sum())
            text = f"{len(failed)} of {len(rows)} assessments failed."
            if unadvised < len(failed):
                text += f" After {len(failed) - unadvised}, the last advice stood."
            if unadvised:
                text += (
                    f" After {unadvised} there was no ABC yet, so the catch from before management went on."
                )
            texts[str(name)] = [f"{text} The first: {failed['reason'].iloc[0]}"]
        return by_procedure(texts)

    def _states(self) -> Iterator[str]:
        used = {truth.state for truth in self.truths.each}
        states = self.truths.truths.states
        if unused := [name for name in states if name not in used]:
            yield (
                f"There are fewer replicates than the {len(states)} states of nature, so none has these: "
                f"{listed(unused)}."
            )
        usual = reference_name(self.source.base.model.settings)
        own = {name: reference_name(states[name].layout.spec) for name in states if name in used}
        others = [f"{name} ({point})" for name, point in own.items() if point != usual]
        if (
            others
            and not self.source.mixture
            and any(one.stated.reference is None for one in self.procedures)
        ):
            yield (
                f"The risks are headed {usual}, but these states are judged by another reference point: "
                f"{listed(others)}. To judge all alike, give the procedures a `reference`."
            )

    def _undefined_status(self) -> Iterator[str]:
        yearly = self.tables["replicates"]
        undefined = yearly[["f_ratio", "ssb_ratio", "msst_ratio"]].isna().any(axis="columns")
        if count := yearly["replicate"][undefined].nunique():
            yield (
                f"The true status is undefined in {counted(count, 'replicate')}, for lack of a reference "
                "point or of SSB at it. The risks leave those years out."
            )

    def _other_selectivity(self) -> Iterator[str]:
        base = solution_of(self.source.base)
        if self.planned is None or (span := base.layout.spec.reference_points.selectivity_years) is None:
            return
        curves = base.prediction.fleet_selectivity
        first = base.layout.spec.years[0]
        if not np.allclose(
            curves[:, span[0] - first : span[1] - first + 1].mean(axis=1), curves[:, -1], atol=0.01
        ):
            yield (
                "The true fleets fish with their mean curves over `reference_points.selectivity_years`, but "
                "are sampled with the last year's, and that is part of the assessments' errors."
            )

    def _scarce_sex(self) -> list[str]:
        """By the median of the replicates."""
        last = self.tables["trajectories"].groupby("procedure", sort=False).tail(1)
        if "male_share_median" not in last:
            return []
        base = solution_of(self.source.base)
        cautions = {
            row["procedure"]: scarce_sex(base.layout.spec, base.state, row["male_share_median"], row["year"])
            for row in last.to_dict("records")
        }
        return [caution.text for caution in merged(cautions, "Procedure")]

    def _other_spawning(self) -> Iterator[str]:
        """A true stock takes the mean of the yearly spawning output, and a model multiplies mean tables."""
        if self.planned is None or not self.first_assessments:
            return
        base = solution_of(self.source.base)
        last = self.procedures[0].plan.years[-1]
        assessed = Sampler(base, self.planned, last, last, 0, 0).later_spawning_output()
        true = base.state.for_projections().spawning_output
        numbers = base.prediction.stock.numbers.mean(axis=0)
        if abs((times := (numbers @ assessed) / (numbers @ true)) - 1) > OTHER_SPAWNING:
            yield (
                f"In new years the model counts {times:.2f} times the SSB that projections do, for the same "
                "fish, and that is part of the assessments' errors. The cause is "
                "`spawning.equilibrium_output`, or a life history that changes within "
                "`life_history_years.projections`."
            )

    def _on_errors(self, procedure: Procedure) -> Iterator[str]:
        rows = self.tables["assessments"]
        rows = rows[rows["procedure"] == procedure.plan.name]
        scored = scored_assessments(rows)
        if scored.empty:
            yield "no assessment of simulated data gave advice, so there are no assessment errors."
        elif self.stated.sampling.history == "observed":
            yield (
                "the errors leave out assessments of the real data alone, which have no sample of the true "
                "stock."
            )
        for column, name in (("true_ssb", "SSB"), ("true_f", "F")):
            if scored[column].isna().any():
                yield (
                    f"the error of {name} leaves out true stocks that measure it otherwise than the "
                    "assessment."
                )

    def _unlike_procedures(self) -> Iterator[str]:
        plans = [one.plan for one in self.procedures]
        if len(firsts := np.unique([plan.first_managed for plan in plans])) > 1:
            yield (
                f"Management starts in different years ({listed(firsts)}), so the measures cover different "
                "years."
            )
        if len(references := dict.fromkeys(reference_name(plan.spec) for plan in plans)) > 1:
            yield (
                "Each procedure's risks are against its own reference point, and these differ: "
                f"{listed(references)}."
            )
