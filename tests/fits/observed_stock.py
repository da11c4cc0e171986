"""The sized stock with every kind of observation, on simulated data."""

import numpy as np
import pandas as pd

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.parameter_values import read_values
from bam_py.fits.simulate import simulated_model
from bam_py.fits.solution import Solution
from tests.conftest import SMALL
from tests.model.sized_stock import BINS, SETTINGS, YEARS, new_tables

MORE = {
    "fleet.line.retention": {"minimum": 250, "width": 20},
    "fleet.undersized": {
        "kind": "discards",
        "f_of": "line",
        "units": "weight",
        "release_mortality": 0.3,
        "as_share": True,
    },
    "fleet.released.pooled": {"2000": {"1998": 1, "1999": 1, "2000": 2}},
    "fleet.released.degrees_of_freedom": 5,
    "index.days": {"units": "effort", "fleet": "sport"},
    "index.spawn": {"units": "recruitment_deviations"},
    "index.length": {"units": "mean_length", "fleet": "line"},
    "composition.at_length.likelihood": "multinomial",
    "composition.ratio.likelihood": "multinomial",
    "composition.joint.compress_tails": 0.01,
    "mean_length.heavy": {"fleet": "line", "sex": "male", "degrees_of_freedom": 3, "weight": 0.5},
}


def tables(small):
    found = new_tables(small)
    shares = pd.DataFrame({"fleet": "undersized", "year": YEARS[5::2], "value": 0.4, "cv": 0.3})
    found["removals"] = pd.concat([small.tables["removals"], shares], ignore_index=True)
    added = [
        pd.DataFrame({"index": name, "year": YEARS[10:], "value": 1.0, "cv": cv})
        for name, cv in (("days", 0.1), ("spawn", 0.8), ("length", 0.03))
    ]
    found["indices"] = pd.concat([found["indices"], *added], ignore_index=True)
    rows = pd.MultiIndex.from_product([YEARS[::3], BINS[1:]], names=["year", "length"])
    found["composition.at_length"] = pd.DataFrame({"sample_size": 1 + np.arange(len(rows)) % 7}, rows)
    rows = pd.MultiIndex.from_product([YEARS[::3], range(2, 9)], names=["year", "age"])
    found["composition.ratio"] = pd.DataFrame({"sample_size": 15}, rows)
    rows = pd.MultiIndex.from_product([YEARS[::3], ["female", "male"]], names=["year", "sex"])
    found["composition.joint"] = pd.DataFrame({"sample_size": 150}, rows)
    rows = pd.MultiIndex.from_product([YEARS[::5], range(2, 7)], names=["year", "age"])
    found["mean_length.survey"] = found["mean_length.heavy"] = pd.DataFrame({"length": 400, "fish": 9}, rows)
    return found


def at_truth(model):
    layout = assemble(model)
    truth = read_values(SMALL / "estimates.csv")
    known = {name: value for name, value in truth.items() if not name.startswith(("selectivity.", "growth."))}
    return Solution(layout, np.nan_to_num(layout.parameters.starting_from(known).start))


def drawn_again(truth, seed):
    """The truth, with new observations."""
    return Solution(assemble(simulated_model(truth, np.random.default_rng(seed))), truth.values)


def observed_stock(small):
    return drawn_again(at_truth(bam_py.load_model(small, SETTINGS | MORE, tables=tables(small))), 0)
