"""A simulated stock whose adults move offshore, fitted from no starting values."""

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py.assembly.layout import assemble

YEARS = np.arange(2001, 2019)
SEASONS = ["wet", "dry"]
MODEL = """
name = "Offshore adults"
simulated = true
years = [2001, 2018]
ages = [1, 6]
seasons = { names = ["wet", "dry"], months = [5, 7] }
area = { inshore.recruit_share = 1, offshore.recruit_share = 0 }
movement.out = { from_area = "inshore", to_area = "offshore", season = "wet", log_odds = {} }
growth.population = { linf = 500, k = 0.3, t0 = -0.5 }
weight = { a = 1.2e-8, b = 3.0, unit = "kg", catch_unit = "t" }
mortality.m = 0.3
spawning.maturity = [0, 0.3, 0.8, 1, 1, 1]
recruitment = { form = "beverton_holt", steepness = 0.8, sigma = 0.4, deviation_years = [2002, 2018] }
initial.rule = "unfished"
selectivity.hook = { form = "logistic", slope = 2 }
fleet.shore = { units = "numbers", selectivity = "hook", area = "inshore", by_season = true }
fleet.boats = { units = "weight", selectivity = "hook", area = "offshore", season = "dry" }
index.inshore = { selectivity = "hook", area = "inshore", season = "wet" }
index.offshore = { selectivity = "hook", area = "offshore", season = "dry" }
composition.inshore = { kind = "age", index = "inshore", likelihood = "multinomial" }
composition.offshore = { kind = "age", index = "offshore", likelihood = "multinomial" }
"""
TRUTH = {"recruitment.log_r0": 13.0, "movement.out.log_odds": -0.7, "selectivity.hook.a50": 2.0}


def simulated(folder):
    years = pd.DataFrame({"year": YEARS, "value": 1.0})
    catches = [years.assign(fleet="shore", season=season) for season in SEASONS] + [
        years.assign(fleet="boats")
    ]
    ages = pd.DataFrame({"year": YEARS, "sample_size": 150} | dict.fromkeys(range(1, 7), 1))
    tables = {
        "removals": pd.concat(catches).assign(cv=0.05),
        "indices": pd.concat([years.assign(index=name, cv=0.1) for name in ("inshore", "offshore")]),
        "composition.inshore": ages,
        "composition.offshore": ages,
    }
    (folder / "model.toml").write_text(MODEL, encoding="utf-8")
    model = bam_py.load_model(folder, tables=tables)
    table = assemble(model).parameters
    values = dict.fromkeys(np.array(table.names)[table.estimated].tolist(), 0.0) | TRUTH
    for fleet, highest in (("shore_wet", 0.2), ("shore_dry", 0.1), ("boats", 0.5)):
        f = highest * np.minimum((YEARS - 2000) / 10, 1)
        values |= {f"fleet.{fleet}.log_f[{year}]": one for year, one in zip(YEARS, np.log(f), strict=True)}
    return bam_py.simulate(model, folder / "simulated", parameters=values, new_recruitment=True).model


@pytest.mark.slow
def test_a_cold_start_finds_the_movement_and_each_areas_ssb(tmp_path):
    model = simulated(tmp_path)
    fit = bam_py.fit(model)
    assert fit.converged
    assert fit.summary["warnings"] == []
    for row in fit.parameters.set_index("parameter").loc[list(TRUTH)].itertuples():
        assert abs(row.estimate - TRUTH[row.Index]) < 3 * row.se < 0.5
    ours = fit.tables["timeseries_by_area"]
    true = bam_py.evaluate(model).tables["timeseries_by_area"]
    assert ((ours["ssb"] - true["ssb"]).abs() < 3 * ours["ssb_se"]).all()
