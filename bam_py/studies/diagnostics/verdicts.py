"""Turns test statistics into pass, warn or fail, so that chance alone seldom raises an alarm."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

PASS = "pass"
WARN = "warn"
FAIL = "fail"
# For p-values that have been multiplied by the number of tests in their diagnostic (Bonferroni).
WARN_BELOW = 0.05
FAIL_BELOW = 0.005
SMALLEST_P_SHOWN = 1e-4


class Row(NamedTuple):
    diagnostic: str
    series: str
    value: float
    verdict: str
    reason: str


class Findings(NamedTuple):
    tables: dict[str, pd.DataFrame]
    rows: list[Row]


class Evidence(NamedTuple):
    series: str
    value: float
    found: str  # a sentence without its full stop
    p: float = math.nan  # the chance of so bad a value from a right model; NaN if it could not be worked out
    meaning: str = ""  # what an alarm suggests
    harmless: str = ""  # why the value is too small to matter, if it is


def judged(diagnostic: str, evidence: Sequence[Evidence]) -> list[Row]:
    tests = sum(not math.isnan(one.p) for one in evidence)
    return [Row(diagnostic, one.series, float(one.value), *_verdict(one, tests)) for one in evidence]


def _verdict(evidence: Evidence, tests: int) -> tuple[str, str]:
    if evidence.harmless:
        return PASS, f"{evidence.found}: {evidence.harmless}."
    if math.isnan(evidence.p):
        return WARN, f"{evidence.found}, so it cannot be judged."
    p = min(evidence.p * tests, 1.0)
    shown = f"p < {SMALLEST_P_SHOWN:g}" if p < SMALLEST_P_SHOWN else f"p = {p:.2g}"
    if p >= WARN_BELOW:
        return PASS, f"{evidence.found}: chance could give this ({shown})."
    return FAIL if p < FAIL_BELOW else WARN, f"{evidence.found}: {evidence.meaning} ({shown})."
