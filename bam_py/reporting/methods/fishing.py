"""The methods on the stock's dynamics, and on each fleet's F and catch."""

from bam_py.reporting.methods.data import SERIES, pooling
from bam_py.reporting.methods.writer import MethodsWriter, Phrases, if_fixed

INTERIM = {"same_f": "keep its last F.", "same_catch": "keep its last catch."}
FLEET: Phrases = {
    **SERIES,
    "f_of": "These are the fish that {f_of:fleet} releases, under that fleet's F and selectivity.",
    "retention": "A retention curve divides its catch into kept and released fish.",
    "released": "The share of the fish caught that is released is {released:ages}.",
    "released_file": "The share released comes from a table by year and age.",
    "release_mortality": "The share of released fish that die is {release_mortality}.",
    "release_mortality_curve": "The share of released fish that die follows a curve.",
    "observed": "No data count them.",
    "as_share": "The data are the share of the catch that was released.",
    "growth": "Its catch is weighed on the growth curve {growth:growth}.",
    "gutted": "Its weights are gutted.",
    "solve_f": "Its F is solved from each year's catch, which is taken as exact.",
    "catch_multiplier": "Its reported catch is its true catch times {catch_multiplier}. Reference points "
    "and catch advice are in true catch.",
    "interim": lambda fleet: (
        "In the years after its last reported catch, it is assumed to "
        + INTERIM.get(fleet.interim, "take {interim} a year.")
    ),
    "constant_f": "One F serves all its years.",
    "log_f": if_fixed("log_f", "Its ln F in each year is {log_f}."),
    "first_log_f": if_fixed("first_log_f", "Its ln F in its first year is {first_log_f}."),
    "before_data": lambda fleet: (
        "From {before_data.from_year} until its data start, its F is the geometric mean of "
        + (
            "its first {before_data.mean_of_first} years."
            if fleet.before_data.mean_of_first
            else "all its years."
        )
    ),
    "f_steps": "Changes in its ln F from year to year are penalised, with an SD of {f_steps.sd} and a "
    "weight of "
    "{f_steps.weight}.",
    "f_ceiling": "Each year adds to the objective 1000 times the square of any F above {f_ceiling}.",
    "fit_zeros": "A catch of 0 is fitted as an observation.",
    "bias_correction": "Its prediction is the mean of the observations, and not their median.",
    "pooled": pooling,
    "bycatch": "It is bycatch, which reference points and projections hold at its recent F, and leave out "
    "of yield.",
    "removes_fish": "To reproduce an error in a published run, its F kills no fish in the fitted years.",
}


def dynamics(writer: MethodsWriter) -> None:
    spec = writer.spec
    writer.heading("Fishing and survival")
    own_f = any(not (fleet.solve_f or fleet.constant_f or fleet.f_of) for fleet in spec.fleet.values())
    writer.say(
        "A fleet's fishing mortality at age is its fully selected F, $F_(f,y)$, times its selectivity "
        "$s_(f,y,a)$.",
        "Unless it is said otherwise below, ln F is estimated in each year with a catch." if own_f else "",
        "Numbers at the start of the year, $N$, survive and are caught, $C$, as follows:",
    )
    if spec.reproduction_only.catch_at_midyear:
        writer.equation(
            "N_(y+1,a+1) = N_(y,a) e^(−M_(y,a)) (1 − ∑_f F_(f,y) s_(f,y,a))",
            "C_(f,y,a) = N_(y,a) e^(−M_(y,a) / 2) F_(f,y) s_(f,y,a)",
        )
        spawners = "SSB is the sum over ages of the fish alive at spawning, times their output $E_a$."
    else:
        writer.equation(
            "Z_(y,a) = M_(y,a) + ∑_f F_(f,y) s_(f,y,a)",
            "N_(y+1,a+1) = N_(y,a) e^(−Z_(y,a))",
            "C_(f,y,a) = N_(y,a) frac(F_(f,y) s_(f,y,a); Z_(y,a)) (1 − e^(−Z_(y,a)))",
            *([] if spec.seasons else ["SSB_y = ∑_a N_(y,a) e^(−τ Z_(y,a)) E_a"]),
        )
        spawners = (
            "These act within each season in turn, with that season's parts of M and F. SSB is the sum over "
            "ages "
            "of the fish alive at spawning, times their output $E_a$."
            if spec.seasons
            else "Here $τ$ is the share of the year that has passed at spawning."
        )
    discards = [fleet for fleet in spec.fleet.values() if fleet.kind == "discards"]
    writer.say(
        spawners,
        "The plus group also keeps its own survivors.",
        "A catch in weight is the sum over ages of $C$ times the weight of the fish caught.",
        "For discards, F and $C$ count only the fish that die." if discards else "",
        "Where landings and discards share an F, with a share $k$ of the fish kept and a release mortality "
        "$μ$, "
        "landings have the selectivity $s k$ and dead discards $s (1 − k) μ$."
        if any(fleet.f_of for fleet in discards)
        else "",
    )
    writer.for_each("fleet", "fleet", lambda key: writer.options(key, FLEET))
