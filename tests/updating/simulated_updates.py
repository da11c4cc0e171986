"""How often an update warns of simulated rows that are right, and of the same rows with a slip.

`python -m tests.updating.simulated_updates 60` prints the manual's table, for 60 stocks of each design.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import bam_py
from bam_py.spec.reduction import truncated

DATA = Path(__file__).parent.parent / "data"
NEW_YEARS = 2
STATE_SPACE = {
    "process_error": {"sigma": {"start": 0.15}},
    "recruitment.sum_to_zero": False,
    "recruitment.shifted_penalty": False,
}
# The stock, the changes that give its truth, those that give its model, and whether it is a Laplace fit.
DESIGNS = {
    "three fleets, multinomial": ("cases/update-new-rows-contradict-old-model/old", {}, {}, False),
    "Dirichlet-multinomial, late year classes held": (
        "small",
        {},
        {"recruitment.deviation_years": [1992, 2018]},
        False,
    ),
    "Laplace": ("small", {}, {"recruitment.sigma": {"start": 0.7}}, True),
    "state-space": ("small", STATE_SPACE, {}, True),
}


def stocks(design, count):
    """Last year's fit and the new rows, for each of `count` simulated stocks."""
    folder, of_truth, of_model, laplace = DESIGNS[design]
    truth = bam_py.fit(DATA / folder)
    if of_truth:
        sigma = {"process_error.sigma": of_truth["process_error"]["sigma"]["start"]}
        truth = bam_py.fit(truth.model.with_settings(of_truth).with_settings(sigma), start=truth)
        of_model = {"process_error": of_truth["process_error"]}
    for seed in range(1, count + 1):
        model = bam_py.simulate(truth, seed=seed, new_recruitment=True).model.with_settings(of_model)
        last = model.settings.years[1] - NEW_YEARS
        old = truncated(model, last)
        rows = {name: table[table["year"] > last] for name, table in model.tables.items()}
        yield bam_py.fit(old, laplace=laplace and not of_truth), rows


def scaled(table, factor):
    """Its first series, times the factor."""
    first = table.iloc[:, 0] == table.iloc[0, 0]
    return table.assign(value=table["value"] * np.where(first, factor, 1))


def one_age_older(table):
    shares = table.iloc[:, 3:].to_numpy()
    moved = np.c_[0 * shares[:, 0], shares[:, :-2], shares[:, -2:].sum(axis=1)]
    return table.assign(**dict(zip(table.columns[3:], moved.T, strict=True)))


def slips(old, rows):
    ages = [
        f"composition.{name}" for name, one in old.model.settings.composition.items() if one.kind == "age"
    ]
    last_rows = old.model.tables[ages[0]].tail(len(rows[ages[0]]))
    return {
        "none": {},
        "index doubled": {"indices": scaled(rows["indices"], 2)},
        "one series a year too old": {ages[0]: one_age_older(rows[ages[0]])},
        "all a year too old": {name: one_age_older(rows[name]) for name in ages},
        "pasted": {ages[0]: last_rows.assign(year=rows[ages[0]]["year"].to_numpy())},
        "catch times 2.2": {"removals": scaled(rows["removals"], 2.2)},
        "catch times 10": {"removals": scaled(rows["removals"], 10)},
    }


def warnings(old, rows):
    with tempfile.TemporaryDirectory() as folder:
        through = old.model.settings.years[1] + NEW_YEARS
        return bam_py.update(old, Path(folder, "new"), through, data=rows).warnings


def study(design, count, with_slips):
    """The share of the stocks that get a warning, by slip. Only the first `with_slips` are given any."""
    tried = Counter()
    warned = Counter()
    for number, (old, rows) in enumerate(stocks(design, count)):
        for slip, changed in slips(old, rows).items():
            if slip == "none" or number < with_slips:
                found = warnings(old, rows | changed)
                tried[slip] += 1
                warned[slip] += bool(found)
                if found and slip == "none":
                    print(f"{design}, seed {number + 1}: {found}", file=sys.stderr)
    return {slip: f"{warned[slip]} of {tried[slip]}" for slip in tried}


if __name__ == "__main__":
    print(pd.DataFrame({design: study(design, int(sys.argv[1]), 15) for design in DESIGNS}).to_string())
