"""The stocks that are projected: the base run, and the versions of it that carry its uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bam_py.arguments.progress import Progress
from bam_py.arguments.seeds import random_generator
from bam_py.assembly.sizes import growth_curves
from bam_py.errors import InputError
from bam_py.fits.checks.assumed_catches import unfished_in_words
from bam_py.fits.covariance_draws import covariance_draws
from bam_py.fits.members import MEMBERS_FILE, Members, member_record
from bam_py.fits.result import Fit, solution_of, whole_uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.fits.stored_fits import differences_from_stored
from bam_py.fits.summary import describe_model
from bam_py.io.results.checksums import changed_files
from bam_py.io.results.folders import read_summary
from bam_py.io.results.result import BASE, RUNS, naming_the_way_out, warn_of_changes, warnings_of_changes
from bam_py.io.shipped import shipped_models
from bam_py.loading import load_result
from bam_py.management.encounters import Encounters
from bam_py.management.history import removals
from bam_py.management.reference_points import reference_name, reference_point
from bam_py.model.state import StockState
from bam_py.projections.pooling.mixture import (
    COMBINATION,
    OF_POOLED_ABC,
    HasMixture,
    Mixture,
    about_model,
    naming_the_model,
)
from bam_py.projections.stepping.growth_in_year import GrowthInYear
from bam_py.projections.stepping.size_limits import Lengths
from bam_py.studies.sensitivities.sensitivity import Sensitivities

KIND = "projections"
COVARIANCE_DRAWS = 1000
# The streams of random numbers. None depends on the scenario, so all scenarios meet the same futures.
PARAMETER_STREAM, MEMBER_STREAM, SHOCK_STREAM, RESAMPLING_STREAM, IMPLEMENTATION_STREAM = range(5)
PROCESS_STREAM = 5
_LANDINGS = {"weight": "landings", "numbers": "landings_numbers"}


@dataclass(frozen=True, eq=False)
class Source:
    kind: str  # "fit", "ensemble", "posterior", "sensitivity" or "combination"
    base: Fit
    members: Members | None
    converged: bool | None
    runs_folder: Path
    study: Sensitivities | None = None  # whose runs are states of nature
    edits: tuple[str, ...] = ()  # warnings that the result's files were changed; the base run has its own
    mixture: Mixture | None = None  # a combination's models, of which `base` is the first's

    def described(self) -> dict[str, Any]:
        """What a summary says of the model."""
        return self.mixture.described() if self.mixture else describe_model(self.base.model.settings)


class Stocks(NamedTuple):
    """Every array's first axis holds the base run, then each member."""

    state: StockState
    current_landings: dict[str, np.ndarray]  # by units
    last_landings: dict[str, np.ndarray]
    release_mortality: np.ndarray  # [stock, fleet, year from the model's last]
    encounters: Encounters | None
    # The next five are the base run's alone.
    current_catches: dict[str, np.ndarray]  # [fleet], by units
    lengths: dict[str, Lengths]  # by growth curve
    growth_in_year: GrowthInYear | None
    fitted_reference: tuple[str, float]  # the name and the F
    fitted_multiple: float  # of the fleets' F, at that point
    uncertainty: str  # in words
    warnings: list[str]
    catch_multipliers: np.ndarray | None = None  # [fleet]: the base run's, in its last year

    def in_other_unit(self, factor: float) -> "Stocks":
        """With every catch in weight multiplied by `factor`."""
        weights = ("catch_weight", "projected_catch_weight", "catch_unit")
        catches = {
            name: getattr(self, name) for name in ("current_landings", "last_landings", "current_catches")
        }
        return self._replace(
            state=self.state._replace(**{name: factor * getattr(self.state, name) for name in weights}),
            **{name: own | {"weight": factor * own["weight"]} for name, own in catches.items()},
        )


def open_source(result: object) -> Source:
    if isinstance(result, str | Path):
        return read_source(Path(result))
    if isinstance(result, Fit):
        return Source("fit", result, None, result.converged, result.model.runs_folder)
    if isinstance(result, Sensitivities):
        return replace(
            open_source(result.base),
            kind=Sensitivities.kind,
            study=result,
            edits=tuple(warnings_of_changes(result.summary)),
        )
    if isinstance(result, HasMixture) and isinstance(result.stocks, Mixture):
        return _of_mixture(result.stocks, result.summary)
    base = getattr(result, "base", None)
    if not isinstance(base, Fit) or not hasattr(result, "stocks"):
        raise InputError(
            "result",
            "should be a fit, an ensemble, a posterior, sensitivity runs or a combination, or its folder, "
            f"not {type(result).__name__}",
        )
    summary = getattr(result, "summary", {})
    named = getattr(result, "kind", "ensemble")
    kind = summary["source"] if named == KIND else named
    return _source(kind, summary, base, result.stocks)


def _of_mixture(mixture: Mixture, summary: Mapping[str, Any]) -> Source:
    base = mixture.lead.base
    # The notes on the combination's own ABC do not bear on a projection's.
    notes = tuple(text for text in summary["notes"] if not text.startswith(OF_POOLED_ABC))
    mixture = replace(mixture, warnings=tuple(summary["warnings"]), notes=notes)
    return Source(COMBINATION, base, None, summary["converged"], base.model.runs_folder, mixture=mixture)


def refuse_a_model(folder: Path) -> None:
    if (folder / "model.toml").is_file() or (not folder.exists() and str(folder) in shipped_models()):
        raise InputError(
            folder, f'this is a model, not a result. Fit it first: bam-py fit "{folder}" --out FIT'
        )


def read_source(folder: Path) -> Source:
    refuse_a_model(folder)
    summary = read_summary(folder, ["fit", "ensemble", "posterior", Sensitivities.kind, COMBINATION, KIND])
    if summary["kind"] in ("fit", COMBINATION):
        return open_source(load_result(folder))
    if summary["kind"] == Sensitivities.kind:
        source = open_source(Sensitivities.load(folder))
    else:
        kind = str(summary.get("source")) if summary["kind"] == KIND else summary["kind"]
        with naming_the_way_out():
            base = Fit.load(folder / BASE)
            has_members = kind not in ("fit", Sensitivities.kind, COMBINATION)
            members = Members.load(base.model, folder) if has_members else None
            changed = changed_files(folder, summary)
        warn_of_changes(summary, [name for name in changed if not name.startswith(f"{BASE}/")])
        source = _source(kind, summary, base, members)
    return replace(source, runs_folder=folder / RUNS)


def _source(kind: str, summary: dict[str, Any], base: Fit, members: Members | None) -> Source:
    if members is not None:
        if not len(members.numbers):
            raise InputError("result", f"this {kind} has no members to project")
        members = replace(members, fishing={name: members.fishing[name] for name in _LANDINGS.values()})
    converged = False if summary.get("converged") is False else base.converged
    edits = tuple(text for text in warnings_of_changes(summary) if text not in base.summary["warnings"])
    return Source(kind, base, members, converged, base.model.runs_folder, edits=edits)


def check_stored(source: Source) -> list[str]:
    """Refuses a base run or a state of nature that is not the stock that was fitted. Gives any warnings."""
    if source.mixture:
        return check_stored_models(source.mixture)
    if source.kind == COMBINATION:
        raise InputError(
            "result", "projections do not keep a combination's models. Give the combination itself."
        )
    for fit in source.study.fits.values() if source.study else ():
        differences_from_stored(fit)
    warnings = [*source.edits, *differences_from_stored(source.base)]
    # A fit by an earlier release has no such warning of its own.
    if (unfished := unfished_in_words(source.base.model)) and unfished not in source.base.summary["warnings"]:
        warnings.append(unfished)
    return warnings


def check_stored_models(mixture: Mixture) -> list[str]:
    warnings = []
    for model in mixture.models:
        with naming_the_model(model.name):
            warnings += [about_model(model, text) for text in check_stored(open_source(model.result))]
    return warnings


def gather_stocks(source: Source, replicates: int, seed: int, progress: Progress) -> Stocks:
    members, words, warnings = members_to_project(source, replicates, seed, progress)
    return stocks_of(solution_of(source.base), members)._replace(uncertainty=words, warnings=warnings)


def members_to_project(
    source: Source, replicates: int, seed: int, progress: Progress
) -> tuple[Members | None, str, list[str]]:
    """With the uncertainty that they carry, in words, and any warnings of it."""
    base = source.base
    members = source.members
    warnings = list[str]()
    if not replicates:
        members = None
        words = "none: the projections are deterministic"
    elif members is not None:
        each = "posterior draws" if source.kind == "posterior" else "ensemble members"
        words = f"{min(len(members.numbers), replicates)} {each}, and future recruitment"
        warnings += members.warnings
    elif (uncertainty := whole_uncertainty_of(base)) is not None:
        wanted = min(COVARIANCE_DRAWS, replicates)
        random = random_generator(seed, PARAMETER_STREAM)
        members, words, warnings = covariance_draws(solution_of(base), uncertainty, wanted, random, progress)
        words += ", and future recruitment"
    else:
        words = "future recruitment alone"
        warnings.append(
            "The fit has no covariance, so the probabilities, percentiles and any F_rebuild allow for future "
            "recruitment alone. They treat the stock's present size and its reference points as known."
        )
    if members is not None and members.state.fleet_f.shape[1:] != solution_of(base).state.fleet_f.shape:
        raise InputError(MEMBERS_FILE, f"does not belong to the fit in {BASE}/")
    return members, words, warnings


def stocks_of(solution: Solution, members: Members | None = None) -> Stocks:
    spec = solution.layout.spec
    parts = [Members.from_records(solution.layout.assessment, [0], [member_record(solution)])]
    parts += [members] if members is not None else []
    recent = solution.layout.recent.complete_years
    caught = removals(solution.layout.inputs, solution.prediction)
    landings = {
        units: np.concatenate([part.fishing[name] for part in parts]) for units, name in _LANDINGS.items()
    }
    met = [part.encounters for part in parts if part.encounters is not None]
    # The last release mortality holds for ever, so a shorter series is padded with it.
    longest = np.arange(max(part.release_mortality.shape[-1] for part in parts))
    multipliers = solution.prediction.catch_multipliers
    return Stocks(
        catch_multipliers=None if multipliers is None else multipliers[:, -1],
        state=StockState(*map(np.concatenate, zip(*(part.state for part in parts), strict=True))),
        current_landings={units: by_year @ recent for units, by_year in landings.items()},
        last_landings={units: by_year[:, -1] for units, by_year in landings.items()},
        release_mortality=np.concatenate(
            [part.release_mortality.take(longest, axis=-1, mode="clip") for part in parts]
        ),
        encounters=Encounters(*map(np.concatenate, zip(*met, strict=True))) if met else None,
        current_catches={units: getattr(caught, units).sum(axis=2) @ recent for units in _LANDINGS},
        lengths={name: _lengths(solution, name) for name in growth_curves(spec)},
        growth_in_year=GrowthInYear.of(solution),
        fitted_reference=(reference_name(spec), float(solution.status["f_ref"])),
        fitted_multiple=float(reference_point(solution.state, spec).multiple),
        uncertainty="",
        warnings=[],
    )


def _lengths(solution: Solution, curve: str) -> Lengths:
    """Their mean over the years behind the reference points."""
    layout = solution.layout
    life = solution.prediction.life
    rows = layout.sizes.length_rows(curve, np.array(layout.spec.all_years))
    years = layout.inputs.averaging.reference.years
    return Lengths(years @ life.lengths[rows], years @ (life.length_cv * np.ones_like(life.lengths))[rows])


def stock_of_each_replicate(stocks: Stocks, replicates: int, seed: int) -> np.ndarray:
    """The deterministic run, then the replicates. Members take turns, so that all count alike."""
    members = len(stocks.state.r0) - 1
    order = 1 + random_generator(seed, MEMBER_STREAM).permutation(members) if members else np.zeros(1, int)
    return np.r_[0, np.resize(order, replicates)]
