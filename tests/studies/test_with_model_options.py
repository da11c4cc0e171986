"""The studies, with tables by year, a shared F, an extra index SD and parameters on a bound."""

from dataclasses import replace

import numpy as np
import pytest

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.formulas.lognormal import log_sd
from bam_py.studies.diagnostics.convergence import bounds
from bam_py.studies.jitter import scattered
from bam_py.studies.weighting import sdnr

EXTRA = "index.survey.extra_sd"


def write_by_year(path, model, rows):
    spec = model.settings
    lines = [
        ("year", *spec.all_ages),
        *((year, *row) for year, row in zip(spec.all_years, rows, strict=True)),
    ]
    path.write_text("\n".join(",".join(map(str, line)) for line in lines), encoding="utf-8")
    return str(path)


@pytest.fixture(scope="module")
def base(small, small_fit, tmp_path_factory):
    """One model with them all, since each new structure must be compiled. Its survey's CVs are too small."""
    folder, trend = tmp_path_factory.mktemp("tables"), np.linspace(0.95, 1.05, 30)[:, None]
    m, weight = (small_fit.at_age[key].to_numpy() for key in ("m", "weight_kg"))
    unit = {"kg": 1.0, "g": 1e3, "t": 1e-3}[small.settings.weight.unit]
    survey = small.data.indices["survey"]
    model = small.with_data(indices={"survey": replace(survey, cv=survey.cv / 4)})
    ages = model.data.compositions["survey_age"]  # with few fish, so that members leave and reach the bound
    model = model.with_data(compositions={"survey_age": replace(ages, fish=np.full(len(ages.years), 8.0))})
    changes = {
        "mortality": {"file": write_by_year(folder / "m.csv", small, trend * m)},
        "weight.file": write_by_year(folder / "weight.csv", small, trend[::-1] * weight * unit),
        EXTRA: {},
        "selectivity.survey.at_age": {age: {"start": 0.9} for age in (5, 6, 7, 8)},
        "fleet.released": {
            "kind": "discards",
            "units": "numbers",
            "f_of": "sport",
            "released": [0.9, 0.6, 0.3, 0.1, 0.1, 0.1, 0.1, 0.1],
            "release_mortality": 0.3,
            "weight": 0.1,
        },
    }
    fit = bam_py.fit(model, settings=changes)
    assert fit.converged and fit.estimates[EXTRA] > 0.05
    return fit


def test_members_equal_careful_fits_and_selectivity_at_one_rejects_none(base):
    draws = {
        "natural_mortality": {"multiplier": {"mean": 1.0, "sd": 0.1}},
        "release_mortality": {"released": {"ranges": [0.2, 0.4]}},
    }
    result, reached = bam_py.ensemble(base, n=6, draws=draws, workers=1), set()
    assert result.summary["kept"] >= 4 and not result.members["reason"].str.contains(".at_age.").any()
    for place, (_, row) in enumerate(result.members.query("kept").iterrows()):
        careful = bam_py.fit(result.member_model(row["member"]))
        reached |= set(careful.summary["on_bound"]) - set(base.summary["on_bound"])
        assert row["objective"] == pytest.approx(careful.summary["objective"], abs=1e-6)
        assert row["ssb_ratio"] == pytest.approx(careful.summary["ssb_ratio"], rel=1e-4)
        last_m = (
            base.model.data.tables["mortality.file"][-1]
            * result.draws["natural_mortality.multiplier"][row.name]
        )
        np.testing.assert_allclose(result.stocks.state.m[place], last_m)
    assert reached and all(".at_age." in name for name in reached)


def test_the_extra_sd_is_bootstrapped_and_held(base, tmp_path):
    result = bam_py.ensemble(base, tmp_path, n=1, workers=1)
    survey, extra = base.model.data.indices["survey"], base.estimates[EXTRA]
    members = [bam_py.load_result(tmp_path).member_model(1), *map(result.member_model, range(2, 61))]
    errors = np.log([member.data.indices["survey"].values / survey.values for member in members])
    assert (errors / np.hypot(log_sd(survey.cv), extra)).std() == pytest.approx(1, abs=0.06)
    table = assemble(members[0]).parameters
    assert (table.estimated[table.slot(EXTRA)], table.start[table.slot(EXTRA)]) == (False, extra)


def test_an_index_with_an_estimated_extra_sd_is_not_reweighted(base):
    assert np.isnan(sdnr(base).set_index("series")["francis_weight"]["index.survey"])
    result = bam_py.sensitivity(base, runs={"a": {"reweight": {"series": ["index.survey"]}}}, workers=1)
    assert "estimates its own weight" in result.summary["warnings"][0]


def test_selectivity_at_one_has_no_error_and_passes_the_diagnostic(base):
    on_bound = base.summary["on_bound"]
    errors = base.parameters.set_index("parameter").query("estimated")["se"]
    assert on_bound and list(errors.index[errors.isna()]) == on_bound
    assert {(row.series, row.verdict) for row in bounds(base)} == {(name, "pass") for name in on_bound}
    held = bam_py.fit(base.model, settings={name: base.estimates[name] for name in on_bound}, start=base)
    np.testing.assert_allclose(base.status["se"], held.status["se"], rtol=1e-4, atol=1e-9)


def test_jitter_profile_and_diagnostics_return_to_the_base(base):
    assert bam_py.jitter(base, n=2, workers=1).minima["is_base"].tolist() == [True]
    for name in (EXTRA, base.summary["on_bound"][0]):
        values = np.array([0.7, 1.0]) * base.estimates[name]
        away, at = bam_py.profile(base, parameter=name, values=values, workers=1).profile["difference"]
        assert away > 0.01 and at == pytest.approx(0, abs=1e-6)
    result = bam_py.diagnose(base, only=["sdnr", "hindcast", "leave_one_out", "aspm"], peels=2, workers=1)
    assert result.residual_statistics.set_index("series")["sdnr"]["index.survey"] == pytest.approx(1, abs=0.1)
    assert result.leave_one_out["converged"].all() and result.aspm["converged"].all()
    assert (result.hindcast.query("forecast and index == 'survey'")["log_sd"] > base.estimates[EXTRA]).all()


def test_catchability_by_period_is_jittered_as_a_logarithm(small):
    model = small.with_settings({"index.survey.log_q": {1991: {"start": -12.0}, 2010: {"start": -12.0}}})
    at_start, random = bam_py.evaluate(model, parameters=_truth(small)), np.random.default_rng(1)
    starts = [scattered(at_start, 0.1, random)["index.survey.log_q.2010"] for _ in range(50)]
    assert np.std(starts) == pytest.approx(0.2, rel=0.3)


def _truth(small):
    truth = bam_py.evaluate(small).estimates
    log_q = truth.pop("index.survey.log_q")
    return truth | {"index.survey.log_q.1991": log_q, "index.survey.log_q.2010": log_q}


def test_draws_keep_the_equilibrium_output_in_step_with_spawning(small, solve):
    from bam_py.studies.ensembles.draws import draw_member, drawn_settings
    from bam_py.studies.ensembles.draws_file import read_draws

    model = small.with_settings(
        {"spawning.measure": "fecundity", "spawning.fecundity": {"coefficient": 0.002}}
    )
    model = model.with_settings({"spawning.equilibrium_output": solve(model).state.spawning_output})
    spread = {"multiplier": {"mean": 1.0, "sd": 0.2}}
    draws = read_draws(assemble(model), {"batch_fecundity": spread, "batch_number": spread})
    member = model.with_settings(drawn_settings(model, draws, draw_member(model, draws, 1, 1)[1]))
    before, after = solve(model).status, solve(member).status
    assert after["ssb_current"] != pytest.approx(before["ssb_current"], rel=0.01)
    assert after["ssb_ratio"] == pytest.approx(before["ssb_ratio"], rel=1e-9)
    with pytest.raises(bam_py.InputError, match=r"but not `spawning\.equilibrium_output`"):
        read_draws(assemble(model), {"settings": {"spawning.fecundity.exponent": {"mean": 1.0, "sd": 0.02}}})


@pytest.mark.slow
def test_sampling_leaves_a_bound_without_diverging(base):
    # At the default target_accept, about one draw in 400 diverges here, so half of all seeds have one.
    # The SD of recruitment mixes slowly: its R-hat is over 1.05 for half of all seeds with 300 draws.
    result = bam_py.sample(base, chains=2, warmup=500, draws=1000, target_accept=0.98, workers=1)
    row = result.parameters.set_index("parameter").loc[base.summary["on_bound"][0]]
    assert result.summary["divergences"] == 0 and result.summary["max_r_hat"] < 1.05
    assert row["p2.5"] < row["median"] < row["p97.5"] < 1
    assert result.summary["medians"]["f_ratio"] == pytest.approx(base.summary["f_ratio"], rel=0.1)
