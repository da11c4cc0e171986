"""The methods on the model's years and ages, and on its sexes, seasons, areas and morphs."""

from bam_py.reporting.methods.values import joined, number
from bam_py.reporting.methods.writer import MethodsWriter, Phrases

SEX_CHANGE = {
    "logistic": "The share that has changed by each age is logistic, with half changed at age {a50} and a "
    "slope of {slope}.",
    "by_age": "The share that has changed is {changed:ages}.",
    "yearly_normal": "The chance of changing in a year rises with age along a normal distribution function, "
    "with a mean of {mean_age} and an SD of {sd}, to {highest} at the last age.",
}
RECRUITING: Phrases = {
    "recruit_share": "Its base share of the recruits is {recruit_share}.",
    "log_share": "The logarithm of its relative share is {log_share}.",
}
MORPH: Phrases = {
    **RECRUITING,
    "areas": "Its recruits settle only in {areas:area}.",
    "growth": "It grows along the curve {growth:growth}.",
    "weight": "Its weight at length has $α$ = {weight.a} and $β$ = {weight.b}.",
    "maturity": "Its share mature is {maturity:ages}.",
    "male_maturity": "That of its males is {male_maturity:ages}.",
    "maturity_curve": "It has its own maturity curve, which is in the table of curves.",
}
MOVEMENT: Phrases = {
    "share": "The share that moves each time is {share:ages}.",
    "log_odds": "The log odds of moving, against staying, are {log_odds}.",
    "old_log_odds": "They run in a straight line with age to {old_log_odds}.",
    "ages": "That line spans ages {ages:span}.",
    "season": "Fish move at the end of {season}.",
    "first_age": "Only fish of age {first_age} and over move.",
    "sex": "Only {sex}s move.",
    "morph": "Only fish of {morph:morph} move.",
}


def mortality_of(whose: str) -> Phrases:
    """For a sex or a morph."""
    return {
        "at_age": f"The M of {whose} is {{at_age:ages}}.",
        "m": f"The level of M of {whose} is {{m}}.",
        "scale": f"The multiplier of M of {whose} is {{scale}}.",
    }


def structure(writer: MethodsWriter) -> None:
    spec = writer.spec
    writer.heading("Structure")
    writer.say(
        writer.fill(
            "",
            "The model is a statistical catch-at-age model of the years {years:span} and the ages "
            "{ages:span}.",
        ),
        "The last age is a plus group, which holds all older fish too.",
        "It runs forward from recruitment and fishing mortality, and predicts each observation.",
        "" if spec.sexes else "The sexes are not followed apart.",
        "" if spec.area else "The stock is one well-mixed unit.",
        "Below, $y$ is a year, $a$ an age and $f$ a fleet.",
        "A value marked as estimated is this run's estimate, and one marked as fixed, or not marked, is an "
        "input.",
        f"Every equation holds for each {joined(groups)}, and sums over ages run over those too."
        if (
            groups := [
                word
                for word, used in (("sex", spec.sexes), ("area", spec.area), ("morph", spec.morph))
                if used
            ]
        )
        else "",
    )
    _sexes(writer)
    _seasons(writer)
    _areas(writer)
    _morphs(writer)


def _sexes(writer: MethodsWriter) -> None:
    if (sexes := writer.spec.sexes) is None:
        return
    sentences = [
        writer.fill(
            "sexes", "There are two sexes. The share of fish that begin life as females is {female_share}."
        )
    ]
    if change := sexes.change:
        sentences.append(
            writer.fill("sexes.change", "Fish change into {to}s as the year ends. " + SEX_CHANGE[change.form])
        )
        sentences += writer.options(
            "sexes.change", {"from_age": "They first change at the end of age {from_age}."}
        )
        sentences.append("The change does not respond to the sex ratio.")
    writer.say(*sentences)


def _seasons(writer: MethodsWriter) -> None:
    spec = writer.spec
    if calendar := spec.seasons:
        unit = "days" if calendar.days else "months"
        lengths = zip(calendar.names, calendar.days or calendar.months or (), strict=True)
        writer.say(
            f"The year has {len(calendar.names)} seasons: "
            f"{joined(f'{name} ({number(length)} {unit})' for name, length in lengths)}.",
            "Mortality and catch are worked out season by season. A fleet's F is its total for the year, "
            "spread",
            "evenly over the seasons in which it fishes. A series with a season sees fish at their size in "
            "it.",
        )
    settling = {
        "times": "Recruits settle when these shares of the year have passed: {times}.",
        "seasons": "Recruits settle as these seasons open: {seasons}.",
        "shares": "They divide among those in the shares {shares}.",
        "log_shares": "Before they are rescaled, the shares are multiplied by e to {log_shares:numbered}.",
        "ages": "They settle at age {ages}, and only then begin to grow.",
    }
    if spec.settlement:
        writer.say(
            *writer.options("settlement", settling), "Each group of settlers is followed apart for life."
        )


def _areas(writer: MethodsWriter) -> None:
    spec = writer.spec
    if not spec.area:
        return
    writer.say(
        f"The stock lives in {len(spec.area)} areas: "
        f"{joined(writer.label('area', name) for name in spec.area)}.",
        "One stock-recruit curve serves the SSB of them all. Each area's part of the recruits is in "
        "proportion to",
        "any base share, times e to the logarithm of its relative share.",
        "Where no shares are stated, that logarithm is estimated for every area but the first.",
        "Fish move as the year ends, unless a route names its seasons."
        if spec.movement
        else "Fish do not move.",
    )
    writer.for_each("area", "area", lambda key: writer.options(key, RECRUITING))
    for name in spec.movement:
        key = f"movement.{name}"
        writer.item(
            writer.fill(key, "From {from_area:area} to {to_area:area}"), writer.options(key, MOVEMENT)
        )


def _morphs(writer: MethodsWriter) -> None:
    if not writer.spec.morph:
        return
    writer.say(
        f"Each fish belongs for life to one of {len(writer.spec.morph)} growth morphs:",
        f"{joined(writer.label('morph', name) for name in writer.spec.morph)}.",
        "They divide each area's recruits in proportion to any base share, times e to the logarithm of a "
        "relative share.",
        "A morph has the stock's life history, unless it is said here to have its own.",
    )

    def sentences_of(key: str) -> list[str]:
        morph = writer.at(key)
        sentences = writer.options(key, MORPH) + writer.options(
            f"{key}.mortality", mortality_of("this morph")
        )
        for sex in ("female", "male"):
            if morph.weight and getattr(morph.weight, sex):
                sentences.append(
                    writer.fill(f"{key}.weight.{sex}", f"Its {sex}s have $α$ = {{a}} and $β$ = {{b}}.")
                )
            if morph.mortality:
                sentences += writer.options(f"{key}.mortality.{sex}", mortality_of(f"its {sex}s"))
        return sentences

    writer.for_each("morph", "morph", sentences_of)
