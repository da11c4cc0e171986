"""A model beside another program's run of it, and the verdict on whether they are one assessment."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.management.verdicts import is_overfished, is_overfishing
from bam_py.wording import listed

OBJECTIVE = "objective"
TOLERANCE = 0.005
STORED_DIGITS = 7
SAME_STATUS = 1e-3  # relative; room for estimates that were stored to a few digits
AGREES = "agrees"
DIFFERS = "DIFFERS"
UNCHECKED = "NOT CHECKED"
NOT_OURS = "NOT IN OUR MODEL"
NOT_LISTED = "not listed"

# However near two ratios are, they differ if they lie on opposite sides of 1.
_DETERMINATIONS = {"f_ratio": is_overfishing, "msst_ratio": is_overfished}


class Precision(NamedTuple):
    """How near two programs' terms must be."""

    absolute: float = TOLERANCE
    relative: float = 0.0
    digits: int = STORED_DIGITS  # that the other program's file keeps


USUAL_PRECISION = Precision()


class Quantity(NamedTuple):
    """A number that status rests on, named as in a fit's summary. NaN is undefined, or not stored."""

    name: str
    ours: float
    theirs: float
    tolerance: float = SAME_STATUS

    def verdict(self) -> str:
        if not np.isfinite(self.theirs):
            return UNCHECKED
        near = abs(self.ours - self.theirs) <= self.tolerance * abs(self.theirs)
        determination = _DETERMINATIONS.get(self.name)
        flipped = determination is not None and determination(self.ours) != determination(self.theirs)
        return AGREES if near and not flipped else DIFFERS


@dataclass(frozen=True, eq=False)
class Comparison:
    """At the other program's estimates. Its column in each table is its name in lower case."""

    program: str
    terms: pd.DataFrame  # component, ours, theirs, difference, verdict
    status: pd.DataFrame  # quantity, ours, theirs, ratio, verdict
    agrees: bool  # only if the objective, each term, the reference points and status are known to
    verdict: str


def compared(
    program: str,
    terms: Iterable[tuple[str, float, float]],
    status: Iterable[Quantity],
    caveat: str = "",
    precision: Precision = USUAL_PRECISION,
) -> Comparison:
    """`terms` are (name, ours, theirs), with NaN for a side that lacks one, and include the `OBJECTIVE`.

    List in `status` all that the program should have stored: a number that is missing confirms nothing.
    `caveat` is a sentence that ends the verdict, on what the program does not define at all.
    """
    theirs = program.lower()
    quantities = list(status)
    by_term = pd.DataFrame(list(terms), columns=["component", "ours", theirs])
    by_term["difference"] = by_term["ours"] - by_term[theirs]
    by_term["verdict"] = np.select(
        [by_term[theirs].isna(), by_term["ours"].isna(), agreement(by_term, precision)],
        [NOT_LISTED, NOT_OURS, AGREES],
        DIFFERS,
    )
    by_quantity = pd.DataFrame([one[:3] for one in quantities], columns=["quantity", "ours", theirs])
    by_quantity["ratio"] = by_quantity["ours"] / by_quantity[theirs]
    by_quantity["verdict"] = [one.verdict() for one in quantities]
    agrees, verdict = _verdict(program, by_term, quantities, precision.absolute)
    return Comparison(program, by_term, by_quantity, agrees, f"{verdict} {caveat}".strip())


def agreement(terms: pd.DataFrame, precision: Precision = USUAL_PRECISION) -> pd.Series:
    """Which rows match: to that precision, or to the digits that a file stores where those are coarser."""
    theirs = terms.iloc[:, list(terms).index("difference") - 1].to_numpy()
    of_large = precision.relative * np.abs(theirs) + rounding(theirs, precision.digits)
    return terms["difference"].abs() <= np.maximum(precision.absolute, of_large)


def rounding(stored: np.ndarray | float, digits: int = STORED_DIGITS) -> np.ndarray:
    """The most that storing a term can have changed it by."""
    return 0.5 * 10 ** (np.floor(np.log10(np.maximum(np.abs(stored), 1.0))) + 1 - digits)


def _verdict(program: str, terms: pd.DataFrame, status: list[Quantity], tolerance: float) -> tuple[bool, str]:
    by_name = terms.set_index("component")["verdict"]
    differing = by_name.index[by_name.isin([DIFFERS, NOT_OURS])].tolist()
    # The ratios come first, since they are the answer.
    status = sorted(status, key=lambda one: one.name not in _DETERMINATIONS)
    wrong = [
        f"{one.name} is {one.ours:.4g} for its {one.theirs:.4g}".replace(" is nan ", " is undefined ")
        for one in status
        if one.verdict() == DIFFERS
    ]
    unchecked = [OBJECTIVE] if by_name.get(OBJECTIVE, NOT_LISTED) == NOT_LISTED else []
    unchecked += [one.name for one in status if one.verdict() == UNCHECKED] if status else ["status"]
    findings = []
    if wrong:
        findings.append(f"Status differs: {'; '.join(wrong)}.")
    if differing:
        findings.append(f"These terms differ by more than {tolerance}: {listed(differing)}.")
    if unchecked:
        findings.append(f"Its output gives nothing to check these against: {', '.join(unchecked)}.")
    if not findings:
        return True, f"AGREES with {program} in the objective, each term, the reference points and status."
    outcome = "DOES NOT AGREE with" if wrong or differing else "NOT CONFIRMED against"
    return False, f"{outcome} {program}. {' '.join(findings)}"
