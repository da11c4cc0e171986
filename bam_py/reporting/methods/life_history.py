"""The methods on growth, weight, natural mortality and spawning."""

from bam_py.formulas.mortality import ESTIMATORS, UNTIMED_SHAPES, WEIGHT_SHAPES
from bam_py.reporting.methods.structure import mortality_of
from bam_py.reporting.methods.values import joined, literal, number, span
from bam_py.reporting.methods.writer import MethodsWriter, Phrases
from bam_py.spec.parameter import SEXES
from bam_py.spec.size_schema import Bins, Growth
from bam_py.spec.yearly_tables import years_used_in_words

GROWTH_FORMS = {
    "von_bertalanffy": ("von Bertalanffy's curve", ["L(t) = L_∞ (1 − e^(−K (t − t_0)))"]),
    "richards": ("Richards' curve", ["L(t)^b = L_∞^b (1 − e^(−K (t − t_0)))"]),
    "cessation": (
        "the growth cessation curve",
        [
            "L(t) = L(0) + r [t − frac(1; K) ln frac(1 + e^(K (t − t_50)); 1 + e^(−K t_50))]",
            "t_50 = frac(1; K) ln (e^(K (L_∞ − L(0)) / r) − 1)",
        ],
    ),
}
GROWTH_SYMBOLS = {"linf": "$L_∞$", "k": "$K$", "t0": "$t_0$", "power": "$b$", "rate": "$r$"}
GROWTH_SYMBOLS |= {"young_length": "the young length", "old_length": "the old length"}
GROWTH_SYMBOLS |= {"cv": "the CV", "old_cv": "the old CV", "sd": "the SD", "old_sd": "the old SD"}
GROWTH: Phrases = {
    "of": "It has the parameters of the curve {of:growth}.",
    "length_file": "Its mean lengths come from a table by year and age.",
    "linf": "$L_∞$ is {linf}.",
    "k": "$K$ is {k}.",
    "t0": "$t_0$ is {t0}.",
    "power": "$b$ is {power}.",
    "rate": "$r$ is {rate}.",
    "young_length": lambda growth: (
        "$L(0)$ is {young_length}."
        if growth.young_age is None
        else "In place of $t_0$, the length at age {young_age} is {young_length}."
    ),
    "old_length": "In place of $L_∞$, the length at age {old_age} is {old_length}.",
    "birth_length": "Before the young age, length rises in a straight line from {birth_length} mm at age 0.",
    "plus_group_decay": "The plus group has the mean length of its ages, whose numbers fall at a rate of "
    "{plus_group_decay} a year.",
    "may_shrink": "Fish keep the length that they have reached if $L_∞$ falls below it.",
    "weight_from_bins": "Its weight is that of the mean binned length.",
}
M_SHAPES = {
    "length_power": "(frac(L_a; L_∞))^c",
    "lorenzen_year_average": '"the mean over the year of " frac(L_∞; L(t))',
    "lorenzen_empirical": "e^0.42 K^0.93 frac(L_∞; L_a)",
    "charnov": "K (frac(L_a; L_∞))^(−1.5)",
} | {name: f"{scale:g} w_a^(−{-power:g})" for name, (scale, power) in WEIGHT_SHAPES.items()}
MORTALITY: Phrases = {
    "decimals": "M at age is rounded to {decimals} decimals.",
    "follows_growth": "The shape stays at the starting values of growth.",
    "scale": "The whole curve is multiplied by {scale}.",
    "deviations": lambda stated: (
        "M is multiplied by e to a yearly deviation, in "
        + ("{deviations.years:span}" if stated.deviations.years else "every year")
        + ", with an SD of {deviations.sd} and an autocorrelation of {deviations.autocorrelation}."
    ),
    "by_season": "Within the year, the rate of M against that of the other seasons is {by_season:ages}.",
}
OUTPUT = {
    "female_biomass": ("the biomass of the mature females", "p_a m_a w_a"),
    "male_biomass": ("the biomass of the mature males", "(1 − p_a) m_a w_a"),
    "mature_biomass": ("the mature biomass of both sexes", 'w_a (p_a m_a + (1 − p_a) m_a^"male")'),
    "fecundity": ("the fecundity of the mature females", "p_a m_a n_a frac(B_a; D)"),
}
SPAWNING: Phrases = {
    "maturity": "The share mature, $m_a$, is {maturity:ages}.",
    "male_maturity": "That of males is {male_maturity:ages}.",
    "maturity_file": "The share mature, $m_a$, comes from a table by year and age.",
    "maturity_curve": "The share mature, $m_a$, follows the maturity curve in the table of curves.",
    "first_mature_age": "Fish younger than age {first_mature_age} do not spawn.",
    "growth": "Spawners have the sizes of the curve {growth:growth}.",
    "weight_file": "Spawners' weights come from a table by year and age.",
    "equilibrium_output": "Equilibria and projections take output per fish to be {equilibrium_output:ages}.",
}
BATCHES = {"power": "c_0 + c_1 x^k", "exponential": "exp(c_0 + c_1 x^k)", "relative": "x (c_0 + c_1 x^k)"}


def life_history(writer: MethodsWriter) -> None:
    writer.heading("Life history")
    _growth(writer)
    _weight(writer)
    _mortality(writer)
    _spawning(writer)
    spec = writer.spec
    years = spec.life_history_years
    if years_used_in_words(spec) or years != type(years)():
        purposes = {"unfished": "unfished spawners per recruit", "initial": "the initial equilibrium"}
        purposes |= {"reference_points": "reference points", "projections": "projections"}
        writer.say(
            "Where life history changes over time, equilibria take its mean over these years:",
            f"{joined(f'{span(spec.years_used(key))} for {words}' for key, words in purposes.items())}.",
            "In M and the stock-recruit curve they keep periods, trends and random walks, leave out other "
            "deviations, and",
            "take each covariate at its baseline.",
        )
    for name, covariate in spec.covariate.items():
        baseline = "its mean" if covariate.baseline == "mean" else number(covariate.baseline)
        writer.say(
            f"The covariate {writer.label('covariate', name)} acts through its departure from a baseline of "
            f"{baseline}.",
            *writer.options(
                f"covariate.{name}", {"otherwise": "In years without a value it is {otherwise}."}
            ),
        )


def _growth(writer: MethodsWriter) -> None:
    spec = writer.spec
    curves = [one for one in spec.growth.values() if one.of is None and one.length_file is None]
    forms = list(dict.fromkeys(one.form for one in curves))
    for form in forms:
        writer.say(f"Mean length in mm at age $t$ follows {GROWTH_FORMS[form][0]}:")
        writer.equation(*GROWTH_FORMS[form][1])
    for name, growth in spec.growth.items():
        key = f"growth.{name}"
        sentences = [f"It is {GROWTH_FORMS[growth.form][0]}."] if len(forms) > 1 and growth in curves else []
        sentences += writer.options(key, GROWTH)
        if growth.length_file is None:
            sentences.append(writer.fill(key, "Length at age, $L_a$, is read at $t$ = $a$ + {timing}."))
        if growth.of is None:
            sentences.append(writer.fill(key, _spread(growth)))
        sentences += [
            f"For {sex}s, {GROWTH_SYMBOLS[option]} is {writer.parameter(f'{key}.{sex}.{option}', stated)}."
            for sex in SEXES
            for option, stated in (getattr(growth, sex) or {}).items()
        ]
        writer.item(f"Growth: {writer.label('growth', name)}", sentences)
    if bins := spec.length_bins:
        writer.say(
            "Lengths at each age are normal about the mean, which gives the age-length key $P_(a,l)$.",
            "Fishing does not alter them, since it is not taken to remove the faster growers.",
            f"The data's length bins {_bins(bins)}.",
            f"The model's own bins {_bins(bins.population)}." if bins.population else "",
            *writer.options("length_bins", {"largest": "The model carries them on up to {largest} mm."}),
            *writer.options("length_bins", {"parts": "It divides each into {parts}."}),
        )


def _spread(growth: Growth) -> str:
    young = "The CV of length at age is {cv}" if growth.sd is None else "The SD of length at age is {sd}"
    if growth.old_cv is None and growth.old_sd is None:
        return f"{young}."
    old = "{old_cv}" if growth.sd is None else "{old_sd}"
    return f"{young} for the youngest fish and {old} for the oldest, and linear in {{spread_by}} between."


def _bins(bins: Bins) -> str:
    if bins.edges:
        return f"start at {joined(map(number, bins.edges))} mm"
    return (
        f"are {number(bins.width)} mm wide, with midpoints from {number(bins.first)} to "
        f"{number(bins.last)} mm"
    )


def _weight(writer: MethodsWriter) -> None:
    spec = writer.spec
    weight = spec.weight
    sentences = []
    if weight.a is not None:
        sentences.append(
            writer.fill("weight", "Whole weight in {unit} is $α L^β$, with $α$ = {a} and $β$ = {b}.")
        )
        sentences += [
            writer.fill(f"weight.{sex}", f"For {sex}s, $α$ = {{a}} and $β$ = {{b}}.")
            for sex in SEXES
            if getattr(weight, sex)
        ]
        over = (
            "the mean over the lengths at that age" if spec.weighs_over_lengths else "that of the mean length"
        )
        sentences.append(f"Weight at age on a growth curve, $w_a$, is {over}.")
    phrases = {
        "file": "The population's weights at age, in {unit}, come from a table by year and age.",
        "male_file": "Males have a table of their own.",
        "gutted_share": "Gutted weight is {gutted_share} of whole weight.",
    }
    writer.say(
        *sentences,
        *writer.options("weight", phrases),
        writer.fill("weight", "Catches in weight are in {catch_unit}."),
    )


def _mortality(writer: MethodsWriter) -> None:
    stated = writer.spec.mortality
    level = "{m}"
    if stated.estimator:
        inputs = {"max_age": "a maximum age of {max_age}", "temperature": "a temperature of {temperature} °C"}
        used = [words for key, words in inputs.items() if getattr(stated, key) is not None]
        used += ["the starting values of growth"] * ("k" in ESTIMATORS[stated.estimator].needs)
        name = stated.estimator.replace("_", " ")
        level = (
            f"the value that the estimator “{name}” ({ESTIMATORS[stated.estimator].source}) gives for "
            f"{joined(used)}"
        )
    if stated.at_age is not None:
        sentences = ["Natural mortality, M, is {at_age:ages}."]
    elif stated.file is not None:
        sentences = ["Natural mortality, M, comes from a table by year and age."]
    elif stated.shape == "constant" and stated.survival is None:
        sentences = [f"Natural mortality, M, is the same at all ages: {level}."]
    else:
        writer.say("Natural mortality, M, has this shape by age:")
        writer.equation(f"M_a ∝ {M_SHAPES.get(stated.shape, '1')}")
        sentences = _scaling(writer, level)
    others = writer.options("mortality", MORTALITY)
    for sex in SEXES:
        seasonal = {
            "by_season": f"The rate of M of {sex}s against that of the other seasons is {{by_season:ages}}."
        }
        others += writer.options(f"mortality.{sex}", {**mortality_of(f"{sex}s"), **seasonal})
    writer.say(writer.fill("mortality", " ".join(sentences)), *others)


def _scaling(writer: MethodsWriter, level: str) -> list[str]:
    stated = writer.spec.mortality
    sentences = []
    if stated.shape == "length_power":
        sentences.append(f"The exponent $c$ is {number(-1 if stated.exponent is None else stated.exponent)}.")
    if stated.shape in WEIGHT_SHAPES:
        sentences.append("Here weight is in grams.")
    if "timing" in stated.model_fields_set and stated.shape not in UNTIMED_SHAPES:
        sentences.append("Size is read at age $a$ + {timing}.")
    if stated.survival is not None:
        return [*sentences, "M is scaled so that {survival} of the fish survive ages {over_ages:span}."]
    if stated.over_ages is not None:
        return [*sentences, f"M is scaled so that its mean over ages {{over_ages:span}} is {level}."]
    if stated.reference_age is not None:
        return [*sentences, f"M is scaled so that at age {{reference_age}} it is {level}."]
    return [*sentences, "M is that shape itself, without scaling."]


def _spawning(writer: MethodsWriter) -> None:
    spec = writer.spec
    stated = spec.spawning
    what, output = OUTPUT[stated.measure]
    when = "the season {season}" if stated.season else "the year"
    timing = writer.fill(
        "spawning",
        f"Fish spawn when {{time}} of {when} has passed." if stated.time else f"Fish spawn as {when} opens.",
    )
    writer.say(
        f"Spawning stock biomass (SSB) is {what}, in {literal(stated.unit)}.", timing, "Output per fish is:"
    )
    writer.equation(f"E_a = {output}")
    if spec.sexes:
        female = "Here $p_a$ is 1 for females and 0 for males."
    elif stated.proportion_female_file:
        female = "The share female, $p_a$, comes from a table by year and age."
    else:
        female = writer.fill("spawning", "The share female, $p_a$, is {proportion_female:ages}.")
    by_length = stated.maturity_curve is not None and stated.maturity_curve.axis == "length"
    writer.say(
        female,
        *writer.options("spawning", SPAWNING),
        "Males mature as females do, unless they have values of their own."
        * (stated.measure == "mature_biomass"),
        "The product is taken at each length, and then averaged over the lengths at that age."
        if by_length
        else "",
    )
    if (fecundity := stated.fecundity) is None:
        return
    key = "spawning.fecundity"
    batches = writer.fill(
        key, "The number of batches a year, $n_a$, is {batches:ages}. The divisor $D$ is {divisor}."
    )
    if fecundity.file:
        writer.say(batches, "Output per batch, $B_a$, comes from a table by year and age.")
        return
    writer.say(
        batches,
        f"Output per batch depends on $x$, the "
        f"{'length in mm' if fecundity.of == 'length' else 'weight in grams'}:",
    )
    writer.equation(f"B = {BATCHES[fecundity.form]}")
    writer.say(
        writer.fill(key, "Here $c_0$ = {intercept}, $c_1$ = {coefficient} and $k$ = {exponent}."),
        *writer.options(key, {"below": "Where $x$ is below {below}, $B$ is {value_below}."}),
    )
