"""The bootstrap of a model's data, with errors as large as the base fit gives them wherever that is safe.

A Dirichlet-multinomial keeps its stated count of fish. Its cost is not linear in the observed shares, so
resampling it at its effective size biases the members, by over a standard error in a large assessment.

A series with Student's t errors gets normal ones of its stated scale. Its outliers are in the data already,
and adding more spreads the members too widely: by a fifth with 4 degrees of freedom.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bam_py.assembly.catch_and_indices import error_sd
from bam_py.fits.drawing import has_normal_errors, is_share, plus_errors, times_errors, with_values
from bam_py.fits.platform_errors import correlation_of, own_errors, platform_of
from bam_py.fits.result import Fit, solution_of
from bam_py.formulas import lognormal
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.recruitment import lognormal_mean
from bam_py.session.user_code import is_user_code
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import DATA_OF_SECTION, CompositionRows, TimeSeries
from bam_py.spec.series_schema import Composition
from bam_py.studies.ensembles.mean_lengths import LengthErrors, length_errors

SAME_ERROR = 1.1  # a fitted variance over the stated one, below which the difference is not worth a word

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class DataErrors:
    log_sds: Columns  # for each bootstrapped "fleet.NAME" and "index.NAME", by row of its data
    # For each "composition.NAME" that is resampled with its likelihood's error: that likelihood's parameters.
    dispersions: Columns = field(default_factory=dict)
    # Members' data carry their error twice, once observed and once drawn. So they take the parameters that
    # measure it from the base fit, or they would estimate more of it and give the series too little weight.
    held: dict[str, float] = field(default_factory=dict)
    understated: list[str] = field(default_factory=list)  # the series whose fitted error was left out
    by_fish: list[str] = field(default_factory=list)  # Dirichlet-multinomials with more fish than they count
    mean_lengths: dict[str, LengthErrors] = field(default_factory=dict)
    correlations: dict[str, float] = field(default_factory=dict)  # by platform


def stated_sd(model: Assessment, key: str, cv: np.ndarray) -> np.ndarray:
    """Of each value of a fleet or index with these CVs, on the scale of its errors."""
    section, name = key.split(".")
    values = getattr(model.data, DATA_OF_SECTION[section])[name].values
    return np.nan_to_num(error_sd(getattr(model.settings, section)[name], cv, values))


def drawn_errors(model: Assessment, key: str, sd: np.ndarray, standard: np.ndarray) -> np.ndarray:
    """Multipliers with a mean of 1 for catches and relative abundance, and otherwise a median of 1.

    No catchability would take up a shift in a share, a mean size or an absolute estimate.
    """
    section, name = key.split(".")
    spec = model.settings
    if has_normal_errors(spec, key):
        return plus_errors(np.ones(len(sd)), sd * standard)
    index = spec.index[name] if section == "index" else None
    is_amount = index.is_abundance and not index.is_absolute if index else not is_share(spec, key)
    return (
        np.ones(len(sd)) / (lognormal_mean(sd) if is_amount else 1.0) * lognormal.multipliers(sd * standard)
    )


def standard_errors(
    model: Assessment, errors: DataErrors, key: str, random_of: Callable[[str], np.random.Generator]
) -> np.ndarray:
    """For each row of a fleet or index. `random_of` starts a stream afresh, by its name."""
    spec = model.settings
    section, name = key.split(".")
    years = getattr(model.data, DATA_OF_SECTION[section])[name].years
    if (platform := platform_of(spec, key)) not in errors.correlations:
        return random_of(key).standard_normal(len(years))
    random = random_of(f"platform.{platform}")
    by_year = own_errors(
        spec,
        key,
        errors.correlations[str(platform)],
        lambda count: random.standard_normal((len(spec.all_years), count)),
    )
    return by_year[years - spec.years[0]]


def with_errors(model: Assessment, key: str, rows: TimeSeries, errors: np.ndarray) -> TimeSeries:
    """`errors` multiply its values, or the odds of a share whose errors are in the logit."""
    spec = model.settings
    if is_share(spec, key) and has_normal_errors(spec, key):
        return with_values(
            spec, key, rows, plus_errors(rows.values, rows.values * (errors - 1), is_a_share=True)
        )
    return with_values(spec, key, rows, times_errors(spec, key, rows.values, errors))


def fitted_errors(
    base: Fit, stated: Columns, compositions: list[str], overdispersed: bool, mean_lengths: Sequence[str] = ()
) -> DataErrors:
    """`stated` has the log SDs that the files give. Those from a table of CVs are kept as they are.

    An index's extra SD always counts. Weights and effective sample sizes do if `overdispersed`.
    """
    solution = solution_of(base)
    layout = solution.layout
    table = layout.parameters
    log_sds = dict(stated)
    dispersions = Columns()
    slots: list[int] = []
    understated: list[str] = []
    by_fish: list[str] = []
    for key, sd in stated.items():
        section, name = key.split(".")
        own_cv = np.nan_to_num(getattr(base.model.data, DATA_OF_SECTION[section])[name].cv)
        extra = table.slots.get(f"{key}.extra_sd")
        slots += [] if extra is None else [extra]
        if not np.array_equal(sd, stated_sd(base.model, key, own_cv) * (sd > 0)):
            continue
        weight = getattr(layout.spec, section)[name].weight
        if overdispersed and weight < 1:
            sd = stated_sd(base.model, key, own_cv / weight) * (sd > 0)
        elif weight**-2 > SAME_ERROR:
            understated.append(key)
        combined = np.add if layout.spec.reproduction_only.add_extra_sds else np.hypot
        log_sds[key] = sd if extra is None else combined(sd, solution.values[extra])
    for name in compositions:
        key = f"composition.{name}"
        placed = layout.compositions[name]
        rows = base.model.data.compositions[name]
        dispersion = solution.values[placed.dispersion]
        stated_series = layout.spec.composition[name]
        # A stored ensemble passes through here as it opens, and must not need the user's code.
        is_users = is_user_code(stated_series.likelihood)
        within = _fish(rows) <= (
            0.0 if is_users else SAME_ERROR * _effective(rows, stated_series, dispersion)
        )
        if stated_series.likelihood == "dirichlet_multinomial":
            by_fish += [] if within[placed.fitted].all() else [key]
        elif overdispersed:
            dispersions[key] = dispersion
            slots += np.ravel(placed.dispersion).tolist()
        elif not within[placed.fitted].all():
            understated.append(key)
    lengths = {name: length_errors(solution, name) for name in mean_lengths}
    correlations = {name: correlation_of(solution, name) for name in layout.spec.platform}
    for name, platform in layout.spec.platform.items():
        if any(f"index.{index}" in stated for index in platform.indices):
            slots.append(table.slots[f"platform.{name}.correlation"])
    held = {table.names[slot]: float(solution.values[slot]) for slot in slots if table.estimated[slot]}
    return DataErrors(log_sds, dispersions, held, understated, by_fish, lengths, correlations)


def _fish(rows: CompositionRows) -> np.ndarray:
    """Without a count of them, the sample size serves."""
    return np.where(rows.fish > 0, rows.fish, rows.sample_size)


def _effective(rows: CompositionRows, stated: Composition, dispersion: np.ndarray) -> np.ndarray:
    """NaN for a likelihood that has no sample size."""
    return LIKELIHOODS[stated.likelihood].effective_size(rows.sample_size * stated.weight, dispersion)


def resampled(
    rows: CompositionRows, stated: Composition, dispersion: np.ndarray | None, random: np.random.Generator
) -> CompositionRows:
    """Each year's fish drawn again with replacement: with a `dispersion`, no more than its effective size."""
    assert rows.shares is not None
    sampled = rows.fitted(0.0)
    shares = rows.shares.copy()
    fish = _fish(rows)
    totals = shares[sampled].sum(axis=1, keepdims=True)
    observed = shares[sampled] / totals
    if dispersion is not None:
        fish = np.minimum(fish, _effective(rows, stated, dispersion))
    if dispersion is not None and np.isnan(fish[sampled]).any():
        draw: Callable[..., np.ndarray] = LIKELIHOODS[stated.likelihood].draw
        sizes = rows.sample_size[sampled] * stated.weight
        drawn = np.array([draw(random, row, n, dispersion) for row, n in zip(observed, sizes, strict=True)])
    elif rows.lengths is not None or rows.ages is not None:
        return _resampled_within_years(rows, fish, rows.fitted(stated.min_sample_size), random)
    else:
        counts = np.maximum(np.round(fish[sampled]), 1).astype(int)
        drawn = random.multinomial(counts, observed) / counts[:, None]
    shares[sampled] = totals * drawn
    return replace(rows, shares=shares)


def _resampled_within_years(
    rows: CompositionRows, fish: np.ndarray, fitted: np.ndarray, random: np.random.Generator
) -> CompositionRows:
    """All the fish of a year are drawn together, so a row's sample size changes too.

    Drawn by itself, a row of one fish would never vary, and a row of two would have half its variance.
    """
    assert rows.shares is not None
    shares = rows.shares.copy()
    change = np.ones(len(rows.years))
    for year in np.unique(rows.years[fitted]):
        here = fitted & (rows.years == year)
        totals = shares[here].sum(axis=1, keepdims=True)
        chances = fish[here, None] * shares[here] / totals / fish[here].sum()
        count = max(round(fish[here].sum()), 1)
        drawn = random.multinomial(count, chances.ravel()).reshape(chances.shape)
        in_row = drawn.sum(axis=1, keepdims=True)
        change[here] = in_row[:, 0] / (count * chances.sum(axis=1))
        shares[here] = totals * drawn / np.maximum(in_row, 1)
    return replace(rows, shares=shares, sample_size=rows.sample_size * change, fish=rows.fish * change)
