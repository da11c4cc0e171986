"""The P* ABC of the year after the models' last, as a projection of the combination gives it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.projections.pooling.mixture import Mixture
from bam_py.projections.pooling.pool import Pool
from bam_py.projections.pooling.pooled_stocks import PooledStocks, plans_by_scenario
from bam_py.projections.results.advice import AS_REPORTED, reported_landings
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
    reported: np.ndarray | None = None  # all of those as they would be reported, if any reports are biased

    @classmethod
    def of(cls, mixture: Mixture, stocks: list[Stocks], p_star: float, seed: int) -> "FirstAdvice":
        year = mixture.lead.spec.years[1] + 1
        scenarios = {_SCENARIO: {"last_year": year, "fishing": {"p_star": p_star}}}
        plans = plans_by_scenario(mixture, lambda fit: choose(fit, scenarios, None, fit.model.runs_folder))
        pool = Pool.of(PooledStocks.of(mixture, stocks, plans), plans[_SCENARIO], REPLICATES, seed)
        pairs = [(one, one.at_reference(one.first_year(), ())) for one in pool.steppers]
        ofls = [one.landings(limits, "weight")[1:] for one, limits in pairs]
        if all(own.catch_multipliers is None for own in stocks):
            return cls(year, ofls)
        return cls(year, ofls, pool.joined(reported_landings(*pair, "weight") for pair in pairs)[1:])

    @property
    def pooled(self) -> np.ndarray:
        return np.concatenate(self.ofls)

    def table(self, p_star: float, units: str) -> pd.DataFrame:
        """At the chosen P* and at the usual ones."""
        levels = sorted({*USUAL_P_STARS, p_star})

        def limits(ofls: np.ndarray, ending: str = "") -> dict[str, np.ndarray]:
            median = _median(ofls)
            abc = [median if level == 0.5 else _abc(ofls, level) for level in levels]
            return {f"ofl{ending}": np.full(len(levels), median), f"abc{ending}": np.array(abc)}

        table = pd.DataFrame({"year": self.year, "p_star": levels, **limits(self.pooled)})
        return table.assign(
            buffer=1 - table["abc"] / table["ofl"].replace(0, np.nan),
            units=units,
            chosen=np.equal(levels, p_star),
            **({} if self.reported is None else limits(self.reported, AS_REPORTED)),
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
