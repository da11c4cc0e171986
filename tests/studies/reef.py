"""The small stock with lengths and two sexes, and with a year in every key that can hold one."""

import numpy as np
import pandas as pd

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.starting import starting_values
from bam_py.fits.solution import Solution
from tests.model.sized_stock import SETTINGS, YEARS, new_tables

DATED = {
    "covariate.warmth": {"baseline": "mean"},
    "covariate.late": {"baseline": 0, "otherwise": 0},
    "growth.population.k": {"start": 0.3, "covariates": {"warmth": {"start": 0.1}}},
    "growth.population.male.k": {"1991-2015": 0.27, "2016-last": {"times": {"start": 1.05}}},
    "sexes.change.a50": {"start": 5.0, "link": "identity", "deviations": {"years": [2016, "last"]}},
    "selectivity.line_late.peak.deviations": {"years": [2010, 2020], "sd": 0.05, "random_walk": True},
    "selectivity.line_late.male.highest": {"1991": 0.8, "2017": {"start": 0.7}},
    "selectivity.line_late.rise_sd": {"covariates": {"late": {"start": 0.1}}},
    "spawning.maturity_curve.deviations": {"l50": {"years": [2012, 2020], "sd": 0.03}},
    "fleet.sport.retention.minimum": {"1991": 254, "2005-2014": {"plus": 51}, "2015-2020": 356},
    "index.line.log_q": {"1991": {}, "2010": {"plus": {}}, "2018": {"plus": {}}},
    "fleet.trawl": {
        "kind": "discards",
        "units": "numbers",
        "selectivity": "trawl",
        "release_mortality": 1.0,
        "pooled": {"2008": {str(year): 1 for year in range(2006, 2019, 3)}},
    },
    "selectivity.trawl": {"form": "by_age", "values": [1, 0.3, 0, 0, 0, 0, 0, 0]},
    "index.trawl": {"units": "effort", "fleet": "trawl"},
}


def reef_tables(small):
    tables = new_tables(small)
    random = np.random.default_rng(2)
    effort = {"index": "trawl", "year": YEARS[10:], "value": random.uniform(0.8, 1.2, 20), "cv": 0.1}
    bycatch = {"fleet": "trawl", "year": [2008], "value": 8.0, "cv": 0.1}
    tables["indices"] = pd.concat([tables["indices"], pd.DataFrame(effort)], ignore_index=True)
    tables["removals"] = pd.concat([small.tables["removals"], pd.DataFrame(bycatch)], ignore_index=True)
    for name, years in (("joint", (2012, 2019, 2020)), ("at_length", (2018, 2019)), ("ratio", (2015, 2020))):
        frame = tables[f"composition.{name}"]
        again = [frame[frame["year"] == years[0]].assign(year=year) for year in years[1:]]
        tables[f"composition.{name}"] = pd.concat([frame, *again], ignore_index=True)
    tables["covariate.warmth.file"] = pd.DataFrame({"year": YEARS, "value": np.linspace(0, 1, 30) ** 2})
    tables["covariate.late.file"] = pd.DataFrame({"year": [2009, 2019], "value": [1.0, 0.5]})
    return tables


def reef_model(small, settings=None, tables=None):
    return bam_py.load_model(small, SETTINGS | DATED | (settings or {}), tables=tables or reef_tables(small))


def somewhere(model, like=None):
    """A solution with no parameter at a neutral value, or with those of another solution."""
    layout = assemble(model)
    table = layout.parameters
    if like is not None:
        return Solution(layout, table.starting_from(like.layout.parameters.by_name(like.values)).start)
    moves = 0.3 * table.typical * np.random.default_rng(3).standard_normal(len(table.names))
    return Solution(layout, starting_values(layout) + table.estimated * moves)
