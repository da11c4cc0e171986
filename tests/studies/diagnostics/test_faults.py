"""Each diagnostic passes on data simulated from the fit, and fires on a fault that it should find."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bam_py
from bam_py.studies.diagnostics.diagnose import DIAGNOSTICS


def noise(years):
    return np.exp(np.random.default_rng(1).standard_normal(years.shape))


def recent(years):
    return np.maximum(years - 2013, 0)


def one_bad_value(model, scaled):
    return scaled(model, "indices", "survey", lambda years: np.where(years == 2005, 4.0, 1.0))


def understated_cvs(model, scaled):
    return scaled(model, "indices", "line", lambda years: noise(years) ** 0.6)


def cycling_catchability(model, scaled):
    return scaled(model, "indices", "line", lambda years: np.exp(0.7 * np.sin(years / 2.5)))


def one_age_misread(model, scaled):
    return scaled(model, "compositions", "line_age", lambda years, bins: np.where(bins == 4, 0.4, 1.0))


def clustered_samples(model, scaled):
    return scaled(model, "compositions", "line_age", lambda years, bins: noise(years) ** (0.25 * bins))


def unreported_catch(model, scaled):
    for fleet in ("line", "sport"):
        model = scaled(model, "removals", fleet, lambda years: np.where(years > 2013, 0.25, 1.0))
    return model


def recent_creep(model, scaled):
    return scaled(model, "indices", "line", lambda years: 1.25 ** recent(years))


def steady_creep(model, scaled):
    return scaled(model, "indices", "line", lambda years: 1.05 ** (years - 1991))


def m_too_low(model, scaled):
    return model.with_settings({"mortality.m": 0.1})


def prior_against_the_data(model, scaled):
    return model.with_settings({"mortality.scale": {"start": 1.0, "prior": {"mean": 2.0, "sd": 0.1}}})


def only_catches(model, scaled):
    series = [f"{kind}.{name}" for kind in ("index", "composition") for name in getattr(model.settings, kind)]
    return model.with_settings({f"{name}.multiplier": 0 for name in series})


def low_ceiling(model, scaled):
    return model.with_settings({"recruitment.log_r0": {"start": 13.0, "bounds": [10, 13.2]}})


FAULTS = {
    "convergence": (only_catches, "base"),
    "bounds": (low_ceiling, "recruitment.log_r0"),
    "residuals": (one_bad_value, "index.survey"),
    "sdnr": (understated_cvs, "index.line"),
    "rmse": (understated_cvs, "index.line"),
    "runs": (cycling_catchability, "index.line"),
    "osa": (one_age_misread, "composition.line_age"),
    "effective_size": (clustered_samples, "composition.line_age"),
    "retro": (unreported_catch, "ssb"),
    "hindcast": (recent_creep, "index.line"),
    "leave_one_out": (steady_creep, "index.line"),
    "aspm": (m_too_low, "with deviations"),
    "self_test": (prior_against_the_data, "ssb_ratio bias"),
}
# Each peel of the retrospective is compiled.
EACH = [pytest.param(name, marks=[pytest.mark.slow] * (name == "retro")) for name in DIAGNOSTICS]


def verdicts(model, name, seed=1):
    table = bam_py.diagnose(model, only=name, replicates=12, seed=seed, workers=1).diagnostics
    return table[table["diagnostic"] == name].set_index("series")["verdict"]


@pytest.mark.parametrize("name", EACH)
def test_it_passes_on_data_simulated_from_the_fit(sound_fit, name):
    assert set(verdicts(sound_fit, name)) == {"pass"}


@pytest.mark.parametrize("name", EACH)
def test_it_fires_on_its_fault(sound, scaled, name):
    fault, series = FAULTS[name]
    assert verdicts(fault(sound, scaled), name)[series] in ("warn", "fail")


@pytest.mark.slow
def test_the_production_model_seldom_fails_a_right_model_with_one_short_index(small):
    """Hausman's test alone raises an alarm on nearly all of these."""
    base = bam_py.fit(small.folder.with_name("grunt"))
    found = [verdicts(bam_py.simulate(base, seed=seed).model, "aspm").iloc[0] for seed in range(20)]
    assert found.count("pass") >= 18


@pytest.mark.slow
@pytest.mark.parametrize(
    ("only", "sets"),
    [(DIAGNOSTICS[:8], 60), (DIAGNOSTICS[8:12], 30), (DIAGNOSTICS[12:], 8)],
    ids=["residuals", "refits", "self_test"],
)
def test_false_alarms_are_rare_over_many_data_sets(small_fit, only, sets):
    """Half of the data sets have new recruitment too. `-s` prints the counts that the manual gives."""
    tables = []
    for seed in range(1000, 1000 + sets):
        model = bam_py.simulate(small_fit, seed=seed, new_recruitment=seed % 2 == 1).model
        result = bam_py.diagnose(model, only=only, replicates=15, seed=seed, workers=1)
        tables.append(result.diagnostics.assign(seed=seed))
    table = pd.concat(tables)
    table = table.assign(alarms=table["verdict"] != "pass", failures=table["verdict"] == "fail")
    by_set = table.groupby(["diagnostic", "seed"], sort=False)[["alarms", "failures"]].any()
    counts = by_set.groupby("diagnostic", sort=False).sum()
    print(counts, table[table["alarms"]].to_string(), sep="\n")
    assert set(counts.index) >= set(only)
    # The most that rates of 5% and 0.5% would give 199 times in 200.
    assert counts["alarms"].max() <= stats.binom.ppf(0.995, sets, 0.05)
    assert counts["failures"].max() <= stats.binom.ppf(0.995, sets, 0.005)
