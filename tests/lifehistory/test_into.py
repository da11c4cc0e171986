"""Results written into a model's folder, judged by what the model and its ensemble then compute."""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bam_py
from bam_py import InputError
from bam_py import lifehistory as lh
from bam_py.assembly.layout import assemble
from bam_py.lifehistory import model_folder
from bam_py.studies.ensembles.draws import draw_member, drawn_settings
from bam_py.studies.ensembles.draws_file import read_draws

GROWTH = {"length": "tl_mm", "capture_month": 6, "draws": 50}
STOCKS = pd.DataFrame(
    {"max_age": [8, 12, 15, 20, 28, 35, 50], "m": [0.7, 0.41, 0.42, 0.25, 0.23, 0.14, 0.12]}
)


def edit(folder, old, new):
    path = folder / "model.toml"
    assert old in path.read_text(encoding="utf-8")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")


def set_ensemble(folder, text):
    (folder / "runs").mkdir(exist_ok=True)
    (folder / "runs" / "ensemble.toml").write_text(text, encoding="utf-8")


def stated(folder, name="model.toml"):
    return tomllib.loads((folder / name).read_text(encoding="utf-8"))


def files_of(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def members(folder, n=1):
    """The models of an ensemble's first members."""
    model = bam_py.load_model(folder)
    draws = read_draws(assemble(model), None)
    drawn = (draw_member(model, draws, 1, member)[1] for member in range(1, n + 1))
    return [model.with_settings(drawn_settings(model, draws, values)) for values in drawn]


@pytest.fixture
def life(solve):
    return lambda model: solve(bam_py.load_model(model)).prediction.life


@pytest.mark.parametrize("timing", ["", "timing = 0.0\n"])
def test_the_model_gets_mid_year_lengths_whatever_its_timing(survey, small_folder, life, timing):
    edit(small_folder, "k = 0.3\n", f"k = 0.3\n{timing}")
    result = lh.growth(survey, **GROWTH, into=small_folder)
    in_july = lh.von_bertalanffy(np.arange(1, 9) + 1 / 12, *result.estimates["estimate"])
    assert np.ravel(life(small_folder).lengths) == approx(in_july, rel=1e-5)
    for member in members(small_folder, 3):
        drawn = np.ravel(life(member).lengths)
        assert drawn == approx(in_july, rel=0.04) and drawn != approx(in_july, rel=1e-5)


def test_comments_estimates_and_earlier_files_are_kept(survey, small_folder):
    edit(small_folder, "k = 0.3", "k = { start = 0.3, bounds = [0.1, 1] }  # from the 1998 study")
    edit(
        small_folder, "over_ages = [2, 8]", "over_ages = [\n  2,  # first full age\n  8,\n]  # a '#' \"sign\""
    )
    path = small_folder / "model.toml"
    path.write_bytes(before := path.read_text(encoding="utf-8").replace("\n", "\r\n").encode())
    result = lh.growth(survey, **GROWTH, into=small_folder)
    growth = stated(small_folder)["growth"]["population"]
    assert growth["k"] == {"start": approx(result.estimates["estimate"][1]), "bounds": [0.1, 1]}
    assert list(growth["cv"]) == ["start"] and not (small_folder / "runs").exists()
    assert list(result.changes["key"].str.removeprefix("growth.population.")) == [
        "linf",
        "k.start",
        "t0",
        "cv.start",
    ]
    assert list(result.changes["before"]) == ["600.0", "0.3", "-0.4", "0.1"]
    assert len(set(before.split(b"\r\n")) - set(path.read_bytes().split(b"\r\n"))) == 4
    assert (small_folder / "earlier" / "1" / "model.toml").read_bytes() == before

    lh.mortality(m=0.2, shape="constant", into=small_folder)
    assert stated(small_folder)["mortality"] == {"m": 0.2, "shape": "constant"}
    for comment in (b"# from the 1998 study", b"# first full age", b"# a '#' \"sign\"", b"# Simulated data"):
        assert path.read_bytes().count(comment) == 1
    files = files_of(small_folder)
    assert "nothing was changed" in str(lh.mortality(m=0.2, shape="constant", into=small_folder))
    assert files_of(small_folder) == files


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            ("k = 0.3", "k = { start = 0.3, bounds = [0.29, 1] }"),
            {},
            "nothing was written.*outside the bounds",
        ),
        (("k = 0.3", 'k = "recruitment.sigma"'), {}, "is shared"),
        (None, {"capture_month": None}, "in which month these fish were typically caught"),
        (None, {"age": "fractional", "capture_month": None}, "from which month these ages are counted"),
        (None, {"length": "size"}, "may well be in cm"),
        (None, {"age": "scale_age"}, "older than the model's last age, 8. If their ages are in months"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(survey, small_folder, change, options, message):
    if change:
        edit(small_folder, *change)
    before, fish = (
        files_of(small_folder),
        survey.assign(fractional=survey["age"] + 0.1, size=survey["tl_mm"] / 4, scale_age=12 * survey["age"]),
    )
    with pytest.raises(InputError, match=message):
        lh.growth(fish, **GROWTH | options, into=small_folder)
    assert files_of(small_folder) == before


def test_an_interruption_or_a_failed_fit_changes_nothing(survey, small_folder, monkeypatch):
    before, put = files_of(small_folder), model_folder._put
    apart = pd.DataFrame({"age": [1, 2, 3, 4], "mature": [0, 0, 1, 1]})
    assert "was not changed" in str(lh.maturity(apart, into=small_folder))

    def interrupted(path, content):
        if path.suffix == ".csv":
            raise KeyboardInterrupt
        put(path, content)

    monkeypatch.setattr(model_folder, "_put", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lh.growth(survey, **GROWTH, into=small_folder)
    assert files_of(small_folder) == before


def test_shipped_models_and_results_are_not_written_into(released):
    for model, message in (("example", "shipped model"), (released / "fit", "a result's record")):
        with pytest.raises(InputError, match=message):
            lh.mortality(m=0.2, shape="constant", into=model)


def test_draws_of_the_earlier_values_do_not_outlive_them(survey, small_folder):
    old = '[settings]\n"growth.population.k" = { mean = 0.3, cv = 0.1 }\n"recruitment.steepness" = 0.7\n'
    set_ensemble(small_folder, old + "[natural_mortality]\nm = { mean = 0.25, sd = 0.01 }\n")
    lh.mortality(m=0.25, shape="constant", into=small_folder)
    assert stated(small_folder, "runs/ensemble.toml")["natural_mortality"]["m"]["mean"] == 0.25
    lh.growth(survey, **GROWTH, into=small_folder)
    lh.growth(survey, **GROWTH | {"draws": 0}, where="sex=F", into=small_folder)
    assert "centred on the earlier value" in str(lh.mortality(m=0.4, shape="constant", into=small_folder))
    (member,), base = members(small_folder), bam_py.load_model(small_folder).settings
    assert (member.settings.growth, member.settings.mortality) == (base.growth, base.mortality)
    assert member.settings.recruitment.steepness.start == 0.7


def test_weight_is_written_in_the_models_unit(survey, small_folder):
    result = lh.length_weight(survey, length="tl_mm", weight="weight_g", into=small_folder)
    expected = {"a": approx(result.summary["a"] / 1000, abs=0, rel=1e-6), "b": approx(result.summary["b"])}
    assert stated(small_folder)["weight"] == {**expected, "unit": "kg", "catch_unit": "t"}
    with pytest.raises(InputError, match="condition factor"):
        lh.length_weight(
            survey.assign(kg=survey["weight_g"]),
            length="tl_mm",
            weight="kg",
            weight_unit="kg",
            into=small_folder,
        )


@pytest.mark.parametrize(
    "options",
    [
        {"shape": "lorenzen_weight"},
        {"shape": "charnov", "estimator": "then_growth", "over_ages": (2, 8), "timing": 0.75},
        {"shape": "lorenzen_year_average", "survival": 0.1, "over_ages": (1, 8)},
    ],
)
def test_the_model_computes_the_m_that_was_shown(small_folder, life, options):
    edit(small_folder, "k = 0.3\n", "k = 0.3\ntiming = 0.25\n")
    result = lh.mortality(**options, into=small_folder)
    assert np.ravel(life(small_folder).m) == approx(list(result.at_age["m"]))


def test_mortality_keeps_an_estimated_level_and_refuses_other_growth(small_folder):
    edit(small_folder, "m = 0.25", "m = { start = 0.25, prior = { mean = 0.25, cv = 0.2 } }")
    lh.mortality(max_age=18, estimator="hamel_cope_longevity", shape="constant", into=small_folder)
    assert stated(small_folder)["mortality"]["m"] == {"start": 0.3, "prior": {"mean": 0.25, "cv": 0.2}}
    with pytest.raises(InputError, match="Write growth into the model first"):
        lh.mortality(
            linf=70, length_unit="cm", k=0.2, t0=0, shape="charnov", m=0.2, reference_age=3, into=small_folder
        )


def test_mortality_keeps_its_deviations(small_folder):
    edit(small_folder, "m = 0.25", "m = 0.25\ndeviations = { sd = 0.1 }")
    lh.mortality(m=0.2, shape="constant", into=small_folder)
    assert stated(small_folder)["mortality"] == {"m": 0.2, "shape": "constant", "deviations": {"sd": 0.1}}


def test_the_longevity_regression_reaches_the_ensemble(small_folder, life, tmp_path):
    fit = lh.longevity(STOCKS, draws=100, out=tmp_path / "longevity")
    assert np.corrcoef(np.log(fit.draws["a"]), fit.draws["b"])[0, 1] < -0.9
    lh.mortality(longevity=tmp_path / "longevity", max_age=20, shape="constant", into=small_folder)
    assert np.ravel(life(small_folder).m) == approx(fit.summary["a"] * 20 ** fit.summary["b"], rel=1e-6)
    at_20 = fit.draws["a"] * 20 ** fit.draws["b"]
    for member in members(small_folder, 3):
        assert np.isclose(at_20, np.ravel(life(member).m)[0]).any()
    lh.mortality(longevity=fit, max_age=20, max_age_range=(18, 25), shape="constant", into=small_folder)
    assert stated(small_folder, "runs/ensemble.toml")["natural_mortality"]["max_age"]["bounds"] == [18, 25]
    wider = lh.longevity(STOCKS, draws=100, scatter=True).draws
    assert (wider["a"] * 20 ** wider["b"]).std() > 1.5 * at_20.std()


def test_maturity_is_taken_at_the_models_time_of_spawning(survey, small_folder):
    fish = survey.assign(age=survey["age"] + np.resize([-0.25, 0.25], len(survey)))
    with pytest.raises(InputError, match="holds males"):
        lh.maturity(fish, into=small_folder)
    with pytest.raises(InputError, match="from which month"):
        lh.maturity(fish, sex="sex", into=small_folder)
    fit = lh.maturity(fish.assign(birth_month=10), sex="sex", link="logit", into=small_folder).summary
    expected = 1 / (1 + np.exp(-fit["intercept"] - fit["slope"] * (np.arange(1, 9) + 0.4 - 0.75)))
    assert stated(small_folder)["spawning"]["maturity"] == approx(expected, abs=1e-5)
    assert 1e-5 < np.abs(members(small_folder)[0].settings.spawning.maturity - expected).max() < 0.1


def test_the_model_computes_the_eggs_that_were_fitted(survey, small_folder, life):
    options = {"batch": "batch", "length": "tl_mm", "draws": 20, "into": small_folder}
    assert "one batch a year" in str(lh.fecundity(survey, form="linear", **options))
    set_ensemble(small_folder, "[batch_number]\nmultiplier = { mean = 1.0, sd = 0.04 }\n")
    result = lh.fecundity(survey, form="power", error="additive", spawning="spawning", date="date", **options)
    length = lh.von_bertalanffy(np.arange(1, 9) + 0.5, 600, 0.3, -0.4)
    coefficient, exponent = result.estimates["estimate"]
    spawners = 0.5 * np.array([0.1, 0.5, 0.9, 1, 1, 1, 1, 1])
    expected = spawners * result.at_age["batches"].to_numpy() * coefficient * length**exponent
    assert np.ravel(life(small_folder).spawning_output) == approx(expected, rel=1e-4)
    assert "batch_number" not in stated(small_folder, "runs/ensemble.toml")
    assert "extrapolated" in str(
        lh.fecundity(
            survey,
            **options | {"draws": 0, "into": shutil.copytree(small_folder, small_folder.with_name("copy"))},
            where="tl_mm<500",
        )
    )
    eggs = members(small_folder)[0].settings.spawning.fecundity
    assert eggs.exponent in set(result.draws["spawning.fecundity.exponent"])
    assert eggs.batches[2] in set(result.draws["spawning.fecundity.batches[3]"])


def test_compositions_replace_their_own_years_in_the_models_bins(survey, small_folder, small):
    options = {"length": "tl_mm", "year": "date", "fleet": "source", "trip": "trip", "into": small_folder}
    fish = pd.concat([survey, survey.assign(source="Sport")])
    fish = fish[~fish["date"].str.startswith("2010") | (fish["trip"] == "1")]
    result = lh.compositions(fish, min_trips=2, **options)
    now = bam_py.load_model(small_folder).data.compositions
    assert now.keys() == small.data.compositions.keys() and np.all(
        now["line_age"].shares == small.data.compositions["line_age"].shares
    )
    for name in ("survey_age", "sport_length"):
        old, new = small.data.compositions[name], now[name]
        assert list(new.years) == [*old.years[old.years < 2005], *range(2005, 2010), *range(2011, 2021)]
        assert new.shares[new.years < 2005] == approx(old.shares[old.years < 2005])
        assert new.shares[new.years >= 2005] == approx(result.tables[name].iloc[:, 3:].to_numpy())
    last = survey[survey["date"].str.startswith("2020")]["age"].clip(upper=6)
    assert now["survey_age"].shares[-1] == approx(list(last.value_counts(normalize=True).sort_index()))

    lh.compositions(survey.assign(source="released"), **options)
    assert stated(small_folder)["composition"]["released_age"] == {"kind": "age", "fleet": "released"}
    for source, more, message in (
        ("surveys", {}, "Did you mean 'survey'"),
        ("line", {"plus_age": 5}, "in other bins"),
    ):
        with pytest.raises(InputError, match=message):
            lh.compositions(survey.assign(source=source), **options, **more)


def test_the_ageing_error_matrix_goes_to_each_age_composition(fish, small_folder):
    result = lh.precision(fish, readings="reader_1,reader_2", into=small_folder)
    matrices = bam_py.load_model(small_folder).data.ageing_error
    assert set(matrices) == {"line_age", "survey_age"}
    assert matrices["line_age"] == approx(result.ageing_error.iloc[:, 1:].to_numpy())
