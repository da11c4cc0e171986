"""The methods on reference points and status."""

from bam_py.management.reference_points import reference_name
from bam_py.management.status import recent_years
from bam_py.reporting.methods.values import span
from bam_py.reporting.methods.writer import MethodsWriter, Phrases
from bam_py.spec.reference_schema import ReferencePoints

BASES = {
    "spr": "the F at which the spawning potential ratio (SPR) is {spr}",
    "msy": "the F that gives the greatest yield in equilibrium",
    "biomass": "the F that holds SSB at {biomass_share} of its unfished level",
    "ssb": "the F that holds SSB at {target_ssb}",
    "f0.1": "the F at which yield per recruit rises a tenth as fast as it does at F = 0",
    "fmax": "the F that gives the greatest yield per recruit",
}
YIELDS = {
    "landings": "Yield is landed weight, so dead discards are no part of it.",
    "landings_and_discards": "Yield is the weight of landings and dead discards.",
    "all_deaths": "Yield is the weight of all the dead catch, with any bycatch.",
}
MEASURES = {
    "fleet_sum": "the sum of the directed fleets' fully selected Fs",
    "catch_over_biomass": "all the dead catch over the biomass at the start of the year",
    "catch_over_numbers": "all the dead catch over the numbers at the start of the year",
    "survival": "the logarithm of the survivors without fishing over those with it, at ages {f_ages:span}",
}
MEANS = {
    None: "Means of F are geometric, but arithmetic for a fleet that closed or nearly closed in one of the "
    "years.",
    "geometric": "Means of F are geometric.",
    "arithmetic": "Means of F are arithmetic.",
}
OPTIONS: Phrases = {
    "without_fleets": "The mix, and current F, leave out {without_fleets:fleet}, as closed for good.",
    "share_of_virgin_ssb": "The unfished SSB behind a target share of SSB has the life history of the "
    "unfished stock, and not of the reference points.",
    "bycatch_years": "Bycatch is held at its mean F over {bycatch_years:span}.",
    "recruit_years": "Points that are defined per recruit take the mean recruitment of "
    "{recruit_years:span}, in "
    "place of the curve.",
    "steepness_of_reference_years": "The stock-recruit curve is pinned to the unfished SSB of the reference "
    "points' own life history.",
}
OTHER_POINTS: Phrases = {
    "biomass_share": lambda stated: (
        ""
        if stated.basis == "biomass"
        else "The F that holds SSB at {biomass_share} of its unfished level is reported too."
    ),
    "target_ssb": lambda stated: (
        "" if stated.basis == "ssb" else "The F that holds SSB at {target_ssb} is reported too."
    ),
    "other_points": "The table of reference points also has {other_points}.",
    "exploitation_from_age": "The exploitation rate counts the stock from age {exploitation_from_age} on.",
}


def reference_points(writer: MethodsWriter) -> None:
    spec = writer.spec
    stated = spec.reference_points
    name = reference_name(spec)
    recent = span(recent_years(spec))

    def fill(*templates: str) -> str:
        return writer.fill("reference_points", " ".join(filter(None, templates)))

    writer.heading("Reference points and status")
    if stated.placeholder:
        writer.say("These definitions are placeholders, and not yet the stock's own.", tone="warning")
    writer.say(
        fill(f"The limit on fishing is {name}, {BASES[stated.basis]}."),
        "With $l_a(F)$ the share of a recruit that is alive to spawn at each age in equilibrium:",
    )
    writer.equation('φ(F) = ∑_a l_a (F) E_a, "   " SPR(F) = frac(φ(F); φ(0))')
    if stated.relative_f:
        mix = "The fleets' Fs are in the proportions {relative_f:fleet}."
    else:
        mix = (
            f"The mix of fleets is that of their mean F in "
            f"{'{mix_years:span}' if stated.mix_years else recent}."
        )
    curves = (
        "its mean selectivity over {selectivity_years:span}"
        if stated.selectivity_years
        else "its last selectivity"
    )
    writer.say(
        fill(mix, MEANS[stated.recent_mean], f"Each fleet has {curves}."),
        "A fleet whose catch comes by season is judged by its yearly totals."
        * any(fleet.part_of for fleet in spec.fleet.values()),
        "Equilibrium SSB and yield are those per recruit, times the recruitment that the stock-recruit "
        "curve sustains.",
        *writer.options("reference_points", OPTIONS),
        YIELDS[stated.msy_of],
        fill("Points are also reported at an SPR of {other_spr}." if stated.other_spr else ""),
        *writer.options("reference_points", OTHER_POINTS),
        fill("A point beyond an F of {max_f} is undefined."),
    )
    writer.say(
        fill(f"The F that is reported, and that status uses, is {_measure(stated)}."),
        "F at each age is the mean over areas and morphs, weighted by the fish in each."
        if spec.has_places
        else "",
        f"Overfishing is occurring if current F, the mean of {recent}, is above {name}.",
        f"The stock is overfished if SSB in {spec.years[1]} is below the minimum stock size threshold "
        f"(MSST), which is",
        fill(_threshold(stated, name)),
    )


def _measure(stated: ReferencePoints) -> str:
    weighted = "" if stated.f_weighting == "none" else ", weighted by {f_weighting}"
    if stated.f_measure:
        return MEASURES[stated.f_measure] + weighted
    return (
        f"the mean over ages {{f_ages:span}}{weighted}"
        if stated.f_ages
        else "apical: the largest total F at any age"
    )


def _threshold(stated: ReferencePoints, name: str) -> str:
    if stated.msst is not None:
        return "an SSB of {msst}."
    if stated.msst_m is not None:
        return f"1 − M times SSB at {name}, where M is {{msst_m}} times any multiplier of natural mortality."
    return f"{{msst_share}} times {'unfished SSB' if stated.msst_of == 'unfished' else f'SSB at {name}'}."
