"""The methods on how indices, compositions and mean lengths are predicted."""

from bam_py.reporting.methods.data import FISH, SERIES, pooling
from bam_py.reporting.methods.values import by_period
from bam_py.reporting.methods.writer import MethodsWriter, Phrases
from bam_py.spec.series_schema import UNSELECTIVE, Index, SampledFish

FOLLOWS = {
    "weight": "It is in weight.",
    "spawners": "It follows SSB, in place of that sum.",
    "recruits": "It follows the number of recruits, in place of that sum.",
    "recruitment_deviations": "It follows e to the recruitment deviation, in place of that sum.",
    "pre_recruits": "It follows SSB times e to the recruitment deviation, in place of that sum.",
    "depletion": "It follows SSB over unfished SSB, in place of that sum. That is an assumption about "
    "status, and not a measurement.",
    "effort": "It is effort, and follows the F of {fleet:fleet} in place of that sum.",
    "mean_weight": "It is the mean weight of the fish selected, in place of that sum.",
    "mean_length": "It is the mean length of the fish selected, in place of that sum.",
}
INDEX: Phrases = {
    **SERIES,
    "kind": lambda index: (
        "It is an absolute estimate"
        + ", in {unit}" * bool(index.unit)
        + ", of every fish of its ages"
        * (index.units not in UNSELECTIVE and not (index.fleet or index.selectivity))
        + "."
    ),
    "units": FOLLOWS,
    "fleet": lambda index: "" if index.units == "effort" else "It has the selectivity of {fleet:fleet}.",
    "sex": "It counts only {sex}s.",
    "fish": FISH,
    "growth": "Its fish have the sizes of the growth curve {growth:growth}.",
    "gutted": "Its weights are gutted.",
    "power": "It follows the fish that it counts to the power {power}.",
    "q_random_walk": "Its ln $q$ takes a random walk, with a step in each {q_random_walk.per} that is "
    "{q_random_walk.step}, an SD of {q_random_walk.sd} and a weight of {q_random_walk.weight}.",
    "q_trend": lambda index: (
        "Its $q$ rises each year by {q_trend.rate} of its first value"
        + (" until {q_trend.until}." if index.q_trend.until else ".")
    ),
    "q_density": lambda index: (
        "Its $q$ is multiplied by biomass over unfished biomass"
        + (", from age {q_density.from_age} on," if index.q_density.from_age is not None else "")
        + " to the power of minus {q_density.exponent}."
    ),
    "extra_sd": "It has an extra SD of {extra_sd}.",
    "bias_correction": "Its prediction is the mean of the observations, and not their median.",
}
SAMPLED: Phrases = {
    **SERIES,
    "fish": FISH,
    "growth": "Its lengths are those of the growth curve {growth:growth}.",
    "first_age": "Fish read as younger than {first_age} count at that age.",
    "last_age": lambda series: (
        "Fish older than {last_age} are left out of the prediction, to reproduce an error in a published run."
        if getattr(series, "older_ages", "") == "drop"
        else "Its last bin holds ages {last_age} and over."
    ),
    "age_bins": "Its age bins start at {age_bins}.",
    "ageing_error_file": "True ages pass through a matrix of ageing error.",
}
COMPOSITION: Phrases = {
    **SAMPLED,
    "together_with": "Its samples also hold the fish of {together_with:fleet}, each fleet by its predicted "
    "numbers.",
    "discards": {
        "all": "They count every fish that is released.",
        "dead": "They count only the released fish that die.",
    },
    "length_edges": "Its own length bins start at {length_edges} mm.",
    "shorter_fish": "Fish below its first bin are left out.",
    "by_weight": "Its shares are of weight, and not of numbers.",
    "pooled": pooling,
    "min_sample_size": "Samples smaller than {min_sample_size} are not fitted.",
    "short_rows": {
        "rescale": "Rows that sum to less than 1 are rescaled.",
        "keep": "Rows that sum to less than 1 are fitted as they are.",
    },
    "compress_tails": "End bins are folded inward while they hold no more than {compress_tails} of a sample.",
    "compress_last": "The last {compress_last} bins are always folded inward.",
    "unsexed_bins": "Fish in the first {unsexed_bins} bins all count as females.",
    "added_share": "{added_share} is added to every observed and predicted share.",
}


def indices(writer: MethodsWriter) -> None:
    spec = writer.spec
    if not spec.index:
        return
    writer.heading("Indices")
    writer.say(
        "An index is its catchability, $q$, times the fish that it selects when a share $t$ of the year has "
        "passed:"
    )
    writer.equation("hat(I)_y = q_y ∑_a s_(y,a) N_(y,a) e^(−t Z_(y,a))")
    writer.say(
        "For an index in weight, each term is multiplied by weight at age."
        * any(one.is_weighed for one in spec.index.values()),
        "With seasons, the fish alive at that time follow from each season's own mortality."
        if spec.seasons
        else "",
    )

    def sentences_of(key: str) -> list[str]:
        index: Index = writer.at(key)
        periods = {first: (f"{key}.{name}", stated) for first, (name, stated) in index.log_q_periods.items()}
        catchability = by_period(periods, lambda period: writer.parameter(*period))
        timing = "" if index.units in UNSELECTIVE else _timing(writer, key)
        return [timing, *writer.options(key, INDEX), f"Its ln $q$ is {catchability}."]

    writer.for_each("index", "index", sentences_of)


def _timing(writer: MethodsWriter, key: str) -> str:
    series = writer.at(key)
    period = "its season" if writer.spec.seasons_of(series) else "the year"
    if series.timing == "mean":
        return f"It counts the mean numbers over {period}."
    return writer.fill(key, f"It is taken when {{timing}} of {period} has passed.")


def samples(writer: MethodsWriter) -> None:
    spec = writer.spec
    if not (spec.composition or spec.mean_length):
        return
    writer.heading("Compositions and mean lengths" if spec.mean_length else "Compositions")
    kinds = {series.kind for series in spec.composition.values()}
    words = {
        "age": "An age composition is each age's share of a fleet's catch, or of the fish that a survey "
        "selects.",
        "length": "A length composition spreads the sampled fish of each age over the age-length key, with "
        "any "
        "selection by length.",
        "age_at_length": "Ages at length are each age's share of the sampled fish of that length.",
        "sex": "A sex ratio is each sex's share of the sampled fish, at the age or length of its row.",
    }
    writer.say(
        *(sentence for kind, sentence in words.items() if kind in kinds),
        "Mean length at age is that of the sampled fish of each age, as read." if spec.mean_length else "",
    )
    writer.for_each(
        "composition",
        "composition",
        lambda key: [_source(writer, key), *writer.options(key, COMPOSITION)],
    )
    writer.for_each(
        "mean_length",
        "series of mean lengths",
        lambda key: [_source(writer, key), *writer.options(key, SAMPLED)],
    )


def _source(writer: MethodsWriter, key: str) -> str:
    series: SampledFish = writer.at(key)
    if series.fleet or series.index:
        return writer.fill(key, "It samples {fleet:fleet}." if series.fleet else "It samples {index:index}.")
    return _timing(writer, key)
