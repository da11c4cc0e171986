"""Whether an ensemble's members, or a posterior's draws, agree with the base run that they surround."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bam_py.fits.result import Fit
from bam_py.fits.summary import quantity_labels
from bam_py.wording import listed

RATIOS = ("f_ratio", "msst_ratio")
FEWEST_MEMBERS = 20
# Of the members, on one side of the base run. It is then over 1.3 SDs from their centre.
LOPSIDED = 0.9
NARROW = 0.85  # their SD over the fit's
CHANCE = 2.5  # the Monte Carlo errors that are allowed for


def _logarithms(base: Fit, members: pd.DataFrame) -> Iterator[tuple[str, str, np.ndarray]]:
    """Of each ratio over the base run's, with its key and its label."""
    for key in RATIOS:
        values = members[key][members[key] > 0].to_numpy()
        if len(values) >= FEWEST_MEMBERS and base.summary[key] > 0:
            yield key, quantity_labels(base.summary)[key], np.log(values / base.summary[key])


def off_centre_members(base: Fit, members: pd.DataFrame, what: str) -> list[str]:
    """At most one warning. `members` has a row of status for each, and `what` is what to call them."""
    for key, label, moves in _logarithms(base, members):
        above = float(np.mean(moves > 0))
        share = max(above, 1 - above)
        if share - np.sqrt(LOPSIDED * (1 - LOPSIDED) / len(moves)) > LOPSIDED and np.ptp(moves) > 0:
            return [
                f"The {what} disagree with the base run: {share:.0%} of them put {label} "
                f"{'above' if above > 0.5 else 'below'} its {base.summary[key]:.2f}, with a median of "
                f"{base.summary[key] * np.exp(np.median(moves)):.2f}. Find out why before quoting either."
            ]
    return []


def narrow_members(base: Fit, members: pd.DataFrame, by_fish: list[str]) -> list[str]:
    """At most one warning. `by_fish` are the compositions resampled with less error than was fitted."""
    cause = "Series that are not bootstrapped, multipliers below 1 and rejected members can each cause this."
    if by_fish:
        cause = f"The bootstrap takes the fish of {listed(by_fish)} as independent, and the fit does not."
    errors = base.status.set_index("quantity")["se"]
    for key, label, moves in _logarithms(base, members):
        share = moves.std(ddof=1) / (errors[key] / base.summary[key])
        if share * (1 + CHANCE / np.sqrt(2 * len(moves))) < NARROW:
            return [
                f"The members' spread of {label} is only {share:.0%} of the base fit's standard error, so "
                f"the probabilities may be too sure. {cause} Compare with a posterior."
            ]
    return []
