"""Runs the tests of an update's rows, and says what they found."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress
from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits.result import Fit, solution_of
from bam_py.session.threads import single_threaded
from bam_py.spec.assessment import Assessment
from bam_py.updating.row_tests.catches import CatchTest, judged_catches
from bam_py.updating.row_tests.changed_rows import new_rows, pasted_rows, restored, revised_rows
from bam_py.updating.row_tests.contradictions import (
    BORNE_OUT,
    SeriesTest,
    overdispersion,
    tested_new_rows,
    tested_revision,
)
from bam_py.updating.row_tests.forecast import Forecast, open_to_new_recruits
from bam_py.updating.row_tests.predictions import predictions_table
from bam_py.wording import years_in_words

FALSE_ALARMS = 0.004  # the share of right updates that may get a warning, divided among the tests
WORTH_A_NOTE = 0.1  # the p of a large change in F
NEAR_A_MINIMUM = 0.01  # the largest gradient of last year's fit. A flat Hessian does the tests no harm
TEST_COLUMNS = [
    "series",
    "rows",
    "years",
    "chi_square",
    "df",
    "overdispersion",
    "p",
    "p_given_others",
    "passed",
]
_ADVICE = {
    "index": "Check their scale and years. If the index was standardised afresh, give the whole series.",
    "composition": "Check their columns and years.",
    "mean_length": "Check their ages, and that lengths are in mm.",
    "fleet": "Check their units. If a size limit or a season has changed, give `retention` a new period.",
}


class Verdicts(NamedTuple):
    predictions: pd.DataFrame
    tests: pd.DataFrame
    warnings: list[tuple[str, str]]  # each after the key of its series
    notes: list[str]


class _Evidence(NamedTuple):
    catches: list[CatchTest]
    series: list[SeriesTest]
    together: SeriesTest | None
    revisions: list[SeriesTest]
    pasted: dict[str, str]
    overdispersion: dict[str, float]
    level: float  # the p at which a test fails
    predictions: pd.DataFrame


def judged_rows(old: Fit, new: Assessment, progress: Progress) -> Verdicts:
    """Raises an InputError, with the reason, if the rows cannot be tested."""
    if not old.summary["max_gradient"] < NEAR_A_MINIMUM:
        raise InputError("", "it did not converge. Give `update` the folder of a fit that did")
    with single_threaded(), np.errstate(all="ignore"):
        evidence = _evidence(old, new, progress)
    of_new_rows = _warnings_of_new_rows(evidence)
    warnings = [*of_new_rows.items(), *_warnings_of_revisions(evidence)]
    return Verdicts(evidence.predictions, _tests_table(evidence, of_new_rows), warnings, [*_notes(evidence)])


def _evidence(old: Fit, new: Assessment, progress: Progress) -> _Evidence:
    before = solution_of(old)
    last_old_year = before.layout.spec.years[1]
    layout = assemble(open_to_new_recruits(new))
    hidden = new_rows(before.layout, layout)
    revised = revised_rows(before.layout, layout)
    inflation = {rows.key: overdispersion(before, rows.key) for rows in (*hidden, *revised)}
    forecast = Forecast(layout, old, hidden, progress)
    progress("Testing the new rows")
    catches = judged_catches(forecast, old.model)
    level = FALSE_ALARMS / (2 * len(hidden) + len(revised) + len(catches) + 1)
    series, together = tested_new_rows(forecast, inflation, level) if hidden else ([], None)
    revisions = [
        tested_revision(forecast, restored(layout.assessment, old.model, rows), rows, inflation[rows.key])
        for rows in revised
    ]
    pasted = dict(pasted_rows(layout, last_old_year))
    table = predictions_table(forecast, catches, inflation)
    return _Evidence(catches, series, together, revisions, pasted, inflation, level, table)


def _warnings_of_new_rows(evidence: _Evidence) -> dict[str, str]:
    """At most one for each series, by its key."""
    found = dict(_catch_warnings(evidence.catches, evidence.level))
    # A wrong catch moves the stock, so whatever else fails may only follow from it.
    follows = "That may follow from the catches. " if found else ""
    found |= {key: f"{key} looks pasted: {copied}." for key, copied in evidence.pasted.items()}
    for test in sorted(evidence.series, key=lambda test: test.p):
        if _fails(test, evidence):
            advice = follows + _ADVICE[test.rows.section]
            found.setdefault(test.rows.key, f"{_contradiction(test, evidence.predictions)} {advice}")
    if (together := evidence.together) and together.p <= evidence.level and not found:
        worst = min(evidence.series, key=lambda test: test.p)
        found[together.rows.key] = (
            f"taken together, the new rows contradict last year's model ({_chance(together.p)}). The worst "
            f"series is {worst.rows.key}. Check their scales, columns and years."
        )
    return found


def _warnings_of_revisions(evidence: _Evidence) -> Iterator[tuple[str, str]]:
    for rows, _, _, p, _ in evidence.revisions:
        if p <= evidence.level:
            text = (
                f"the revised rows of {rows.key} for {years_in_words(rows.years)} fit far worse than those "
                f"that they replace ({_chance(p)}). {_ADVICE[rows.section]}"
            )
            yield rows.key, text


def _notes(evidence: _Evidence) -> Iterator[str]:
    if not (evidence.catches or evidence.series or evidence.revisions):
        yield "No new row or revision could be tested. A bridge shows what revised catches and tables do."
    failed = [_fails(test, evidence) for test in evidence.series]
    if any(failed) or (evidence.together and evidence.together.p <= evidence.level):
        yield (
            "Rows that fail their test may still be right. Then the model no longer describes the stock, so "
            "run `diagnose` and `retro` before giving advice."
        )
    for catch in evidence.catches:
        if catch.doubt and evidence.level < catch.p <= WORTH_A_NOTE and not catch.is_missed:
            yield f"{catch.doubt[0].upper()}{catch.doubt[1:]}. Are its units those of the old rows?"
    for test, fails in zip(evidence.series, failed, strict=True):
        if test.p <= evidence.level and not fails:
            yield (
                f"Last year's model did not expect the new rows of {test.rows.key} ({_chance(test.p)}), but "
                f"the other series' new rows bear them out ({_chance(test.p_given_others)}). Status may move."
            )
        elif not fails and max(test.p, test.p_given_others) <= BORNE_OUT:
            yield (
                f"The new rows of {test.rows.key} pass, but are unusual ({_chance(test.p)}). Compare them "
                "with their predictions."
            )


def _tests_table(evidence: _Evidence, warned: Collection[str]) -> pd.DataFrame:
    def row(test: CatchTest | SeriesTest, which: str, passed: bool) -> dict[str, object]:
        key = test.rows.key
        labels = {"series": key, "rows": which, "years": years_in_words(test.rows.years)}
        return (
            test._asdict() | labels | {"overdispersion": evidence.overdispersion.get(key), "passed": passed}
        )

    rows = [row(test, "new", test.rows.key not in warned) for test in evidence.catches]
    rows += [row(test, "new", test.rows.key not in warned) for test in evidence.series]
    if together := evidence.together:
        rows.append(row(together, "new", together.p > evidence.level))
    rows += [row(test, "revised", test.p > evidence.level) for test in evidence.revisions]
    return pd.DataFrame(rows, columns=TEST_COLUMNS).astype(dict.fromkeys(TEST_COLUMNS[3:-1], float))


def _fails(test: SeriesTest, evidence: _Evidence) -> bool:
    if test.p <= evidence.level:
        return test.p_given_others <= BORNE_OUT
    # One wrong series makes the others look wrong beside it, so only the worst fails on that ground alone.
    rivals = [other.p_given_others for other in evidence.series if other.p > evidence.level]
    return test.p_given_others <= min(evidence.level, *rivals)


def _catch_warnings(catches: list[CatchTest], level: float) -> Iterator[tuple[str, str]]:
    advice = "Check the fleet's units and the decimal point."
    for test in catches:
        key = test.rows.key
        if test.is_missed:
            yield key, f"the model cannot fit the new catches of {key}, at any F that it allows. {advice}"
        elif test.doubt and test.p <= level:
            yield key, f"{test.doubt} ({_chance(test.p)}). {advice}"


def _contradiction(test: SeriesTest, table: pd.DataFrame) -> str:
    rows = table[(table["series"] == test.rows.key) & table["bin"].isna()]
    shares = table[(table["series"] == test.rows.key) & table["bin"].notna()]
    measure = rows["measure"].iloc[0]
    means = f"Their {measure} is {rows['observed'].mean():.3g} for a predicted {rows['predicted'].mean():.3g}"
    if test.rows.is_time_series:
        how = f"They are {np.exp(np.log(rows['observed'] / rows['predicted']).mean()):.2g} times"
        how += " what it predicted, on average."
    elif test.rows.section == "mean_length" or shares.empty:
        how = f"{means}."
    else:
        worst = shares.iloc[(shares["observed"] - shares["predicted"]).abs().to_numpy().argmax()]
        sex = worst["measure"].removesuffix("share")
        how = (
            f"{means}, and in {worst['year']} {sex}{measure.removeprefix('mean ')} "
            f"{worst['bin']:g} holds {worst['observed']:.0%} of the fish for a predicted "
            f"{worst['predicted']:.0%}."
        )
    return (
        f"the new rows of {test.rows.key} for {years_in_words(test.rows.years)} contradict last year's model "
        f"({_chance(min(test.p, test.p_given_others))}). {how}"
    )


def _chance(p: float) -> str:
    return f"p = {p:.1g}" if p >= 1e-15 else "p < 1e-15"
