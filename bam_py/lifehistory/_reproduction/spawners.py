"""From the table of females to the batches a year that a `fecundity` result holds."""

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory._reproduction import codes
from bam_py.lifehistory._reproduction.at_age import AtAge, with_limits
from bam_py.lifehistory._reproduction.batch_number import fit_fraction, spawning_tables
from bam_py.lifehistory._reproduction.batch_size import SECTION
from bam_py.lifehistory._reproduction.season_checks import examine_spawning, why_no_season
from bam_py.lifehistory.arguments import Names
from bam_py.lifehistory.draws import normal_draws
from bam_py.lifehistory.result import Result
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.size_limits import DateOrder

BATCHES = f"{SECTION}.batches"


def mature_females(
    sample: FishTable,
    spawning: tuple[str, Names | None],
    mature: tuple[str | None, Names | None],
    age: str | None,
    length: str | None,
    count: str | None,
    date: str | None,
    order: DateOrder,
) -> pd.DataFrame:
    """The mature females: how many in each row, how many were spawning, and any size or age and day."""
    n = codes.fish_counted(sample, count)
    columns = {}
    if mature[0] is None:
        sample.notes.append(
            "Every fish is taken to be a mature female, as the model multiplies batches by maturity. "
            "If some are immature, give `mature`."
        )
    else:
        is_mature = codes.yes_or_no(sample, mature[0], mature[1], "mature_values", both_needed=False)
        sample.drop(is_mature == 0, "it is immature")
    yes = n * codes.yes_or_no(sample, *spawning, "spawning_values")
    if age or length:
        columns["x"] = sample.ages(age, whole=False) if age else sample.lengths(str(length))
    if date:
        days = sample.dates(date, order)
        columns["day"] = (days - days.astype("datetime64[Y]")) / np.timedelta64(1, "D") + 1
    sample.settle()
    if mixed := codes.column_with_males(sample):
        raise InputError("where", f"the column '{mixed}' holds males among these fish. Select the females.")
    return sample.frame(yes=yes, n=n, **columns)


def add_batch_number(
    result: Result,
    sample: FishTable,
    fish: pd.DataFrame,
    at_age: AtAge | None,
    season_days: float | None,
    hours: float,
    random: np.random.Generator,
    draws: int,
) -> list[pd.DataFrame]:
    """Adds the fit and the batches at age to the result, and returns any draws of them."""
    spawning = fit_fraction(fish, season_days, hours)
    if spawning.fit.converged and spawning.middle is not None and not spawning.rises_and_falls:
        raise InputError(
            "season_days",
            "the share spawning does not clearly rise and fall over these dates, so they do not show how "
            f"long the season is. {why_no_season(fish, spawning)} Give its length, and leave out the dates.",
        )
    if spawning.fit.converged:
        examine_spawning(sample, fish, spawning, result.summary["spawning_x"] or "")
    tables = spawning_tables(fish, spawning)
    result.tables |= tables
    if "dropped" in result.tables:
        result.tables["spawning_dropped"] = sample.dropped()
        sample.notes.append(
            f"The spawning fraction is from {len(fish):,} rows; spawning_dropped.csv lists the others."
        )
    else:
        result.tables["dropped"] = sample.dropped()
        result.summary |= sample.counts()
    result.summary["middle_day"] = spawning.middle
    clock = f", with days counted from day {spawning.middle} of the year" if spawning.middle else ""
    result.shown[f"Logit of the share with the sign of spawning{clock}"] = tables["spawning_estimates"]
    sample.notes.append(f"The sign of spawning is taken to last {hours:g} hours (`indicator_hours`).")
    if not spawning.fit.converged:
        result.converged = False
        sample.notes.append(
            "NOT CONVERGED: these fish or dates are too few to determine the spawning fraction."
        )
    if not spawning.fit.converged or ("x" in fish and at_age is None):
        return []
    x = at_age.points[:, 0] if at_age else np.zeros(1)
    coefficients = normal_draws(random, spawning.fit.values, spawning.fit.covariance, draws)
    every = np.array([spawning.batches(x, values) for values in (spawning.fit.values, *coefficients)])
    peak = spawning.daily(x).max(axis=1)
    if peak.max() > 1:
        sample.notes.append("WARNING: some fish would spawn more than once a day. Check `indicator_hours`.")
    if at_age:
        table = with_limits(at_age, "batches", every[0], every[1:]).assign(peak_daily_fraction=peak)
        result.tables["at_age"] = result.shown["Batches a year, with 95% intervals"] = table
    batches = every[0].round(3).tolist()
    result.summary["entries"]["batches"] = batches if at_age else batches[0]
    return (
        [pd.DataFrame(every[1:], columns=at_age.columns(BATCHES) if at_age else [BATCHES])] if draws else []
    )
