"""Influences in models with other options, against real refits. Each compiles a model of its own."""

import numpy as np
import pandas as pd
import pytest

import bam_py
from tests.influences.refitting import QUANTITIES, answers, real_changes, real_elasticities

pytestmark = pytest.mark.slow


def check(fit, keys, tolerance=0.01):
    found = bam_py.influence(fit)
    assert found.intervals["estimate"].to_numpy() == pytest.approx(answers(fit), rel=1e-7)
    own = fit.status.set_index("quantity")["se"]
    assert found.intervals["se"][:2].tolist() == pytest.approx(own[QUANTITIES[:2]].tolist(), rel=0.01)
    inputs = found.inputs.set_index("key")
    for key in keys:
        real = real_elasticities(fit, key, inputs["value"][key], 0.999)
        assert inputs.loc[key, QUANTITIES].tolist() == pytest.approx(real, rel=tolerance, abs=2e-4), key
    sound = found.observations[found.observations["linear"]]
    for _, row in sound.groupby(sound["series"].str.partition(".")[0]).head(1).iterrows():
        assert row[QUANTITIES].tolist() == pytest.approx(real_changes(fit, row.series, row.year), rel=0.1), (
            row
        )
    return found


def test_a_state_space_model_moves_its_variances_and_random_effects_too(released):
    fit = bam_py.fit(released / "state-space")
    assert fit.model.settings.process_error is not None
    check(fit, ["mortality.scale", "index.survey.weight"])


def test_tables_solved_f_autocorrelation_and_a_coming_change_in_release_mortality(small):
    spec = small.settings
    m = pd.DataFrame(
        {"year": spec.all_years} | {age: 0.2 + 0.2 / age + 0.001 * np.arange(30) for age in spec.all_ages}
    )
    changes = {
        "mortality": {"file": "m.csv"},
        "fleet.line.solve_f": True,
        "recruitment.autocorrelation": 0.4,
        "fleet.released.release_mortality": {"1991": 0.4, "2012": 0.25, "2021": 0.1},
    }
    fit = bam_py.fit(bam_py.load_model(small, changes, tables={"mortality.file": m}))
    keys = [
        "mortality.file[all]",
        "mortality.file[3]",
        "fleet.line.removals[all]",
        "recruitment.autocorrelation",
    ]
    check(fit, [*keys, "fleet.released.release_mortality.2012", "fleet.released.release_mortality.2021"])


def test_correlated_indices_a_catch_multiplier_and_an_interim_catch(small):
    sport = small.data.removals["sport"]
    changes = {
        "platform.boat": {"indices": ["survey", "line"], "correlation": 0.5},
        "fleet.sport.catch_multiplier": {"prior": {"distribution": "lognormal", "median": 1.2, "sd": 0.2}},
        "fleet.sport.interim": "same_catch",
    }
    fit = bam_py.fit(small.with_data(removals={"sport": sport.rows(sport.years < 2020)}), settings=changes)
    keys = ["platform.boat.correlation", "fleet.sport.catch_multiplier.prior.median", "index.line.weight"]
    found = check(fit, [*keys, "index.line.multiplier"])
    catches = found.observations.query("series == 'fleet.sport'").set_index("year")
    # The assumed catch of 2020 is no observation, and follows that of 2019.
    assert catches.index.max() == 2019
    assert catches.loc[2019, QUANTITIES].tolist() == pytest.approx(
        real_changes(fit, "fleet.sport", 2019), rel=0.05
    )


def test_seasons_areas_and_morphs_whose_shares_of_recruits_vary():
    check(bam_py.fit("example-graysby"), ["growth.keys.k", "movement.northward.share"])
