"""The methods on curves by age or by length: selectivity, retention, release mortality and maturity."""

from bam_py.formulas.selectivity import FORMS
from bam_py.reporting.methods.values import joined, literal
from bam_py.reporting.methods.writer import MethodsWriter, Phrases
from bam_py.session.user_code import is_user_code
from bam_py.spec.curve_parameters import form_parameters
from bam_py.spec.curve_schema import DERIVED_FORMS, Selectivity
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.keys_in_words import key_in_words, plain_words, sentence_case
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.parameter import SEXES
from bam_py.spec.schema import curve_key

_RISE = "Λ(η (x − x_50))"
_GAUSSIAN = (
    "It is 1 on a plateau from its peak, and each limb falls from there as a Gaussian curve. Its other "
    "parameters "
    "are the logit of the plateau's extent, the logarithm of each limb's width, and the logit of each end's "
    "level."
)
# In words, and as the right side of an equation.
FORMULAS = {
    "logistic": ("Its slope is $η$.", _RISE),
    "logistic_width": ("Its width is $ω$.", "Λ(frac(x − x_50; ω))"),
    "logistic_95": ("It reaches 0.95 at a distance $δ$ past its midpoint.", "Λ(ln 19 frac(x − x_50; δ))"),
    "rescaled_logistic": ("Its width is $ω$, and it is divided by its last value.", "Λ(frac(x − x_50; ω))"),
    "double_logistic": (
        "It rises with a slope $η$, and falls with a slope $η_2$ about a point that is an offset $δ$ later.",
        f"{_RISE} [1 − Λ(η_2 (x − x_50 − δ))]",
    ),
    "rise_and_fall": (
        "It rises over a width $ω$, and falls about $x_2$ over a width $ω_2$.",
        "Λ(frac(x − x_50; ω)) Λ(frac(x_2 − x; ω_2))",
    ),
    "logistic_exponential": (
        "It is logistic below the point of full selection, $x_1$, and 1 there. Beyond it, with a width $ω$, "
        "it falls.",
        "exp(−(frac(x − x_1; ω))^2)",
    ),
    "joined_logistic": (
        "It is logistic below the point of full selection, and 1 there. Beyond it, it falls about $x_2$ "
        "with a "
        "slope $η_2$ to a floor $λ$.",
        "1 − (1 − λ) Λ(η_2 (x − x_2))",
    ),
    "double_normal": (
        "It is 1 from its peak to the end of any plateau. At a distance $δ$ from that, each side has its "
        "own SD "
        "$σ$ and its own level $λ$, which is 0 unless it is listed.",
        "λ + (1 − λ) exp(−frac(δ^2; 2 σ^2))",
    ),
    "legal_size": (
        "It is averaged over each bin, and a width $ω$ of 0 gives a knife edge. A limit that is not listed "
        "is absent.",
        "Λ(frac(x − x_min; ω)) − Λ(frac(x − x_max; ω))",
    ),
    "size_limit": (
        "It is the share of the fish that are below the limit, with $Φ$ the normal distribution function.",
        'Φ(frac("limit" − L_a; CV L_a)) − Φ(−frac(1; CV))',
    ),
    "double_gaussian": (_GAUSSIAN, ""),
    "pinned_double_normal": (f"This is Stock Synthesis's double normal. {_GAUSSIAN}", ""),
    "spline": ("Its logarithm is a cubic spline through the knots, and it is scaled to peak at 1.", ""),
    "random_walk": (
        "Its logarithm takes a step from each knot to the next, and it is scaled to peak at 1.",
        "",
    ),
    "flat": ("It is 1 everywhere.", ""),
    "by_age": ("It has a value for each age.", ""),
    "by_length": ("It runs straight between its values at the knots.", ""),
    "mirror": ("It is another curve, under a second name.", ""),
    "flat_after_peak": ("It follows another curve up to its peak, and is 1 from there on.", ""),
    "envelope": ("It is the largest of several curves.", ""),
    "mixture": ("It is a weighted sum of several curves, scaled to peak at 1.", ""),
}
CURVE: Phrases = {
    "of": "follows {of}",
    "shares": "in the shares {shares}",
    "knots": "knots at {knots}",
    "values": lambda curve: "values of {values:ages}" if curve.form == "by_age" else "values of {values}",
    "step_sd": "a normal prior on each step, with an SD of {step_sd}",
    "extrapolated": "carried on beyond the end knots",
    "growth": "lengths from the growth curve {growth:growth}",
    "hold_from_age": "level from age {hold_from_age}",
    "hold_from_length": "level from {hold_from_length} mm",
    "at_age": "set to {at_age:at}",
    "logit_at_age": "its logit set to {logit_at_age:at}",
    "times_at_age": "then multiplied by {times_at_age:at}",
    "times": "multiplied by the curve {times}",
    "tilt": "for {tilt.sex}s, multiplied by e to a broken line that starts at {tilt.first}, is "
    "{tilt.middle} at "
    "{tilt.bend}, and ends at {tilt.last}",
}


def curves(writer: MethodsWriter) -> None:
    spec = writer.spec
    writer.heading(
        "Selectivity and other curves" if len(spec.curves) > len(spec.selectivity) else "Selectivity"
    )
    writer.say(
        "The curves take the forms below, in which $x$ is age or length, $x_50$ the midpoint of the rise, "
        "and",
        "$Λ(u) = 1 / (1 + e^(−u))$. Series that use the same curve share its parameters.",
        "A curve by length acts at each age through its mean over the lengths at that age, and a catch "
        "weighs "
        "what the selected fish weigh."
        if spec.has_curves_by_length
        else "",
        "A curve with a lowest or a highest level runs between those, in place of 0 and 1."
        if any(
            {"lowest", "highest", "logit_highest"} & curve.parameters.keys() for curve in spec.curves.values()
        )
        else "",
    )
    for form in dict.fromkeys(curve.form for curve in spec.curves.values()):
        words, formula = FORMULAS.get(form, ("It is the analyst's own, which is listed below.", ""))
        rescaled = is_user_code(form) or (form in FORMS and FORMS[form].rescaled)
        writer.item(_form_name(form), [words, "It is divided by its largest value." * rescaled])
        if formula:
            writer.equation(f"s(x) {'∝' if rescaled or form == 'rescaled_logistic' else '='} {formula}")
    rows = [
        {
            "Curve": literal(sentence_case(key_in_words(spec, name)) if "." in name else name),
            "Used by": "; ".join(_users(writer, name)),
            "Form": f"{_form_name(curve.form)}, by {spec.axis_of(curve)}",
            "Parameters": sentence_case("; ".join(_parameters(writer, curve_key(name), curve))).replace(
                " (estimated)", ""
            ),
        }
        for name, curve in spec.curves.items()
    ]
    caption = (
        "The curves: which series use each, its form, and its parameters, which are estimated unless fixed."
    )
    writer.table("curves", caption, rows)


def _form_name(form: str) -> str:
    return literal(sentence_case(form.replace("_", " ")))


def _users(writer: MethodsWriter, curve: str) -> list[str]:
    """Those that name it themselves. The rest follow a fleet or an index."""
    users = []
    for section in DATA_OF_SECTION:
        for name, series in getattr(writer.spec, section).items():
            starts = [first for first, own in (series.selectivity or {}).items() if own == curve]
            if starts:
                users.append(
                    writer.label(section, name) + ("" if starts == [ALL_YEARS] else f" from {joined(starts)}")
                )
    return users


def _parameters(writer: MethodsWriter, key: str, curve: Selectivity) -> list[str]:
    stated = {}
    if curve.form not in DERIVED_FORMS:
        # What the file leaves out is told only if it is estimated: the rest has no effect.
        formula = form_parameters(writer.spec, curve)
        stated = {
            name: one.unstated
            for name, one in formula.items()
            if one.unstated.estimated or name in curve.parameters
        }
    parts = [
        f"{plain_words(name)} = {writer.parameter(f'{key}.{name}', one)}"
        for name, one in (stated | curve.parameters).items()
    ]
    parts += writer.options(key, CURVE)
    parts += [
        writer.fill(
            f"{key}.deviations.{name}",
            f"yearly deviations in ln {plain_words(name)} in {{years:span}}, with an SD of {{sd}}",
        )
        for name in curve.deviations
    ]
    for sex in SEXES:
        if isinstance(own := getattr(curve, sex), str):
            parts.append(f"{sex}s use the curve {own}")
        parts += [
            f"for {sex}s, {plain_words(name)} is {writer.parameter(f'{key}.{sex}.{name}', one)}"
            for name, one in curve.of_sex(sex).items()
        ]
    return parts
