"""What an ensemble draws, with its tables in memory, and how that gives member k its model."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from bam_py.fits.result import Fit, solution_of
from bam_py.fits.uncertainty import Z_95
from bam_py.formulas import lognormal
from bam_py.formulas.recruitment import lognormal_mean
from bam_py.management.status import recent_years
from bam_py.seeds import random_generator
from bam_py.spec.assessment import Assessment
from bam_py.spec.documents import Document, value_at
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.observations import DATA_OF_SECTION, CompositionRows
from bam_py.studies.ensembles.distributions import Distribution, truncated_quantile
from bam_py.studies.ensembles.schema import DrawsFile

COEFFICIENTS = "natural_mortality.coefficients"
EQUILIBRIUM_OUTPUT = "spawning.equilibrium_output"

Columns = dict[str, np.ndarray]
Drawn = dict[str, float]


@dataclass(frozen=True, eq=False)
class Draws:
    stated: DrawsFile
    log_sds: Columns  # for each bootstrapped "fleet.NAME" and "index.NAME", by row of its data
    tables: dict[str, Columns]  # keyed "table.NAME" or COEFFICIENTS
    base_m: float | None  # the constant M that the model's own curve stands for
    document: Document = field(repr=False)
    text: str = field(repr=False)
    files: dict[str, bytes] = field(repr=False)  # the content of the file that each key names
    held: dict[str, float] = field(default_factory=dict)  # parameters that members take from the base fit

    @property
    def in_words(self) -> str:
        """What varies among the members."""
        parts = [kind for kind in DATA_OF_SECTION.values() if getattr(self.stated.bootstrap, kind)]
        for key, section in self.stated:
            if key == "settings":
                parts += section
            elif key == "table":
                parts += [f"table {name}" for name in section]
            elif section and key not in ("format_version", "bootstrap", "screening"):
                parts.append(key.replace("_", " "))
        return ", ".join(parts)


def with_extra_sds(draws: Draws, base: Fit) -> Draws:
    """An index's extra SD is part of its error, so it is bootstrapped too, unless a table replaces its CVs.

    Members hold it at the base estimate, as they do the CVs. Their data carry the error twice, once observed
    and once drawn, so they would otherwise estimate more of it and give the index too little weight.
    """
    solution, log_sds, held = solution_of(base), dict(draws.log_sds), {}
    table = solution.layout.parameters
    for name, series in base.model.data.indices.items():
        key, slot = f"index.{name}", table.slots.get(f"index.{name}.extra_sd")
        if slot is None or key not in log_sds:
            continue
        if np.array_equal(log_sds[key], lognormal.log_sd(np.nan_to_num(series.cv))):
            log_sds[key] = np.hypot(log_sds[key], solution.values[slot])
        if table.estimated[slot]:
            held[table.names[slot]] = float(solution.values[slot])
    return replace(draws, log_sds=log_sds, held=held)


def draw_member(model: Assessment, draws: Draws, seed: int, member: int) -> tuple[Assessment, Drawn]:
    """The model with this member's data, and its drawn values. `drawn_settings` gives the other changes."""

    def random(name: str) -> np.random.Generator:
        # A stream for each name, so that adding or dropping one draw leaves the others as they were.
        return random_generator(seed, member, zlib.crc32(name.encode()))

    drawn = draw_values(model, draws, lambda name: random(name).random())
    changed: dict[str, dict[str, object]] = {kind: {} for kind in DATA_OF_SECTION.values()}
    for section in ("fleet", "index"):
        kind = DATA_OF_SECTION[section]
        for name, series in getattr(model.data, kind).items():
            key, errors = f"{section}.{name}", np.ones(len(series.years))
            if key in draws.log_sds:
                sd = draws.log_sds[key]
                errors = lognormal.sample(random(key), errors / lognormal_mean(sd), sd)
                recent = (series.years >= recent_years(model.settings)[0]) & (series.values > 0)
                if recent.any():
                    drawn[f"{key}.recent_error"] = float(np.exp(np.log(errors[recent]).mean()))
            for group, scale in draws.stated.removals_scale.items():
                if section == "fleet" and name in scale.fleets:
                    within = (series.years >= scale.years[0]) & (series.years <= scale.years[1])
                    errors = errors * np.where(within, drawn[f"removals_scale.{group}.multiplier"], 1.0)
            changed[kind][name] = replace(series, values=series.values * errors)
    bootstrap = draws.stated.bootstrap
    for name, rows in model.data.compositions.items():
        if bootstrap.compositions and (key := f"composition.{name}") not in bootstrap.leave:
            changed["compositions"][name] = _resampled(rows, random(key))
    return model.with_data(**changed), drawn


def _resampled(rows: CompositionRows, random: np.random.Generator) -> CompositionRows:
    """Each year's fish drawn again with replacement. Without a count of them, its sample size serves."""
    assert rows.shares is not None
    sampled, shares = rows.fitted(0.0), rows.shares.copy()
    fish = np.maximum(np.round(np.where(rows.fish > 0, rows.fish, rows.sample_size)[sampled]), 1).astype(int)
    totals = shares[sampled].sum(axis=1, keepdims=True)
    shares[sampled] = totals * random.multinomial(fish, shares[sampled] / totals) / fish[:, None]
    return replace(rows, shares=shares)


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
        ceiling, means = 1.0, model.settings.fleet[fleet].release_mortality or {}
        for year, (lower, upper) in release.ranges.items():
            normal, name = NormalDist(means[year], (upper - lower) / (2 * Z_95)), _release_name(fleet, year)
            drawn[name] = truncated_quantile(
                normal.cdf, normal.inv_cdf, lower, min(upper, ceiling), chance(name)
            )
            ceiling = drawn[name] if release.falling else 1.0
    return drawn


def _release_name(fleet: str, year: int) -> str:
    return f"release_mortality.{fleet}" + ("" if year == ALL_YEARS else f".{year}")


def declared_changes(model: Assessment, draws: Draws, drawn: Mapping[str, float]) -> dict[str, object]:
    """The keys of the model file that the sections on mortality and fecundity set."""
    stated, spec = draws.stated, model.settings
    changes: dict[str, object] = {}
    for fleet, release in stated.release_mortality.items():
        periods = {year: drawn[_release_name(fleet, year)] for year in release.ranges}
        changes[f"fleet.{fleet}.release_mortality"] = periods.get(ALL_YEARS, periods)
    if stated.natural_mortality:
        base_m = draws.base_m
        factor = drawn["natural_mortality.m"] / base_m if base_m else drawn["natural_mortality.multiplier"]
        # Through `scale`, which also moves an MSST that depends on M.
        changes["mortality.scale"] = (spec.mortality.scale.start or 1.0) * factor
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


def free_keys(draws: Draws) -> list[str]:
    """The keys of the model file that are drawn by name; `key[age]` is one value of a vector."""
    tabled = [column for name, columns in draws.tables.items() if name != COEFFICIENTS for column in columns]
    return [*draws.stated.settings, *tabled]


def drawn_settings(model: Assessment, draws: Draws, drawn: Mapping[str, float]) -> dict[str, object]:
    """Every change that these draws make to the model file."""
    changes, ages = declared_changes(model, draws, drawn), model.settings.all_ages
    vectors: Columns = {}
    for name in free_keys(draws):
        key, _, age = name.partition("[")
        if age:
            vector = vectors.setdefault(key, np.array(value_at(model.document, key)) * np.ones(len(ages)))
            vector[int(age[:-1]) - ages[0]] = drawn[name]
        else:
            changes[key] = drawn[name]
    return changes | vectors | draws.held
