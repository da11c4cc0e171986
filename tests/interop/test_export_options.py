"""Whatever the model's options, an export obeys the equations by which R tools read BAM's files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.interop.bam.limits import require_within_bam
from tests.fits.observed_stock import MORE, SETTINGS, tables
from tests.model import divided_stock

TREND, DENSITY = {"rate": 0.02, "until": 2010}, {"exponent": 0.4}
SHARED_F = {"kind": "discards", "units": "numbers", "f_of": "sport", "release_mortality": 0.3}
DRIFT = {"years": [1995, 2015], "middle_year": 2005, "width": 4}
OPTIONS = {
    "one density effect": {
        **{"index.survey.q_density": DENSITY, "index.line.q_density": DENSITY, "index.line.q_trend": TREND},
        "recruitment": {"deviation_years": [1996, 2017], "recent_mean_from": 2012, "early_level": 0.7},
        "recruitment.sum_to_zero": False,
    },
    "unlike indices": {
        "index.line.q_density": DENSITY,
        "index.line.log_q": {"1991": {"start": -7.0}, "2010": {"start": -6.0}},
        **{"index.survey.ages": [2, 5], "index.survey.extra_sd": 0.2, "composition.survey_age": None},
    },
    "other programs' habits": {
        "fleet.released": SHARED_F | {"released": [0.9, 0.5, 0.1, 0, 0, 0, 0, 0]},
        **{"selectivity.released": None, "fleet.line.f_steps": {"sd": 0.3, "weight": 2.0}},
        **{"fleet.line.first_log_f": {"start": -3.0}, "constants": "full"},
        **{"reference_points.f_ages": [2, 4], "reference_points.f_weighting": "numbers"},
        "initial": {"rule": "free", "numbers": [9e5, 6e5, 4e5, 3e5, 2e5, 1e5, 5e4, 9e4]},
    },
    "trends, and points that BAM lacks": {
        "selectivity.line_late.times_at_age": {"8": 0.7},
        "index.line.log_q": {"start": -7.0, "trend": DRIFT | {"to": -6.5}},
        "mortality.scale": {"start": 1.0, "trend": DRIFT | {"to": 1.2}},
        "reference_points": {"basis": "f0.1", "msst": 300.0},
    },
    "an index of spawners": {"index.line": {"units": "spawners"}, "growth.population.timing": 0.0},
    "solved F and unobserved discards": {
        "fleet.line.solve_f": True,
        "fleet.released": SHARED_F | {"released": [0.9, 0.5, 0.1, 0, 0, 0, 0, 0]},
        "selectivity.released": None,
        "fleet.short": SHARED_F | {"f_of": "line", "released": 0.2, "observed": False},
    },
    "parameters that vary": {
        "mortality.scale": {"1991": 1.0, "2005": 1.3, "deviations": {}},
        "growth.population": {"form": "richards", "power": 0.8, "linf": 600, "t0": -0.5, "old_cv": 0.06},
        "growth.population.k": {"1991": 0.3, "2008": 0.25},
        "spawning": {
            "measure": "male_biomass",
            "maturity_curve": {"a50": {"1991": 3, "2010": 2}, "slope": 2},
        },
        "index.line.log_q": {"1991": -7.0, "2010": {"plus": 0.4}},
        "index.survey.degrees_of_freedom": 4,
    },
}


def assert_consistent(x, of_spawners=()):
    t, ages, parms = x["t.series"].iloc[:-1], x["a.series"], x["parms"]
    n, z = x["N.age"].to_numpy()[:-1], x["Z.age"].to_numpy()
    m = x.get("M.age", ages["M"]).to_numpy()
    total = 0
    fleets = {"line": "Ln.line", "sport": "Ln.sport", "released.D": "Dn.released"}
    for code, series in (fleets | ({"short.D": "Dn.short"} if "F.short.D" in t else {})).items():
        f = t[f"F.{code}"].to_numpy()[:, None] * x["sel.age"][f"sel.m.{code}"].to_numpy()
        assert_allclose(n * f / z * (1 - np.exp(-z)), x["CLD.est.mats"][series])
        total += f
    assert_allclose(m + total, z)
    assert_allclose(t["F.full"], total.max(axis=1))
    pounds = x["CLD.est.mats"]["Ln.line"] * x["size.age.fishery"]["wholewgt.line.lb"]
    assert_allclose(pounds.sum(axis=1)[t["L.line.pr"].notna()] / 1000, t["L.line.pr"].dropna())
    output = x.get("reprod", ages["reprod"]).to_numpy()
    assert_allclose((x["N.age.spawn"].to_numpy() * output).sum(axis=1), t["SSB"])

    for code in ("survey", "line"):
        if code not in of_spawners:
            curves = x["sel.age"].get(f"sel.m.U.{code}", x["sel.age"][f"sel.m.{code}"]).to_numpy()
            klb = x["size.age.fishery"]["wholewgt.line.lb"].to_numpy() / 1000 if code == "line" else 1
            counted = (n * np.exp(-z * parms.get(f"timing.U.{code}", 0.5)) * curves * klb).sum(axis=1)
        else:
            counted = t["SSB"]
        index = t[f"q.{code}"] * t[f"q.{code}.rate.mult"] * t["q.DD.mult"] * counted
        assert_allclose(index[1:].dropna(), t[f"U.{code}.pr"][1:].dropna())

    # The reference F, with the stored selectivity, M and output, leaves 40% of the spawners.
    def spawners(f):
        z = ages["M"].to_numpy() + f * x["sel.age"]["sel.v.wgted.tot"].to_numpy()
        alive = np.exp(-np.r_[0, np.cumsum(z[:-1])])
        alive[-1] /= 1 - np.exp(-z[-1])
        return alive * np.exp(-z * parms["spawn.time"]) @ ages["reprod"]

    assert x["sel.age"]["sel.v.wgted.tot"].max() == pytest.approx(1)
    assert spawners(parms["F40"]) / spawners(0) == pytest.approx(0.4)
    assert x["pr.series"]["spr"].iloc[0] == pytest.approx(spawners(0))


@pytest.mark.parametrize("options", OPTIONS)
def test_options(options, small, at_truth, tmp_path):
    x = bam_py.export(at_truth(small.with_settings(OPTIONS[options])), tmp_path / "x.rdat")
    assert_consistent(x, of_spawners=["line"] if options == "an index of spawners" else [])
    t, like = x["t.series"], x["like"]
    assert (t["q.DD.mult"].dropna() != 1).any() == (options == "one density effect")
    if options == "one density effect":
        assert t["q.line"].std() == pytest.approx(0, abs=1e-15)
        assert x["parms"]["rec.mu.end"] == pytest.approx(t.loc[2012:2017, "recruits"].mean())
        assert x["parms"]["earlyrec.mult"] == 0.7
    if options == "unlike indices":
        variance = np.log1p(t[["cv.U.survey", "cv.unwgted.U.survey"]].dropna() ** 2).to_numpy()
        assert_allclose(variance[:, 0] - variance[:, 1], 0.04)
    if options == "solved F and unobserved discards":
        log_f = x["parm.cons"]["log.avg.F.L.line"].iloc[-1] + x["parm.tvec"]["log.F.dev.line"]
        assert_allclose(0.8 * np.exp(log_f), t["F.line"][:-1])
        assert t["D.short.ob"].isna().all()
    if options == "parameters that vary":
        assert not any(name.startswith(("Linf", "K.")) for name in x["parms"])  # they would mislead FishGraph
        assert x["a.series"]["length.cv"].iloc[-1] == pytest.approx(0.06, abs=0.002)
        assert_allclose(x["mat.female.age"].loc[[2009, 2010], "2"], [1 / (1 + np.exp(2)), 0.5])
        assert x["parm.cons"]["log.q.line.2010.plus"].iloc[-1] == 0.4
    terms = like.filter(regex=r"^lk\.(?!total|unwgt)")
    multipliers = [like.get(f"w{name[2:]}", 1.0) if "steps" in name else 1.0 for name in terms.index]
    assert terms @ np.array(multipliers) == pytest.approx(like["lk.total"])


def test_life_history_by_year(by_year, at_truth, tmp_path):
    model = by_year.with_settings({"life_history_years.unfished": "first"})
    x = bam_py.export(at_truth(model), tmp_path / "x.rdat")
    assert_consistent(x)
    assert_allclose(x["B.age"][:-1] / x["N.age"][:-1], model.data.tables["weight.file"] / 1000)


def test_what_bams_file_cannot_hold_is_refused_by_name_in_one_message(small, at_truth, tmp_path):
    model = bam_py.load_model(small, SETTINGS | MORE, tables=tables(small))
    with pytest.raises(bam_py.InputError) as refusal:
        bam_py.export(at_truth(model), tmp_path / "x.rdat")
    for words in (
        "two sexes (sexes)",
        "curves by length (selectivity.",
        "a curve of release mortality (fleet.released.release_mortality_curve)",
        "discards as a share (fleet.undersized.as_share)",
        "the index of effort (index.days)",
        "ages at length (composition.at_length)",
        "mean lengths at age (mean_length.survey, mean_length.heavy)",
    ):
        assert words in str(refusal.value)
    assert "index.young" not in str(refusal.value)
    assert not any(tmp_path.iterdir())


def test_seasons_areas_and_morphs_are_refused_by_name():
    with pytest.raises(bam_py.InputError) as refusal:
        require_within_bam(divided_stock.divided(), "cannot be exported")
    for words in ("seasons (seasons)", "areas (area.", "movement (movement.", "growth morphs (morph.fast"):
        assert words in str(refusal.value)


def test_a_model_with_two_sexes_is_not_compared_with_bam(small, at_truth, tmp_path):
    bam_py.export(at_truth(small), tmp_path / "x.rdat")
    with pytest.raises(bam_py.InputError, match=r"cannot be compared .* two sexes"):
        bam_py.check("example-grouper", against=tmp_path / "x.rdat")
