"""The tables of what happens without each observation, and without each series."""

import numpy as np
import pandas as pd

from bam_py.influences.answers import QUANTITIES
from bam_py.influences.omissions import NEEDED, Omission, omissions
from bam_py.influences.response import NewMinimum, Response
from bam_py.influences.verdicts import doubtful, ranked


def left_out(response: Response) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The relative changes in the answers: by observation, and by series."""
    rows = []
    moves = []
    for omission in omissions(response.solution.layout):
        rows.append({"series": omission.series, "year": omission.year, "without": omission.how})
        moves.append(_move(response, omission))
    states, rests, doubts = map(np.array, zip(*moves, strict=True))
    changes = response.answers.of(states) + rests - response.base
    table = pd.DataFrame(rows)
    table[list(QUANTITIES)] = np.expm1(changes)
    defined = np.isfinite(response.base)
    sound = [not doubtful(change, doubt, defined) for change, doubt in zip(changes, doubts, strict=True)]
    table["linear"] = pd.Series(sound, dtype="boolean").where(table["without"] != NEEDED)
    table = table[["series", "year", *QUANTITIES, "linear", "without"]]
    whole = table["year"].isna()
    return ranked(table[~whole].astype({"year": int})), ranked(table[whole].drop(columns="year"))


def _move(response: Response, omission: Omission) -> NewMinimum:
    if omission.layout is not None and (changed := response.changed(omission.layout)) is not None:
        return response.followed(*changed)
    unknown = np.full(len(QUANTITIES), np.nan)
    return NewMinimum(np.nan * response.state, unknown, unknown)
