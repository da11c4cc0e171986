"""The methods on the objective: its likelihoods, penalties and priors."""

from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.reporting.methods.data import likelihood_name
from bam_py.reporting.methods.values import joined, literal, number, span, stated_parameters
from bam_py.reporting.methods.writer import MethodsWriter, Phrases
from bam_py.spec.deviations import deviation_families
from bam_py.spec.keys_in_words import key_in_words, plain_words, sentence_case
from bam_py.spec.parameter import Prior
from bam_py.spec.series_schema import Fleet, Index
from bam_py.wording import counted

MOST_PRIORS_IN_THE_BODY = 25
_ADDITIVE = (
    "The logarithms of each share over that of the last bin with fish are normal about their predictions, "
    "with an "
    "SD of e to the parameter “ln SD”, over the root of $n$."
)
_CORRELATED = " Their correlation falls as a power of the distance between the bins."
_EMPTY = {"miss0": " Empty bins are left out.", "pool0": " An empty bin joins the next that has fish."}
COMPOSITIONS = {
    "dirichlet_multinomial": (
        "Its effective sample size is $(1 + n θ) / (1 + θ)$.",
        "ln frac(Γ(n + n θ); Γ(n θ)) − ∑_j ln frac(Γ(n o_j + n θ p_j + c); Γ(n θ p_j + c))",
    ),
    "multinomial": ("It is 0 at a perfect fit.", "−n ∑_j (o_j + c) ln frac(p_j + c; o_j + c)"),
    "plain_multinomial": ("A predicted share counts as at least $10^(−15)$.", "−n ∑_j o_j ln p_j"),
    "robust_multinomial": (
        "Here $v_j = o_j (1 − o_j) + 0.1 / J$.",
        "∑_j [frac(1; 2) ln v_j − ln(10^(−5) + exp(−frac(n (o_j − p_j)^2; 2 v_j)))]",
    ),
    "logistic_normal": (
        "Here $ν_j$ is $ln((o_j + 10^(−4)) / (p_j + 10^(−4)))$ less its mean over the bins, and $τ$ is its "
        "SD.",
        "(J − 1) ln τ + ∑_j frac(ν_j^2; 2 τ^2)",
    ),
    **{f"logistic_normal_{name}": (_ADDITIVE + words, "") for name, words in _EMPTY.items()},
    **{
        f"logistic_normal_ar1_{name}": (_ADDITIVE + _CORRELATED + words, "") for name, words in _EMPTY.items()
    },
}
RECRUITMENT: Phrases = {
    "cv": "In this term alone, $σ_R$ is that of a lognormal CV of {cv}.",
    "multiplier": "The term is multiplied by {multiplier}.",
    "early_penalty": lambda stated: (
        f"A penalty of {{early_penalty.weight}} times the squared deviation is added for the first "
        f"{_years(stated.early_penalty.years)}."
    ),
    "late_penalty": lambda stated: (
        f"A penalty of {{late_penalty.weight}} times the squared deviation is added for the last "
        f"{_years(stated.late_penalty.years)}."
    ),
}
_CONSTANTS = {
    "log_sd": "ln SD",
    "two_pi": "½ ln 2π",
    "log_value": "the logarithm of each value",
    "zero_years": "ln SD in years of no catch",
    "factorials": "the factorials",
    "rounded_factorials": "the factorials of the rounded counts",
    "once": "each only once for a series",
}
REPRODUCTION: Phrases = {
    "log_expected_recruits": "The logarithm of each year's expected recruits is added to the objective. "
    "That is no "
    "likelihood, and biases the estimates.",
    "log_expected_initial_numbers": "The logarithm of each target of the penalty on the first year's "
    "numbers is added "
    "to the objective. That is no likelihood, and biases the estimates.",
    "fish_per_unit": "Those terms count fish in units of {fish_per_unit}.",
    "soft_bounds": "A very weak beta prior keeps each parameter of selectivity and retention off its bounds.",
    "added_ssb": "{added_ssb} is added to each year's SSB before the stock-recruit curve reads it, but not "
    "in equilibria.",
    "catch_at_midyear": "Each catch is taken at once in mid-year (Pope's approximation), so F is the share "
    "of the "
    "fully selected fish that is taken.",
    "prior_on_f": lambda stated: (
        "A lognormal prior with an SD of 1 and a multiplier of {prior_on_f.multiplier} pulls the mean F of "
        "{prior_on_f.year} over ages {prior_on_f.ages:span}"
        + (", weighted by numbers," if stated.prior_on_f.f_weighting == "numbers" else "")
        + " toward {prior_on_f.f}."
    ),
    "straight_plus_group": "The fish of the plus group reach $L_∞$ in a straight line.",
    "spread_jumps_at_plus_group": "The plus group has the old fish's spread of lengths, whatever its own "
    "length.",
    "growth_borrowed_from_next_year": "Growth within a year is a share of that in the twelve months that "
    "follow.",
    "mortality_from_mid_year": "The shape of M is that of a year that begins at the mid-year length.",
    "spread_of_first_year": "Each age keeps the first year's spread of lengths, whatever its length becomes.",
    "plus_group_of_first_area": "The plus group's mean length mixes its newcomers as they are in the first "
    "area, and with seasons as they were in the year before.",
    "plus_group_keeps_its_sex": "Except in equilibria, no fish changes sex as it enters the plus group, or "
    "within it.",
    "moves_after_birthday": "At the end of the year, fish move by the shares of the age that they are about "
    "to reach.",
    "equilibria_keep_yearly_shares": "Equilibria and projections keep their years' deviations and "
    "covariates, in the shares of recruits and in movement.",
    "hybrid_f": "Solved Fs come from Stock Synthesis's search, with {hybrid_f.steps} tuning steps and a "
    "largest F of {hybrid_f.largest}. It can miss a catch.",
    "subseasons": "Each season has {subseasons} equal parts. A sample counts only the recruits that have "
    "settled by the start of its part.",
    "add_extra_sds": "An index's extra SD is added to the SD from its CV, and not their squares.",
    "pool_numbers": "Each year of a pooled composition is also weighted by the fish that the gear could "
    "take in it.",
}


def _years(count: int) -> str:
    return "year" if count == 1 else f"{count} years"


def likelihoods(writer: MethodsWriter) -> None:
    writer.heading("Likelihoods and penalties")
    writer.say(
        "The objective is the sum of the negative log-likelihoods $ℓ$ below, each times its multiplier, and "
        "of any",
        "penalties and priors. An observed catch or index, $X$, has the prediction $hat(X)$ and, unless it "
        "is said",
        "otherwise, lognormal errors. With $W$ the series' weight:",
    )
    writer.equation(
        'ℓ = frac(z^2; 2), "   " z = frac(1; σ) ln frac(X + ε; hat(X) + ε), "   " σ^2 = ln(1 + (frac(CV; '
        "W))^2)"
    )
    _errors(writer)
    _platforms(writer)
    _compositions(writer)
    if writer.spec.mean_length:
        writer.say(
            "For the mean length of $n$ fish, $S$ is the model's SD of their lengths over the root of $n W$:"
        )
        writer.equation("ℓ = frac(1; 2) (frac(bar(L) − hat(L); S))^2 + ln S")
    _deviations(writer)
    _constants(writer)


def _errors(writer: MethodsWriter) -> None:
    spec = writer.spec
    offsets = {
        "removals": "For catches it is {removals}.",
        "share_of_landings": "{share_of_landings} of each observed landing is added to it and to its "
        "prediction.",
    }
    measured: list[Fleet | Index] = [*spec.fleet.values(), *spec.index.values()]
    extra = any(index.extra_sd for index in spec.index.values())
    added = (
        "An extra SD is added to $σ$"
        if spec.reproduction_only.add_extra_sds
        else "The square of an extra SD is added to $σ^2$"
    )
    cases = {
        "Observed releases are multiplied by their release mortality, to count dead fish.": any(
            fleet.release_mortality and not fleet.as_share for fleet in spec.fleet.values()
        ),
        "With normal errors, $z$ is $X − hat(X)$ over an SD of $X CV / W$.": any(
            one.errors == "normal" for one in measured
        ),
        "For a share released, $z$ is the difference of the logits, times $(1 − X) W / CV$.": any(
            fleet.as_share and fleet.errors != "normal" for fleet in spec.fleet.values()
        ),
        f"{added}, and the term gains the rise in ln $σ$.": extra,
        "With Student's t on $ν$ degrees of freedom, $(ν + 1) ln(1 + z^2 / ν) / 2$ replaces $z^2 / 2$.": any(
            one.degrees_of_freedom for one in (*measured, *spec.mean_length.values())
        ),
    }
    writer.say(
        writer.fill("offsets", "The offset $ε$ is {lognormal}."),
        *writer.options("offsets", offsets),
        *(sentence for sentence, applies in cases.items() if applies),
    )


def _platforms(writer: MethodsWriter) -> None:
    if not writer.spec.platform:
        return
    writer.say(
        *(
            writer.fill(
                f"platform.{name}",
                "{indices:index} are sampled together, and each pair's errors in a year have a correlation "
                "of {correlation}.",
            )
            for name in writer.spec.platform
        ),
        "With $z$ the residuals of those that have a value, and $Σ$ their correlation matrix, each year "
        "adds:",
    )
    writer.equation('ℓ = frac(1; 2) z^"T" (Σ^(−1) − I) z + frac(1; 2) ln det Σ')


def _compositions(writer: MethodsWriter) -> None:
    spec = writer.spec
    if not spec.composition:
        return
    writer.say(
        "In each sample of a composition, $o_j$ and $p_j$ are the observed and predicted shares of its $J$ "
        "bins,",
        "and $n$ is its sample size times the series' weight.",
    )
    offsets = {
        "dirichlet_multinomial": "The offset $c$ is {dirichlet}.",
        "multinomial": "The offset $c$ is {multinomial}.",
    }
    for likelihood in dict.fromkeys(series.likelihood for series in spec.composition.values()):
        words, formula = COMPOSITIONS.get(likelihood, ("It is the analyst's own, which is listed below.", ""))
        own = [name for name, series in spec.composition.items() if series.likelihood == likelihood]
        parameters = [
            f"Its {plain_words(key)} is "
            + "; ".join(
                writer.fill(f"composition.{name}", f"{{{key}}} for ") + writer.label("composition", name)
                for name in own
            )
            + "."
            for key in LIKELIHOODS[likelihood].parameters
        ]
        writer.item(
            likelihood_name(likelihood),
            [words, writer.fill("offsets", offsets.get(likelihood, "")), *parameters],
        )
        if formula:
            writer.equation(f"ℓ = {formula}")


def _deviations(writer: MethodsWriter) -> None:
    spec = writer.spec
    stated = spec.recruitment
    if spec.deviation_years:
        shifted = stated.shifted_penalty and stated.r0_is == "median"
        centre = "$u_y = r_y + σ_R^2 / 2$" if shifted else "$u_y = r_y$"
        independent = stated.autocorrelation.fixed and stated.autocorrelation.start == 0
        share = "b_y " if stated.bias_ramp else ""
        writer.say(f"Recruitment deviations are normal, with {centre}:")
        if independent:
            writer.equation(f"ℓ = ∑_y [frac(u_y^2; 2 σ_R^2) + {share}ln σ_R]")
        else:
            writer.equation(
                f"ℓ = ∑_y [frac((u_y − ρ u_(y−1))^2; 2 σ_R^2 (1 − ρ^2)) + {share}ln σ_R + frac(1; 2) ln(1 − "
                f"ρ^2)]"
            )
        writer.say(
            "" if independent else "In the first year, $ρ$ is taken as 0.",
            *writer.options("recruitment", RECRUITMENT),
        )
    if any(family.varies for family in deviation_families(spec)):
        writer.say(
            "Each other deviation or step, $δ$, is normal about 0 with its stated SD, and adds $δ^2 / (2 "
            "SD^2)$, with",
            "ln SD too where that is estimated. With autocorrelation, a series of them is first-order "
            "autoregressive.",
        )


def _constants(writer: MethodsWriter) -> None:
    constants = writer.spec.constants
    parts = ("landings", "discards", "indices", "compositions", "recruitment", "deviations", "priors")
    counted_in = [
        f"for {part}, {joined(_CONSTANTS[name] for name in names)}"
        for part in parts
        if (names := getattr(constants, part))
    ]
    writer.say(
        f"The objective also counts these constants, which move no estimate: {'; '.join(counted_in)}."
        if counted_in
        else "",
        *writer.options("constants", {"extra": "These constants are added to the objective: {extra}."}),
    )


def priors(writer: MethodsWriter) -> None:
    spec = writer.spec
    writer.heading("Priors and bounds")
    stated = dict(stated_parameters(spec))
    rows = [
        {
            "Parameter": literal(sentence_case(key_in_words(spec, key))),
            "Prior": _prior(one.prior) if one.prior else "None",
            "Bounds": span(one.bounds) if one.bounds and one.estimated else "",
        }
        for key, one in stated.items()
        if one.prior or (one.bounds and one.estimated)
    ]
    with_prior = [one.prior for one in stated.values() if one.prior]
    kinds = [prior.distribution for prior in with_prior]
    tally = joined(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
    tally = f"all {kinds[0]}" if len(kinds) > 1 and len(set(kinds)) == 1 else tally
    of_curves = sum(key.startswith("selectivity.") for key, one in stated.items() if one.prior)
    shifts = joined(
        f"{number(shift)} for {literal(key_in_words(spec, key))}" for key, shift in spec.prior_shifts.items()
    )
    writer.say(
        f"The model states {counted(len(kinds), 'prior')} ({tally})."
        if kinds
        else "The model states no prior on any parameter.",
        f"Of those, {of_curves} are on selectivity." if of_curves > 1 else "",
        "Each adds its negative log density to the objective." if kinds else "",
        "A parameter without stated bounds has wide ones by default, which the table of parameter estimates "
        "gives.",
        *(
            writer.fill("parameters", f"The shared parameter {name} is {{{name}}}.")
            for name in spec.parameters
        ),
        f"As in a member of an ensemble, the centres of priors and penalties are moved by {shifts}."
        if shifts
        else "",
    )
    caption = "The priors and bounds that the model states. One for a series of parameters applies to each."
    if len(rows) <= MOST_PRIORS_IN_THE_BODY:
        writer.table("priors", caption, rows)
        return
    is_of_curve = [row["Parameter"].startswith("Selectivity ") for row in rows]
    others = [row for row, curve in zip(rows, is_of_curve, strict=True) if not curve]
    writer.table("priors", f"{caption} Those of selectivity are in the appendix.", others)
    of_selectivity = [row for row, curve in zip(rows, is_of_curve, strict=True) if curve]
    writer.table("selectivity_priors", "The priors and bounds of selectivity.", of_selectivity, appendix=True)


def _prior(prior: Prior) -> str:
    of_log = " of the logarithm" * (prior.distribution == "lognormal")
    given = {"mean": prior.mean, "median": prior.median, "CV": prior.cv, f"SD{of_log}": prior.sd}
    given |= {f"variance{of_log}": prior.variance, "constant": prior.constant or None}
    given["multiplier"] = None if prior.multiplier == 1 else prior.multiplier
    parts = [f"{name} {number(value)}" for name, value in given.items() if value is not None]
    within = f" on {span(prior.range)}" if prior.distribution == "beta" else ""
    return f"{prior.distribution.capitalize()}{within}: {', '.join(parts)}"


def reproduction(writer: MethodsWriter) -> None:
    if sentences := writer.options("reproduction_only", REPRODUCTION):
        writer.heading("Conventions of another program")
        writer.say("These are used only to reproduce another program's results:")
        for sentence in sentences:
            writer.say(sentence, tone="item")
