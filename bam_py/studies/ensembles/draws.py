"""What an ensemble draws, with its tables in memory, and how that gives member k its model."""

import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any, NamedTuple, get_args

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.estimation.laplace.effects import held_at_first
from bam_py.fits.laplace_fit import LAPLACE
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.uncertainty import Z_95
from bam_py.management.status import recent_years
from bam_py.spec.assessment import Assessment
from bam_py.spec.by_season import fleets_in
from bam_py.spec.documents import Document, value_at
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.parameter import SEXES
from bam_py.spec.partial_changes import fixed_at
from bam_py.studies.ensembles.bootstrap import (
    Columns,
    DataErrors,
    drawn_errors,
    fitted_errors,
    resampled,
    standard_errors,
    with_errors,
)
from bam_py.studies.ensembles.distributions import Distribution, truncated_quantile
from bam_py.studies.ensembles.prior_draws import PriorDraws
from bam_py.studies.ensembles.schema import DrawsFile, Omission, Screening
from bam_py.wording import listed

COEFFICIENTS = "natural_mortality.coefficients"
EQUILIBRIUM_OUTPUT = "spawning.equilibrium_output"

Drawn = dict[str, float]


@dataclass(frozen=True, eq=False)
class Draws:
    stated: DrawsFile
    errors: DataErrors  # as the files state them, until `with_base_fit`
    tables: dict[str, Columns]  # keyed "table.NAME" or COEFFICIENTS
    base_m: float | None  # the constant M that the model's own curve stands for
    document: Document = field(repr=False)
    text: str = field(repr=False)
    files: dict[str, bytes] = field(repr=False)  # the content of the file that each key names
    mean_lengths: tuple[str, ...] = ()  # the series of them that are bootstrapped
    priors: PriorDraws = field(default_factory=PriorDraws)
    left_out: dict[str, str] = field(default_factory=dict)  # each `Omission` that matters, in words
    continues_older: bool = False  # whether they extend an earlier release's members, which left all out

    @property
    def held(self) -> list[str]:
        """The parameters that the base fit estimates, but that the members do not."""
        return [*self.errors.held, *self.priors.sds]

    @property
    def screening(self) -> Screening:
        """A prior ends at its bounds, so a member whose drawn prior takes it there is a fair draw."""
        allowed = (*self.stated.screening.allow_on_bound, *self.priors.centres)
        return Screening.model_construct(allow_on_bound=allowed)

    @property
    def in_words(self) -> str:
        """What varies among the members."""
        parts = [
            kind for kind in ("removals", "indices", "compositions") if getattr(self.stated.bootstrap, kind)
        ]
        parts += ["mean_lengths"] * bool(self.mean_lengths)
        parts += self.priors.in_words
        for key, section in self.stated:
            if key == "settings":
                parts += section
            elif key == "table":
                parts += [f"table {name}" for name in section]
            elif section and key not in ("format_version", "bootstrap", "screening", "reproduction_only"):
                parts.append(key.replace("_", " "))
        return ", ".join(parts)


class MemberDraw(NamedTuple):
    model: Assessment  # with the member's data
    drawn: Drawn  # its row of draws.csv
    shifts: Drawn  # its [prior_shifts]


def with_base_fit(draws: Draws, base: Fit) -> Draws:
    """Adds the errors that the base fit implies, beyond those that the files state.

    Without any bootstrap of the data, members show the effect of their drawn inputs alone.
    """
    bootstrap = draws.stated.bootstrap
    compositions = [
        name
        for name in base.model.data.compositions
        if bootstrap.compositions and f"composition.{name}" not in bootstrap.leave
    ]
    omitted: Collection[str] = draws.stated.reproduction_only.leave_out
    if draws.continues_older or not (draws.errors.log_sds or compositions or draws.mean_lengths):
        omitted = get_args(Omission)
    errors = fitted_errors(
        base, draws.errors.log_sds, compositions, "overdispersion" not in omitted, draws.mean_lengths
    )
    taken = [*errors.held, *(key.partition(".prior.")[0] for key in free_keys(draws))]
    left_out = {}
    if "recruitment" in omitted and base.model.settings.deviation_years:
        left_out["recruitment"] = (
            "the errors of mean recruitment and of year classes that the data hardly see"
        ) + ", and those in survival" * bool(base.model.settings.state_years)
    if "priors" in omitted and PriorDraws.of(base, False, True, taken).in_words:
        left_out["priors"] = "the uncertainty that priors and penalties stand for"
    if errors.understated:
        left_out["overdispersion"] = (
            f"the error beyond sampling that the fit gives {listed(errors.understated)}"
        )
    priors = PriorDraws.of(base, "recruitment" not in omitted, "priors" not in omitted, taken)
    if base.summary["method"] == LAPLACE:
        errors = replace(errors, held=_held_by_laplace(base, priors.sds) | errors.held)
    return replace(draws, errors=errors, priors=priors, left_out=left_out)


def _held_by_laplace(base: Fit, drawn: Collection[str]) -> Drawn:
    """What would run away in a member, which does not integrate its random effects out, and is not drawn."""
    solution = solution_of(base)
    table = solution.layout.parameters
    slots = [slot for slot in held_at_first(solution.layout) if table.estimated[slot]]
    return {
        table.names[slot]: float(solution.values[slot]) for slot in slots if table.names[slot] not in drawn
    }


def draw_member(model: Assessment, draws: Draws, seed: int, member: int) -> MemberDraw:
    """`member_model` then applies the draws to the model file, which may refuse them."""

    def random(name: str) -> np.random.Generator:
        # A stream for each name, so that adding or dropping one draw leaves the others as they were.
        return random_generator(seed, member, zlib.crc32(name.encode()))

    drawn = draw_values(model, draws, lambda name: random(name).random())
    changed: dict[str, dict[str, object]] = {kind: {} for kind in DATA_OF_SECTION.values()}
    for section in ("fleet", "index"):
        kind = DATA_OF_SECTION[section]
        for name, series in getattr(model.data, kind).items():
            key = f"{section}.{name}"
            errors = np.ones(len(series.years))
            if key in draws.errors.log_sds:
                standard = standard_errors(model, draws.errors, key, random)
                errors = drawn_errors(model, key, draws.errors.log_sds[key], standard)
                recent = (series.years >= recent_years(model.settings)[0]) & (series.values > 0)
                if recent.any():
                    drawn[f"{key}.recent_error"] = float(np.exp(np.log(errors[recent]).mean()))
            for group, scale in draws.stated.removals_scale.items():
                if section == "fleet" and name in scale.fleets:
                    within = (series.years >= scale.years[0]) & (series.years <= scale.years[1])
                    errors = errors * np.where(within, drawn[f"removals_scale.{group}.multiplier"], 1.0)
            changed[kind][name] = with_errors(model, key, series, errors)
    bootstrap = draws.stated.bootstrap
    for name, rows in model.data.compositions.items():
        if bootstrap.compositions and (key := f"composition.{name}") not in bootstrap.leave:
            stated = model.settings.composition[name]
            dispersion = draws.errors.dispersions.get(key)
            changed["compositions"][name] = resampled(rows, stated, dispersion, random(key))
    for name, of_lengths in draws.errors.mean_lengths.items():
        lengths = model.data.mean_lengths[name]
        changed["mean_lengths"][name] = of_lengths.drawn(lengths, random(f"mean_length.{name}"))
    of_priors, shifts = draws.priors.draw(random, drawn)
    return MemberDraw(model.with_data(**changed), drawn | of_priors, shifts)


def member_model(draws: Draws, draw: MemberDraw) -> Assessment:
    changes = drawn_settings(draw.model, draws, draw.drawn) | draws.errors.held
    changes |= {name: draw.drawn[name] for name in draws.priors.sds}
    if draw.shifts:
        own = draw.model.settings.prior_shifts
        changes["prior_shifts"] = own | {name: own.get(name, 0.0) + by for name, by in draw.shifts.items()}
    return draw.model.with_settings(changes)


def draw_values(model: Assessment, draws: Draws, chance: Callable[[str], float]) -> Drawn:
    """The Monte Carlo draws, by name. `chance` gives each name its number between 0 and 1."""
    stated = draws.stated
    sections = {f"removals_scale.{group}": scale for group, scale in stated.removals_scale.items()}
    sections |= {
        key: getattr(stated, key) for key in ("natural_mortality", "batch_fecundity", "batch_number")
    }
    distributions = {
        f"{key}.{name}": value
        for key, section in sections.items()
        for name, value in section or ()
        if isinstance(value, Distribution)
    } | stated.settings
    drawn = {name: distribution.quantile(chance(name)) for name, distribution in distributions.items()}
    for name, columns in draws.tables.items():
        position = chance(name)
        drawn |= {column: float(values[int(position * len(values))]) for column, values in columns.items()}
    if "natural_mortality.max_age" in drawn:
        a, b, max_age = (drawn[f"natural_mortality.{key}"] for key in ("a", "b", "max_age"))
        with np.errstate(over="ignore"):  # an infinite M is refused later, with its name
            drawn["natural_mortality.m"] = float(a * np.power(max_age, b)) if max_age > 0 else np.nan
    for fleet, release in stated.release_mortality.items():
        ceiling = 1.0
        means = model.settings.fleet[fleets_in(fleet, model.settings)[0]].release_mortality or {}
        for year, (lower, upper) in release.ranges.items():
            normal = NormalDist(means[year], (upper - lower) / (2 * Z_95))
            name = _release_name(fleet, year)
            drawn[name] = truncated_quantile(
                normal.cdf, normal.inv_cdf, lower, min(upper, ceiling), chance(name)
            )
            ceiling = drawn[name] if release.falling else 1.0
    return drawn


def _release_name(fleet: str, year: int) -> str:
    return f"release_mortality.{fleet}" + ("" if year == ALL_YEARS else f".{year}")


def declared_changes(model: Assessment, draws: Draws, drawn: Mapping[str, float]) -> dict[str, object]:
    """The keys of the model file that the sections on mortality and fecundity set."""
    stated = draws.stated
    spec = model.settings
    changes: dict[str, object] = {}
    for fleet, release in stated.release_mortality.items():
        periods = {year: drawn[_release_name(fleet, year)] for year in release.ranges}
        changes[f"fleet.{fleet}.release_mortality"] = periods.get(ALL_YEARS, periods)
    if stated.natural_mortality:
        base_m = draws.base_m
        factor = drawn["natural_mortality.m"] / base_m if base_m else drawn["natural_mortality.multiplier"]
        # Through `scale`, which also moves an MSST that depends on M.
        scale = spec.mortality.scale
        changes["mortality.scale"] = (
            _scaled(value_at(model.document, "mortality.scale"), factor)
            if scale.varies
            else (scale.start or 1.0) * factor
        )
        for key in (f"mortality.{sex}.scale" for sex in SEXES):
            if (own := value_at(model.document, key)) is not None:
                changes[key] = _scaled(own, factor)
    if (eggs := spec.spawning.fecundity) is None:
        return changes
    if (batch := stated.batch_fecundity) and batch.pivot and eggs.coefficient is not None:
        exponent = drawn["batch_fecundity.exponent"]
        changes["spawning.fecundity.exponent"] = exponent
        changes["spawning.fecundity.coefficient"] = eggs.coefficient * batch.pivot ** (
            eggs.exponent - exponent
        )
    if batch and batch.multiplier:
        changes["spawning.fecundity.divisor"] = eggs.divisor / (drawn["batch_fecundity.multiplier"] or np.nan)
    if stated.batch_number:
        changes["spawning.fecundity.batches"] = np.array(eggs.batches) * drawn["batch_number.multiplier"]
    levels = [drawn[key] for key in ("batch_fecundity.multiplier", "batch_number.multiplier") if key in drawn]
    if levels and spec.spawning.equilibrium_output is not None:
        changes[EQUILIBRIUM_OUTPUT] = np.array(spec.spawning.equilibrium_output) * np.prod(levels)
    return changes


def _scaled(stated: Any, factor: float) -> Any:
    """A parameter as the model file gives it, with each fixed level multiplied and its variation kept."""
    if not isinstance(stated, dict):
        return stated if isinstance(stated, str) else stated * factor
    levels = ("plus", "step", "start") if stated.get("fixed") else ("plus", "step")
    return {
        key: _scaled(value, factor) if key in levels or str(key)[:1].isdigit() else value
        for key, value in stated.items()
    }


def free_keys(draws: Draws) -> list[str]:
    """The keys of the model file that are drawn by name; `key[age]` is one value of a vector."""
    tabled = [column for name, columns in draws.tables.items() if name != COEFFICIENTS for column in columns]
    return [*draws.stated.settings, *tabled]


def drawn_settings(model: Assessment, draws: Draws, drawn: Mapping[str, float]) -> dict[str, object]:
    """Every change that these draws make to the model file."""
    changes = declared_changes(model, draws, drawn)
    ages = model.settings.all_ages
    vectors: Columns = {}
    for name in free_keys(draws):
        key, _, age = name.partition("[")
        if age:
            vector = vectors.setdefault(key, np.array(value_at(model.document, key)) * np.ones(len(ages)))
            vector[int(age[:-1]) - ages[0]] = drawn[name]
        else:
            changes |= fixed_at(model.document, model.settings, key, drawn[name])
    return changes | vectors
