"""The red snapper fit, from BAM's starting values, against BAM's own output."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bam_py.interop.admb import read_std
from bam_py.interop.rdat import read_rdat

FLEETS = {
    "cHL": "L.cHL",
    "rHB": "L.rHB",
    "rGN": "L.rGN",
    "cHL_D": "D.cHL",
    "rHB_D": "D.rHB",
    "rGN_D": "D.rGN",
}
CURVES = {
    **{
        f"{fleet}_{year}": f"{fleet}{block}"
        for fleet in ("cHL", "rHB", "rGN")
        for block, year in ((1, 1950), (2, 1992), (3, 2010))
    },
    **{
        f"{fleet}_D_{year}": f"{fleet}{block}_D"
        for fleet in ("cHL", "rHB", "rGN")
        for block, year in ((2, 1992), (3, 2010))
    },
    "sCT": "sCT",
}
# BAM stopped with a gradient of 4e-4, prints seven digits, and approximates the normal distribution.
CLOSE = 5e-5


# ADMB holds a vector of deviations to a mean of zero by a penalty of 10,000 mean², not exactly. That adds
# this much to the variance of each.
ADMB_SLACK = 1 / 20_000


@pytest.fixture(scope="module")
def bam(shared):
    return read_rdat(shared / "bam/runs/sedar73/bam.rdat")


def code(composition):
    fleet, kind = composition.rsplit("_", 1)
    return kind[0], fleet.replace("_", ".")


def test_the_fit_reaches_the_published_minimum(sedar73_fit):
    summary = sedar73_fit.summary
    assert summary["converged"]
    assert summary["max_gradient"] < 1e-5
    assert summary["objective"] == pytest.approx(21109.1025, abs=0.005)
    assert summary["f_ref"] == pytest.approx(0.20568, abs=5e-6)
    assert summary["ssb_ref"] == pytest.approx(635510, abs=1)
    assert summary["f_ratio"] == pytest.approx(2.1953, abs=5e-5)
    assert summary["ssb_ratio"] == pytest.approx(0.4393, abs=5e-5)
    assert (summary["on_bound"], summary["kinks"]) == ([], [])
    assert summary["uninformed"] == ["growth.fishery_20_inch.cv"]


def test_each_likelihood_term(sedar73_fit, bam):
    names = {f"fleet.{ours}": f"lk.{theirs}" for ours, theirs in FLEETS.items()}
    names |= {f"index.{name}": f"lk.U.{name.replace('_', '.')}" for name in sedar73_fit.model.settings.index}
    for name in sedar73_fit.model.settings.composition:
        kind, fleet = code(name)
        names[f"composition.{name}"] = f"lk.{'agec' if kind == 'a' else 'lenc'}.{fleet}"
    names |= {"recruitment": "lk.SRfit", "late_recruitment": "lk.SRend", "priors": "lk.priors"}
    ours = sedar73_fit.likelihood.set_index("component")["value"]
    assert ours.pop("sum_to_zero") < 1e-12
    assert set(ours.index) == set(names)
    assert_allclose(ours[list(names)], bam["like"][list(names.values())], atol=1e-3, rtol=0)
    assert sedar73_fit.likelihood["contribution"].sum() == pytest.approx(
        sedar73_fit.summary["objective"], abs=1e-8
    )


@pytest.mark.parametrize(("column", "theirs"), [("numbers", "N.age"), ("biomass", "B.age"), ("f", "F.age")])
def test_the_stock_at_age(sedar73_fit, bam, column, theirs):
    ours = sedar73_fit.numbers_at_age.pivot(index="year", columns="age", values=column).dropna()
    assert_allclose(ours, bam[theirs], rtol=CLOSE)


def test_selectivities(sedar73_fit, bam):
    table, compared = sedar73_fit.selectivity, 0
    for (series, first, last), block in table.groupby(["series", "first_year", "last_year"]):
        if series.startswith("fleet") or series in ("index.sCT", "index.sVD"):
            theirs = bam["sel.age"][f"sel.m.{series.split('.')[1].replace('_', '.')}"].loc[first:last]
            assert_allclose(theirs, np.tile(block["selectivity"], (len(theirs), 1)), rtol=CLOSE, atol=1e-6)
            compared += 1
    assert compared == 17


def test_predicted_removals_and_indices(sedar73_fit, bam):
    for table, key, names in (
        (sedar73_fit.removals, "fleet", FLEETS),
        (
            sedar73_fit.indices,
            "index",
            {name: f"U.{name.replace('_', '.')}" for name in sedar73_fit.model.settings.index},
        ),
    ):
        for ours, theirs in names.items():
            rows = table[table[key] == ours].dropna()
            assert_allclose(rows["predicted"], bam["t.series"].loc[rows["year"], f"{theirs}.pr"], rtol=CLOSE)
            assert_allclose(rows["observed"], bam["t.series"][f"{theirs}.ob"].dropna(), rtol=1e-12)


def test_predicted_compositions(sedar73_fit, bam):
    for name, rows in sedar73_fit.compositions.groupby("composition"):
        kind, fleet = code(name)
        ours = rows.pivot(index="year", columns="bin", values="predicted")
        assert_allclose(ours, bam["comp.mats"][f"{kind}comp.{fleet}.pr"], atol=2e-6)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    {
        "ssb": "SSB",
        "f": "F.full",
        "recruits": "recruits",
        "spr": "SPR.static",
        "exploitation": "E.total.num",
        "exploitation_weight": "E.total.wgt",
        "landings": "total.L.klb",
        "discards_numbers": "total.D.knum",
    }.items(),
)
def test_time_series(sedar73_fit, bam, ours, theirs):
    assert_allclose(sedar73_fit.timeseries[ours], bam["t.series"][theirs][:-1], rtol=CLOSE)


def test_equilibrium_curves_and_msy(sedar73_fit, bam):
    theirs, ours = bam["eq.series"].iloc[::50], sedar73_fit.equilibrium
    for column, name in {
        "f": "F.eq",
        "ssb": "SSB.eq",
        "landings": "L.eq.wholeklb",
        "discards": "D.eq.wholeklb",
    }.items():
        assert_allclose(ours[column], theirs[name], rtol=CLOSE)
    msy = sedar73_fit.reference_points.set_index(["point", "quantity"]).loc["FMSY", "estimate"]
    assert msy["f"] == pytest.approx(bam["parms"]["Fmsy"], abs=5e-5)  # half a step of BAM's grid
    assert msy["landings"] == pytest.approx(bam["parms"]["msy.klb"], rel=CLOSE)


def test_standard_errors(sedar73_fit, shared):
    theirs = read_std(shared / "bam/runs/sedar73/bam.std").groupby("name")["std"].apply(np.array)
    ours, settings = sedar73_fit.parameters.set_index("parameter")["se"].dropna(), sedar73_fit.model.settings
    names = {
        "growth.population.cv": "len_cv_val",
        "growth.fishery.cv": "len_cv_val_L",
        "growth.fishery_20_inch.cv": "len_cv_val_20",
        "recruitment.log_r0": "log_R0",
        "recruitment.sigma": "rec_sigma",
        "initial.f": "F_init",
        **{f"index.{name}.log_q": f"log_q_cpue_{name}" for name in settings.index},
    }
    for name, series in settings.composition.items():
        names[f"composition.{name}.log_theta"] = f"log_dm_{series.kind[:3]}c_{name.rsplit('_', 1)[0]}"
    for curve, suffix in CURVES.items():
        for key, prefix in {"a50": "A50", "slope": "slope", "offset": "A502", "fall_slope": "slope2"}.items():
            if f"selectivity.{curve}.{key}" in ours:
                names[f"selectivity.{curve}.{key}"] = f"selpar_{prefix}_{suffix}"
    assert set(names) == {name for name in ours.index if "[" not in name}
    assert_allclose(ours[list(names)], np.concatenate(list(theirs[list(names.values())])), rtol=0.01)
    assert_allclose(
        np.sqrt(ours[ours.index.str.startswith("recruitment.deviation")] ** 2 + ADMB_SLACK),
        theirs["log_dev_rec"],
        rtol=0.01,
    )

    # BAM splits each ln F into a mean and deviations, whose errors follow from our covariance.
    for fleet, name in FLEETS.items():
        among = sedar73_fit.covariance.index.str.startswith(f"fleet.{fleet}.")
        covariance, years = sedar73_fit.covariance.to_numpy()[np.ix_(among, among)], among.sum()
        centring, suffix = np.eye(years) - 1 / years, name.replace(".", "_")
        assert np.sqrt(covariance.mean()) == pytest.approx(theirs[f"log_avg_F_{suffix}"][0], rel=0.01)
        assert_allclose(
            np.sqrt(np.diag(centring @ covariance @ centring) + ADMB_SLACK),
            theirs[f"log_dev_F_{suffix}"],
            rtol=0.01,
        )
