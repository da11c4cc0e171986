"""What a model's series and its SSB measure, and the options that it uses, in words."""

from bam_py.spec.scales import CURVE
from bam_py.spec.schema import AnySeries, ModelFile, curve_key
from bam_py.spec.series_schema import Composition, Fleet, Index, SampledFish
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.wording import listed

_SSB = {
    "female_biomass": "the biomass of the mature females",
    "male_biomass": "the biomass of the mature males",
    "mature_biomass": "the mature biomass of both sexes",
    "fecundity": "the fecundity of the mature females",
}
_SAMPLED = {"age": "ages", "length": "lengths", "age_at_length": "ages at length", "sex": "sex ratios"}
_SEXES = {"unsexed": "", "female": " of females", "male": " of males", "joint": " by sex"}
_PARAMETERS = {
    "m": "M (per year)",
    "scale": "Multiplier of M",
    "k": "K (per year)",
    "rate": "Growth (mm a year)",
    "catch_multiplier": "Reported catch / true catch",
    "log_q": "ln catchability",
    "log_r0": "ln R0 (fish)",
    "log_share": "ln relative share of recruits",
    "log_odds": "ln odds of moving",
    "at_age": "Selectivity (0 to 1)",
    "logit_at_age": "Logit of selectivity",
    "times_at_age": "Multiplier of selectivity",
}
_LENGTHS = ("linf", "young_length", "old_length", "sd", "old_sd")  # of growth
_ON_THE_AXIS = ("a50", "l50", "peak", "plateau", "offset", "minimum", "maximum", "mean_age", "sd", "width")
_SHARES = ("lowest", "highest", "floor", "level", "share")


def parameter_label(spec: ModelFile, key: str) -> str:
    """For an axis, with its unit: "minimum (mm)"."""
    *_, table, last = key.split(".")
    if label := _PARAMETERS.get(table if last.isdigit() else last):
        return label
    if key.startswith("growth."):
        return f"{last} (mm)" if last in _LENGTHS else f"{last} (years)" if last == "t0" else last
    curve = CURVE.fullmatch(key)
    by_length = curve and spec.curves[curve[1].removeprefix("selectivity.")].axis == "length"
    if last.startswith(("log_", "logit_")):
        return last
    if last.endswith("slope"):
        return f"{last} (per {'mm' if by_length else 'year'})"
    if last.endswith(_ON_THE_AXIS):
        return f"{last} ({'mm' if by_length else 'years'})"
    return f"{last} (0 to 1)" if last.endswith(_SHARES) else last


def ssb_in_words(spec: ModelFile) -> str:
    return f"SSB is {_SSB[spec.spawning.measure]}."


def sexes_in_words(spec: ModelFile) -> str | None:
    """With what SSB is. None for one sex, unless its SSB is that of the males."""
    if spec.sexes is None:
        return ssb_in_words(spec) if spec.spawning.measure == "male_biomass" else None
    change = spec.sexes.change
    if change is None:
        return f"The model has two sexes. {ssb_in_words(spec)}"
    first = "female" if change.to == "male" else "male"
    return f"The model has two sexes, and {first}s change into {change.to}s. {ssb_in_words(spec)}"


def removals_label(spec: ModelFile, fleet: Fleet) -> tuple[str, str]:
    """What a fit's `observed` and `predicted` count for this fleet, and their unit."""
    if fleet.as_share:
        return "Share released", "by weight" if fleet.units == "weight" else "by number"
    weight = f"{spec.weight.catch_unit}, gutted" if fleet.gutted else spec.weight.catch_unit
    unit = weight if fleet.units == "weight" else "1000 fish"
    if fleet.kind == "landings":
        return "Landings", unit
    return "All releases" if fleet.release_mortality_curve else "Dead discards", unit


def _has_a_q_of_one(index: Index) -> bool:
    """Whether it counts the fish that it selects, in every year."""
    bent = index.q_random_walk or index.q_trend or index.q_density or index.power
    catchabilities = [log_q for _, log_q in index.log_q_periods.values()]
    return (
        index.is_abundance
        and not bent
        and all(one.fixed and one.start == 0 and not one.varies for one in catchabilities)
    )


def index_label(spec: ModelFile, index: Index) -> str:
    """For an axis."""
    if index.is_absolute or _has_a_q_of_one(index):
        what = {"weight": "Biomass", "spawners": "SSB", "recruits": "Recruits"}.get(index.units, "Abundance")
        usual = {"weight": spec.weight.catch_unit, "spawners": spec.spawning.unit}.get(index.units, "fish")
        return f"{what} ({index.unit or usual})"
    return {
        "effort": "Effort (relative units)",
        "recruits": "Recruits (relative units)",
        "pre_recruits": "Pre-recruits (relative units)",
        "depletion": "SSB over unfished SSB",
        "recruitment_deviations": "Year-class strength (relative)",
        "mean_weight": f"Mean weight ({spec.weight.unit}{', gutted' if index.gutted else ''})",
        "mean_length": "Mean length (mm)",
    }.get(index.units, "Index (relative units)")


def index_in_words(index: Index) -> str:
    """Such as "index of effort" or "mean weight of males"."""
    what = index.units.replace("_", " ")
    if index.is_absolute:
        return f"absolute estimate of {what}{_SEXES[index.sex]}"
    return (what if what.startswith("mean") else f"index of {what}") + _SEXES[index.sex]


def sample_in_words(series: SampledFish) -> str:
    """Such as "ages at length of females"."""
    what = _SAMPLED[series.kind] if isinstance(series, Composition) else "mean lengths at age"
    return what + _SEXES[series.sex]


def series_in_words(spec: ModelFile, series: AnySeries) -> str:
    """Its kind of data, and whatever sets it apart, with commas between."""
    if isinstance(series, Fleet):
        parts = _fleet_in_words(spec, series)
    else:
        parts = [index_in_words(series) if isinstance(series, Index) else sample_in_words(series)]
        parts += [f"{series.fish} fish"] if series.fish else []
    if isinstance(series, Composition):
        parts += [f"together with {listed(series.together_with)}"] if series.together_with else []
        parts += [series.likelihood, *["tails compressed"] * series.has_tails]
    elif series.degrees_of_freedom:
        parts.append("Student's t")
    elif getattr(series, "errors", None) == "normal":
        parts.append("normal errors")
    parts += [f"in {listed(names)}" for names in (spec.areas_of(series), spec.seasons_of(series)) if names]
    return ", ".join(parts)


def _fleet_in_words(spec: ModelFile, fleet: Fleet) -> list[str]:
    if not fleet.observed:
        return ["discards", "not observed"]
    unit: str = spec.weight.catch_unit if fleet.units == "weight" else "1000 fish"
    options = {"bycatch": fleet.bycatch, "F solved": fleet.solve_f, "pooled": fleet.pooled}
    options["catch multiplier"] = fleet.catch_multiplier is not None
    unit = f"share {removals_label(spec, fleet)[1]}" if fleet.as_share else unit
    return [fleet.kind, unit, *(words for words, used in options.items() if used)]


def seasons_in_words(spec: ModelFile) -> str:
    names = spec.seasons.names if spec.seasons else ()
    return f"The year has {len(names)} seasons: {listed(names)}." if names else ""


def divisions_in_words(spec: ModelFile) -> list[str]:
    return list(filter(None, (seasons_in_words(spec), *places_in_words(spec))))


def places_in_words(spec: ModelFile) -> list[str]:
    """Sentences on areas and morphs."""
    sentences = []
    for section in ("area", "morph"):
        if names := [spec.label(section, name) for name in getattr(spec, section)]:
            sentences.append(f"The stock has {len(names)} {section}s: {listed(names)}.")
    if spec.area and not spec.movement:
        sentences.append("No fish move between the areas.")
    if spec.has_places:
        sentences.append("Status is for the whole stock, whose F at each age is the mean over all its fish.")
    return sentences


def structure_in_words(spec: ModelFile) -> list[str]:
    """Sentences on how the stock is divided, curves by length and what varies. Most models have none."""
    sentences = [sexes] if (sexes := sexes_in_words(spec)) else []
    sentences += divisions_in_words(spec)
    if by_length := [curve_key(name) for name, curve in spec.curves.items() if curve.axis == "length"]:
        sentences.append(f"By length: {listed(by_length)}.")
    if spec.weighs_over_lengths:
        sentences.append("Weight at age is the mean over the lengths at that age.")
    sentences += [f"The errors of {listed(one.indices)} are correlated." for one in spec.platform.values()]
    varied = []
    for key, one in varying_parameters(spec).items():
        ways = ["by period"] if one.periods else []
        ways += ["by a trend"] if one.trend else []
        if one.deviations:
            ways.append("as a random walk" if one.deviations.random_walk else "by yearly deviations")
        ways += [f"with {name}" for name in one.covariates or ()]
        varied.append(f"{key} ({' and '.join(ways)})")
    return [*sentences, f"Varying over time: {listed(varied)}."] if varied else sentences
