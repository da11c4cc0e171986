"""How each procedure did.

The years of one replicate are not independent, so each statistic is found for each replicate first. Its
Monte Carlo error is the standard error of their mean.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bam_py.closed_loops.replicate import ESTIMATES, OPTIONAL, QUANTITIES
from bam_py.management.verdicts import Verdict, is_overfished, is_overfishing, is_rebuilt, probability
from bam_py.projections.results.tables import Describer, Row

SHORT_TERM, LONG_TERM = 5, 10  # the first and the last years of management
MEASURES_VERSION = 2  # replicates that were recorded for other definitions cannot join these
PERCENTILES = (5, 95)
RISKS: dict[str, tuple[Verdict, str]] = {
    "p_overfishing": (is_overfishing, "f_ratio"),
    "p_overfished": (is_overfished, "msst_ratio"),
    "p_rebuilt": (is_rebuilt, "ssb_ratio"),
}


def scored_assessments(assessments: pd.DataFrame) -> pd.DataFrame:
    """Those that the errors describe. A fit to the real data alone has seen no sample of the true stock."""
    return assessments[assessments["scored"].astype(bool)]


def _of_one(years: pd.DataFrame, assessments: pd.DataFrame) -> Row:
    """`years` are one replicate's managed years."""
    row: Row = {}
    for name, (verdict, column) in RISKS.items():
        ratios = years[column].to_numpy()
        row[name] = probability(verdict, ratios[-1:] if name == "p_rebuilt" else ratios)
    for name in years.columns.intersection(["landings", "discards", "bycatch"]):
        catches = years[name].to_numpy()
        row |= {f"{name}_short": catches[:SHORT_TERM].mean(), f"{name}_long": catches[-LONG_TERM:].mean()}
    landed = years["landings"].sum()
    changes = (years["landings"] - years["previous_landings"]).abs()
    row["catch_change"] = changes.sum() / landed if landed else np.nan
    row["p_catch_not_taken"] = 1 - years["catch_taken"].mean()
    scored = scored_assessments(assessments)
    for name in ESTIMATES:
        true = scored[f"true_{name}"].astype(float)
        errors = scored[name].astype(float) / true.where(true > 0) - 1
        row |= {f"{name}_error": errors.mean(), f"{name}_absolute_error": errors.abs().mean()}
    return row


def _summary(each: pd.DataFrame, assessments: pd.DataFrame) -> Row:
    row: Row = {"replicates": len(each)}
    for name, values in each.items():
        row |= {name: values.mean(), f"{name}_se": values.sem()}
    return row | {
        "assessments": len(assessments),
        "failed_assessments": int(assessments["failed"].sum()),
        "scored_assessments": len(scored_assessments(assessments)),
    }


def performance_tables(
    yearly: pd.DataFrame, assessments: pd.DataFrame, first_managed: Mapping[str, int]
) -> dict[str, pd.DataFrame]:
    overall = []
    by_state = []
    for name, first in first_managed.items():
        years = yearly[(yearly["procedure"] == name) & (yearly["year"] >= first)]
        own = assessments[assessments["procedure"] == name]
        of_replicate = dict(list(own.groupby("replicate")))
        groups = years.groupby("replicate")
        each = pd.DataFrame([_of_one(rows, of_replicate.get(number, own[:0])) for number, rows in groups])
        overall.append({"procedure": name} | _summary(each, own))
        states = groups["state"].first().to_numpy()
        for state in dict.fromkeys(states):
            by_state.append(
                {"procedure": name, "state": state}
                | _summary(each[states == state], own[own["state"] == state])
            )
    return {
        "performance": pd.DataFrame(overall),
        "performance_by_state": pd.DataFrame(by_state),
        "trajectories": pd.DataFrame(_trajectories(yearly)),
    }


def _trajectories(yearly: pd.DataFrame) -> Iterator[Row]:
    describer = Describer(PERCENTILES)
    for (name, year), rows in yearly.groupby(["procedure", "year"], sort=False):
        row: Row = {"procedure": name, "year": year}
        row |= {
            risk: probability(verdict, rows[column].to_numpy(float))
            for risk, (verdict, column) in RISKS.items()
        }
        for quantity in ("abc", *QUANTITIES, *(name for name in OPTIONAL if name in rows)):
            spread = describer.spread(rows[quantity].to_numpy(float))
            row |= {f"{quantity}_{statistic}": value for statistic, value in spread.items()}
        yield row
