"""The small stock with lengths, two sexes and every kind of data. Its new tables are mere placeholders."""

import numpy as np
import pandas as pd

YEARS = range(1991, 2021)
BINS = range(150, 700, 50)
SETTINGS = {
    "sexes": {"female_share": 0.9, "change": {"to": "male", "a50": {"start": 5.0}, "slope": {"start": 0.9}}},
    "growth.population": {
        "form": "richards",
        "power": {"start": 0.8},
        "linf": {"start": 600.0},
        "k": {"start": 0.3},
        "young_age": 1.0,
        "young_length": {"start": 190.0},
        "cv": {"start": 0.12},
        "old_cv": {"start": 0.08},
        "male": {"linf": {"times": {"start": 1.1}}, "k": 0.27},
    },
    "weight.male": {"a": 1.3e-8, "b": 3.02},
    "mortality.male.m": {"log_times": 0.1},
    "mortality.scale": {"start": 1.0, "fixed": True, "covariates": {"red_tide": {"start": 0.3}}},
    "covariate.red_tide": {"baseline": 0, "otherwise": 0},
    "spawning": {"time": 0.4, "measure": "mature_biomass", "maturity_curve": {"l50": 320, "slope": 0.03}},
    "selectivity.line_early": {"form": "logistic", "l50": {"start": 260.0}, "times": "young"},
    "selectivity.young": {"form": "random_walk", "knots": [1, 2, 4], "step_1": {"start": 0.5}, "step_sd": 1},
    "selectivity.line_late": {
        "form": "double_normal",
        "by": "length",
        "peak": {"start": 380.0, "deviations": {"years": [2015, 2020], "sd": 0.05}},
        "male": {"peak": {"plus": 25}, "highest": 0.8},
    },
    "selectivity.sport": {"form": "spline", "by": "length", "knots": [150, 300, 420, 600]},
    "selectivity.released": None,
    "fleet.sport.retention": {
        "minimum": {"1991": 254, "2005": {"plus": 51}},
        "width": {"start": 12.0},
        "highest": {"start": 0.9},
    },
    "fleet.released": {
        "kind": "discards",
        "units": "numbers",
        "f_of": "sport",
        "release_mortality_curve": {"l50": 300, "slope": -0.02, "lowest": 0.2, "highest": 0.6},
    },
    "index.survey.degrees_of_freedom": 4,
    "index.line.log_q": {"1991": {}, "2010": {"plus": {}}},
    "index.size": {"fleet": "sport", "units": "mean_weight"},
    "index.young": {"units": "recruits"},
    "composition.sport_length.compress_tails": 0.02,
    "composition.survey_age.sex": "female",
    "composition.joint": {"kind": "length", "fleet": "sport", "fish": "all", "sex": "joint"},
    "composition.at_length": {"kind": "age_at_length", "fleet": "line"},
    "composition.ratio": {"kind": "sex", "index": "survey"},
    "mean_length.survey": {"index": "survey", "last_age": 6},
}


def new_tables(small):
    def rows(keys, bins):
        counts = np.random.default_rng(1).integers(1, 9, (len(keys), len(bins)))
        return pd.concat(
            [pd.DataFrame(keys).assign(sample_size=20), pd.DataFrame(counts, columns=bins)], axis=1
        )

    extra = [
        {"index": name, "year": year, "value": value, "cv": 0.2}
        for name, value in (("size", 0.9), ("young", 3.0))
        for year in YEARS[10:]
    ]
    lengths = [
        {"year": year, "age": age, "length": 200 + 45 * age, "fish": 9}
        for year in YEARS[-3:]
        for age in (2, 3, 6)
    ]
    return {
        "indices": pd.concat([small.tables["indices"], pd.DataFrame(extra)], ignore_index=True),
        "composition.joint": rows(
            [{"year": year, "sex": sex} for year in (2003, 2012) for sex in ("female", "male")],
            list(map(str, BINS)),
        ),
        "composition.at_length": rows(
            [{"year": year, "length": length} for year in (2003, 2018) for length in BINS[2:8]],
            list("12345678"),
        ),
        "composition.ratio": rows([{"year": 2015, "age": age} for age in (2, 4, 7)], ["female", "male"]),
        "mean_length.survey": pd.DataFrame(lengths),
        "covariate.red_tide.file": pd.DataFrame({"year": [2005, 2014], "value": [1.0, 0.4]}),
    }
