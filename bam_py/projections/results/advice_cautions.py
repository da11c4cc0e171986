"""Whether the ABC can be adopted, and whether the risks beside it agree."""

from collections.abc import Iterator

from bam_py.projections.cautions import Caution, Gravity
from bam_py.projections.results.advice import BASE_RUN
from bam_py.projections.results.tables import Row
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import ALL
from bam_py.projections.scenarios.wording import unit_name
from bam_py.projections.stepping.stepper import Step, Stepper
from bam_py.wording import years_in_words

ROUNDING = 1e-6
LIKELY = 0.75  # a risk of overfishing that the skew of future recruitment does not explain
ABOVE_OFL = "the ABC exceeds the OFL {}, so it cannot be adopted."
_ENDINGS = {"weight": "", "numbers": "_numbers"}


def risk_of_limit(stepper: Stepper, step: Step) -> float:
    """The share of the replicates in which a P* catch is overfishing, before any implementation error."""
    assert step.limits is not None and step.aim.total is not None
    ofl = stepper.landings(step.limits, step.rule.units_of())[1:]
    # An OFL with no landings is one that dead discards alone exceed.
    return float(((step.aim.total.amount[1:] > ofl * (1 + ROUNDING)) | (ofl == 0)).mean())


def advice_cautions(
    stepper: Stepper, advice: list[Row], yearly: list[Row], risks: dict[int, float]
) -> Iterator[Caution]:
    """`risks` are those of `risk_of_limit`, by year."""
    plan = stepper.plan
    totals = {row["year"]: row for row in advice if row["sector"] == ALL}
    above = {year: words for year, row in totals.items() if (words := _excess(plan, row))}
    if above:
        yield Caution(Gravity.ADVICE, ABOVE_OFL, f"in {years_in_words(above)} ({above[min(above)]})")
    within = {year: row for year, row in totals.items() if year not in above}
    yield from _p_star_not_held(plan, risks)
    yield from _medians_out_of_order(within)
    yield from _likely_overfishing(stepper, within, yearly)


def _catches(row: Row, ending: str) -> tuple[float, float]:
    """The ABC and the OFL as 50 CFR 600.310(f)(1)(i) counts catch: landings and dead discards."""
    return row[f"abc{ending}"] + row[f"abc_discards{ending}"], row[f"ofl{ending}"] + row[
        f"ofl_discards{ending}"
    ]


def _exceeds(abc: float, ofl: float) -> bool:
    return abc > ofl * (1 + ROUNDING)


def _excess(plan: Plan, row: Row) -> str | None:
    """In words, if the year's ABC exceeds its OFL.

    The OFL has the ABC's discard targets or its mix of fleets. So while it has any landings, a stock's total
    catch exceeds it just when its landings do.
    """
    units = plan.rules[row["year"]].units_of()
    ending = _ENDINGS[units]
    abc = row[f"abc{ending}"]
    ofl = row[f"ofl{ending}"]
    what = "landings"
    if ofl == 0:
        abc, ofl = _catches(row, ending)
        what = "dead discards alone are too many: a total catch"
    if not _exceeds(abc, ofl):
        return None
    return f"{what} of {abc:.5g} against {ofl:.5g} in {row['year']}, in {unit_name(plan.spec, units)}"


def _p_star_not_held(plan: Plan, risks: dict[int, float]) -> Iterator[Caution]:
    missed = {year: risk for year, risk in risks.items() if _exceeds(risk, plan.rules[year].p_star or 0)}
    if missed:
        is_capped = plan.rules[min(missed)].max_change is not None
        cause = (
            "`max_change` holds the catch up" if is_capped else "dead discards alone exceed the OFL too often"
        )
        yield Caution(
            Gravity.ADVICE,
            f"the risk of overfishing is above P* {{}}, because {cause}.",
            f"in {years_in_words(missed)} (up to {max(missed.values()):.3g})",
        )


def _medians_out_of_order(within: dict[int, Row]) -> Iterator[Caution]:
    """Near P* = 0.5, a median that does not set the limit may pass its OFL."""
    years = [
        year
        for year, row in within.items()
        for ending in _ENDINGS.values()
        if _exceeds(row[f"abc{ending}"], row[f"ofl{ending}"]) or _exceeds(*_catches(row, ending))
    ]
    if years:
        yield Caution(
            Gravity.NOTE,
            "the ABC is within the OFL in at least half of the replicates, though the table's totals "
            "with dead discards, or its other units, put it above {}. Each column is a separate median.",
            f"in {years_in_words(years)}",
        )


def _likely_overfishing(stepper: Stepper, within: dict[int, Row], yearly: list[Row]) -> Iterator[Caution]:
    risks = {
        row["year"]: row["p_overfishing"]
        for row in yearly
        if row["year"] in within and row["p_overfishing"] > 0.5
        if stepper.errors or within[row["year"]]["basis"] == BASE_RUN
    }
    if not risks:
        return
    detail = f"in {years_in_words(risks)} (up to {max(risks.values()):.0%})"
    text = "the ABC is within the OFL, yet most replicates overfish {}."
    if stepper.errors:
        yield Caution(
            Gravity.NOTE, f"{text} The risks allow for implementation error; the ABC does not.", detail
        )
    elif risks.get(stepper.plan.first_managed, 0) > LIKELY:
        cause = (
            "This OFL is the base run's, which is above most of theirs. `p_star` sets the catch from them."
        )
        yield Caution(Gravity.ADVICE, f"{text} {cause}", detail)
    else:
        cause = "This OFL is the base run's, with mean recruitment. Each replicate is judged by its own."
        yield Caution(Gravity.NOTE, f"{text} {cause}", detail)
