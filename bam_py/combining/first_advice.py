"""The P* ABC of the year after the models' last, as a projection of the combination gives it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.projections.pooling.mixture import Mixture
from bam_py.projections.pooling.pool import Pool
from bam_py.projections.pooling.pooled_stocks import PooledStocks, plans_by_scenario
from bam_py.projections.results.tables import Row
from bam_py.projections.scenarios.choosing import choose
from bam_py.projections.scenarios.schema import Rule
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping.stepper import one_catch

REPLICATES = 20_000  # as in `project`, so that the two agree
USUAL_P_STARS = (0.1, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)
_SCENARIO = "p_star"


class FirstAdvice(NamedTuple):
    """Landings, in the mixture's catch unit."""

    year: int
    ofls: list[np.ndarray]  # by model: [replicate]

    @classmethod
    def of(cls, mixture: Mixture, stocks: list[Stocks], p_star: float, seed: int) -> "FirstAdvice":
        year = mixture.lead.spec.years[1] + 1
        scenarios = {_SCENARIO: {"last_year": year, "fishing": {"p_star": p_star}}}
        plans = plans_by_scenario(mixture, lambda fit: choose(fit, scenarios, None, fit.model.runs_folder))
        pool = Pool.of(PooledStocks.of(mixture, stocks, plans), plans[_SCENARIO], REPLICATES, seed)
        return cls(year, [one.own_landings(one.first_year(), np.nan)[1:] for one in pool.steppers])

    @property
    def pooled(self) -> np.ndarray:
        return np.concatenate(self.ofls)

    def table(self, p_star: float, units: str) -> pd.DataFrame:
        """At the chosen P* and at the usual ones."""
        levels = sorted({*USUAL_P_STARS, p_star})
        ofl = _median(self.pooled)
        abc = np.array([ofl if level == 0.5 else _abc(self.pooled, level) for level in levels])
        return pd.DataFrame({"year": self.year, "p_star": levels, "ofl": ofl, "abc": abc}).assign(
            buffer=1 - abc / (ofl or np.nan), units=units, chosen=np.equal(levels, p_star)
        )

    def of_each_model(self, p_star: float, abc: float) -> Iterator[Row]:
        """Its own advice, and its risk under the pooled ABC."""
        for ofl in self.ofls:
            risk = float((ofl < abc).mean()) if len(ofl) else np.nan
            yield {"ofl": _median(ofl), "abc": _abc(ofl, p_star), "risk_of_pooled_abc": risk}


def _median(ofl: np.ndarray) -> float:
    return float(np.median(ofl)) if len(ofl) else np.nan


def _abc(ofl: np.ndarray, p_star: float) -> float:
    rule = Rule.model_construct(p_star=p_star)
    return float(one_catch(rule, np.r_[np.nan, ofl], np.nan)) if len(ofl) else np.nan
