"""The methods on recruitment, on errors in survival, and on the first year."""

from bam_py.reporting.methods.values import span
from bam_py.reporting.methods.writer import MethodsWriter, Phrases, if_fixed
from bam_py.spec.recruitment_schema import Recruitment

CURVES = {
    "mean": ("does not depend on SSB", "R_0"),
    "beverton_holt": ("follows the Beverton-Holt curve", "frac(4 h R_0 d; 1 − h + (5 h − 1) d)"),
    "ricker": ("follows the Ricker curve", "R_0 d e^(c (1 − d))"),
    "ricker_power": (
        "follows the Ricker-power curve, and is $R_0$ beyond $d = 1$",
        "R_0 d (5 h)^(((1 − d) / 0.8)^γ)",
    ),
    "hockey_stick": (
        "follows a hockey stick, whose corner is very slightly rounded",
        "R_0 min(frac(d; d_0), 1)",
    ),
}
SHAPE: Phrases = {
    "steepness": "Steepness, $h$, is {steepness}.",
    "log_compensation": "The log compensation ratio, $c$, is {log_compensation}.",
    "survival_gain": "$c$ follows from the share of their unfished mortality that a depleted stock's young "
    "are "
    "spared, which is {survival_gain}.",
    "power": "The power $γ$ is {power}.",
    "breakpoint": "The breakpoint $d_0$ is {breakpoint}.",
    "breakpoint_ssb": "The breakpoint $d_0$ lies at an SSB of {breakpoint_ssb}.",
}
DEVIATIONS: Phrases = {
    "autocorrelation": "Their autocorrelation, $ρ$, is {autocorrelation}.",
    "deviation": if_fixed("deviation", "Every deviation is {deviation}."),
    "early_from": "The year classes from {early_from} on, before the first year, have deviations too.",
    "bias_ramp": lambda stated: (
        "The share of the correction, $b_y$, is {bias_ramp.height} at most."
        + " It rises from 0 over {bias_ramp.rise:span}." * bool(stated.bias_ramp.rise)
        + " It returns to 0 over {bias_ramp.fall:span}." * bool(stated.bias_ramp.fall)
    ),
    "early_level": "Before the first deviation, and in the initial equilibrium, a level of {early_level} "
    "replaces the bias correction.",
    "recent_mean_from": "Later years take the mean of the recruits from {recent_mean_from} on.",
}
RULES = {
    "unfished": "The stock starts in equilibrium without fishing.",
    "equilibrium_f": "The stock starts in equilibrium under an initial F of {f}. Its selectivity is the "
    "mean of "
    "the fleets' first curves, weighted by the geometric mean of each fleet's F in its first {early_years} "
    "years.",
    "early_f": "The stock starts in equilibrium under each fleet's first selectivity and the geometric mean "
    "of its "
    "F in its first {early_years} years, multiplied by {scale}.",
    "fleet_f": "The stock starts in equilibrium under an F for each of the fleets below, with its first "
    "selectivity.",
    "free": "The stock does not start in equilibrium: the first year's numbers at each age are parameters.",
}
INITIAL: Phrases = {
    "fleets": "Only {fleets:fleet} had a part in that F.",
    "on_curve": "That equilibrium has the recruitment of the unfished stock.",
    "year_before": "That equilibrium is of the year before the first, so the first year has its own F "
    "throughout.",
    "age_deviations": "Each age but the first is multiplied by e to a deviation, which is "
    "{age_deviations.deviation}. Their squares enter the objective with a weight of {age_deviations.weight}.",
    "numbers": lambda stated: f"They {'are fixed at' if stated.fixed else 'start from'} {{numbers:ages}}.",
    "penalty": lambda stated: (
        f"A penalty holds their logarithms toward "
        f"{'those starts' if stated.penalty.toward == 'starts' else 'an equilibrium'}, "
        "with an SD of {penalty.sd} and a weight of {penalty.weight}."
    ),
    "borrowed_shares": "To reproduce an error in a published run, the share of that F is taken from "
    "{borrowed_shares:fleet}.",
}
INITIAL_CATCH = (
    "Its yearly catch then was {catch}, with a lognormal CV of {cv} and a multiplier of {multiplier}."
)


def recruitment(writer: MethodsWriter) -> None:
    spec = writer.spec
    stated = spec.recruitment
    words, curve = CURVES[stated.form]
    writer.heading("Recruitment")
    writer.say(f"{stated.r0_is.capitalize()} recruitment, at age {spec.ages[0]}, {words}:")
    depletion = "" if stated.form == "mean" else ', "   " d = frac(SSB; R_0 φ_0)'
    writer.equation(f"R(SSB) = {curve}{depletion}")
    lag = {0: "the same year", 1: "the year before"}.get(spec.ages[0], f"{spec.ages[0]} years before")
    writer.say(
        f"SSB is that of {lag}, and $φ_0$ is unfished SSB per recruit." if depletion else "",
        writer.fill("recruitment", "The logarithm of unfished recruitment, ln $R_0$, is {log_r0}."),
        *writer.options("recruitment", SHAPE),
        f"In {span(spec.deviation_years)}, recruits depart from that by a deviation $r_y$:"
        if spec.deviation_years
        else "Recruitment has no yearly deviations.",
    )
    if spec.deviation_years:
        writer.equation(f"R_y = R(SSB) e^({'r_y − b_y σ_R^2 / 2' if stated.r0_is == 'mean' else 'r_y'})")
        writer.say(
            writer.fill("recruitment", " ".join(_deviations(stated))),
            *writer.options("recruitment", DEVIATIONS),
        )
    _process_errors(writer)


def _deviations(stated: Recruitment) -> list[str]:
    if stated.sigma_from_deviations:
        sentences = ["Their SD, $σ_R$, is taken as their root mean square."]
    else:
        sentences = ["Their SD, $σ_R$, is {sigma}."]
    if not stated.sum_to_zero:
        sentences.append("They need not sum to zero.")
    else:
        sentences.append(
            "Those of {sum_to_zero_years:span} sum to zero."
            if stated.sum_to_zero_years
            else "They sum to zero."
        )
    if stated.r0_is == "mean":
        full = "" if stated.bias_ramp else " The share of the correction, $b_y$, is 1."
        return [*sentences, f"Other years, and equilibria, take the curve as it is.{full}"]
    if stated.bias_correction:
        return [
            *sentences,
            "Other years, and reference points, take mean recruitment: the curve times $exp(σ_R^2 / 2)$.",
        ]
    return [*sentences, "Other years, and reference points, take the median, without a bias correction."]


def _process_errors(writer: MethodsWriter) -> None:
    if (process := writer.spec.process_error) is None:
        return
    sentences = ["This is a state-space model, in which the recruitment deviations are random effects."]
    if process.ages == "all":
        sentences += [
            "The survivors at each older age are multiplied by e to a normal error too, with an SD of "
            "{sigma}, "
            "a correlation between neighbouring ages of {age_correlation}, and one between years of "
            "{year_correlation}.",
            "Their mean leaves mean survival unchanged." if process.bias_correction else "Their mean is 0.",
            "Recruits share both correlations." if process.coupled else "",
        ]
    sentences.append(
        f"Each F in the same years is {'integrated out too' if process.integrate_f else 'a fixed effect'}."
    )
    writer.say(writer.fill("process_error", " ".join(filter(None, sentences))))


def first_year(writer: MethodsWriter) -> None:
    initial = writer.spec.initial
    writer.heading("The first year")
    own_f = initial.year_before or initial.rule == "free"
    writer.say(
        writer.fill("initial", RULES[initial.rule]),
        *writer.options("initial", INITIAL),
        ""
        if own_f
        else "The equilibrium's mortality also gives the first year's spawners and survey counts.",
    )
    for name in initial.fleet:
        key = f"initial.fleet.{name}"
        sentences = [
            writer.fill(key, "Its initial F is {f}."),
            *writer.options(key, {"catch": INITIAL_CATCH}),
        ]
        writer.item(writer.label("fleet", name), sentences)
