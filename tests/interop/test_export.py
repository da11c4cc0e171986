import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py.interop.comparison import TOLERANCE
from bam_py.interop.rdat import Matrix, read_rdat

KLB_PER_TONNE = 2.2046226


@pytest.fixture(scope="module")
def truth(small):
    return bam_py.evaluate(small)


def test_r_reads_it_and_its_numbers_obey_the_catch_equation(truth, run_r, tmp_path):
    bam_py.export(truth, tmp_path / "small.rdat")
    printed = run_r("""
        x <- dget("small.rdat"); t <- x$t.series; years <- 1:30
        stopifnot(is.data.frame(t), is.data.frame(x$parm.cons), is.matrix(x$N.age), is.list(x$parms))
        f <- t$F.line[years] * x$sel.age$sel.m.line
        caught <- x$N.age[years, ] * f / x$Z.age * (1 - exp(-x$Z.age))
        stopifnot(isTRUE(all.equal(caught, x$CLD.est.mats$Ln.line)))
        stopifnot(isTRUE(all.equal(unname(caught %*% x$a.series$wgt.klb)[, 1], t$L.line.pr[years])))
        stopifnot(isTRUE(all.equal(unname(x$N.age.spawn %*% x$a.series$reprod)[, 1], t$SSB[years])))
        index <- t$q.line[years] * (x$N.age.mdyr * x$sel.age$sel.m.line) %*% x$a.series$wgt.klb
        stopifnot(max(abs(index / t$U.line.pr[years] - 1), na.rm = TRUE) < 1e-12)
        cat(sprintf("%.10g", c(x$like["lk.total"], x$parms$F40, t["2020", "SSB"], x$parms$msst)))
    """)
    expected = [truth.summary[key] for key in ("objective", "f_ref", "ssb_current", "msst")]
    assert list(map(float, printed.split())) == pytest.approx(expected, rel=1e-9)


def test_every_list_of_vectors_makes_a_table_as_stockplotr_needs(small, at_truth, run_r, tmp_path):
    pooled = {"1998": {"1996": 10, "1998": 20, "1999": 10}, "2004": {"2004": 1, "2005": 3}}
    model = small.with_settings({"composition.sport_length.pooled": pooled})
    bam_py.export(at_truth(model), tmp_path / "x.rdat")
    printed = run_r("""
        x <- dget("x.rdat")[-1]
        for (part in Filter(function(part) is.list(part) && !any(sapply(part, is.matrix)), x))
            stopifnot(length(unique(lengths(part))) == 1)
        write.table(data.frame(x$comp.pools), col.names = FALSE, quote = FALSE)
    """)
    assert printed.splitlines() == ["1996 10 0", "1998 20 0", "1999 10 0", "2004 0 1", "2005 0 3"]


@pytest.mark.parametrize("recruitment", [{}, {"form": "mean", "steepness": None}])
def test_the_curve_that_bamextras_reads_gives_the_stated_recruits_at_msy(
    small, at_truth, tmp_path, recruitment
):
    model = small.with_settings({f"recruitment.{key}": value for key, value in recruitment.items()})
    x = bam_py.export(at_truth(model), tmp_path / "x.rdat")
    parms = x["parms"]
    steep, log_r0 = x["parm.cons"][["steep", "log.R0"]].iloc[7]
    bias = next(value for name, value in parms.items() if "biascorr" in name)
    spr = parms["sprmsy"] / parms["Phi0"]
    recruits = np.exp(log_r0) * (4 * steep * bias * spr - (1 - steep)) / ((5 * steep - 1) * spr)
    assert recruits == pytest.approx(parms["Rmsy"])
    if recruitment:
        assert x["info"]["rec.model"] == "Mean" and x["parm.cons"]["steep"][3] < 0


def test_an_msy_that_bams_equations_would_not_find_is_warned_of(small, by_year, at_truth, tmp_path, caplog):
    for model, cause in (
        (small, None),
        (small.with_settings({"reference_points.msy_of": "all_deaths"}), "count only landings"),
        (by_year, None),
        (by_year.with_settings({"life_history_years.unfished": "first"}), "anchor the stock-recruit curve"),
    ):
        caplog.clear()
        bam_py.export(at_truth(model), tmp_path / "x.rdat", overwrite=True)
        assert cause in caplog.text if cause else "MSY" not in caplog.text


def test_an_spr_point_with_fewer_recruits_than_bamextras_assumes_is_warned_of(
    truth, at_truth, tmp_path, caplog
):
    parms = bam_py.export(truth, tmp_path / "x.rdat")["parms"]
    assert f"{parms['BH.biascorr'] * parms['R0'] / parms['R.F40']:.2f} times the fit's" in caplog.text
    assert "R0_2 = x$parms$R.F40" in caplog.text
    caplog.clear()
    mean = truth.model.with_settings({"recruitment.form": "mean", "recruitment.steepness": None})
    bam_py.export(at_truth(mean), tmp_path / "mean.rdat")
    assert not caplog.text


def test_landings_in_tonnes_become_thousands_of_pounds(truth, tmp_path):
    series = bam_py.export(truth, tmp_path / "x.rdat")["t.series"]
    tonnes = truth.model.data.removals["line"]
    assert series.loc[tonnes.years, "L.line.ob"].to_numpy() == pytest.approx(tonnes.values * KLB_PER_TONNE)


def test_simulated_data_say_so_and_names_stay_text(small, run_r, tmp_path):
    name = 'Pargo "rojo" ñ \\ ")); stop("ran")'
    bam_py.export(bam_py.evaluate(small, settings={"name": name}), tmp_path / "x.rdat")
    printed = run_r('x <- dget("x.rdat")$info; cat(x$data, x$title, sep = "\\n")')
    assert printed.splitlines() == ["simulated", f"SIMULATED DATA: {name}"]


def test_a_failed_fit_is_marked(truth, tmp_path):
    failed = bam_py.Fit(truth.summary | {"converged": False}, truth.tables, truth._solution, None)
    info = bam_py.export(failed, tmp_path / "x.rdat")["info"]
    assert "NOT CONVERGED" in info["title"] and info["fit"] == "not converged"


def test_a_fleet_cannot_take_the_name_of_a_total(small_folder, tmp_path):
    for file in ("model.toml", "removals.csv", "estimates.csv"):
        text = (small_folder / file).read_text(encoding="utf-8")
        for old in ("fleet.sport", 'fleet = "sport', "\nsport,"):
            text = text.replace(old, old.replace("sport", "full"))
        (small_folder / file).write_text(text, encoding="utf-8")
    fit = bam_py.evaluate(small_folder)
    series = bam_py.export(fit, tmp_path / "x.rdat")["t.series"].iloc[:-1]
    assert series["F.full"].tolist() == fit.timeseries["f"].tolist()
    assert series["F.full2"].tolist() == fit.removals.query("fleet == 'full'")["f"].tolist()


def test_the_command_keeps_an_existing_file(truth, cli, tmp_path):
    truth.save(tmp_path / "fit")
    path = tmp_path / "x.rdat"
    path.write_text("mine", encoding="utf-8")
    status, _, errors = cli("export", tmp_path / "fit", path)
    assert (status, path.read_text(encoding="utf-8")) == (2, "mine") and "--overwrite" in errors
    status, printed, _ = cli("export", tmp_path / "fit", path, "--overwrite")
    assert status == 0 and "SIMULATED" in printed
    assert read_rdat(path)["like"]["lk.total"] == pytest.approx(truth.summary["objective"])
    assert cli("export", tmp_path, tmp_path / "y.rdat")[0] == 2
    assert not (tmp_path / "y.rdat").exists()


def test_red_snapper_is_bams_own_file_element_by_element(sedar73, shared, tmp_path):
    path = shared / "bam/runs/sedar73/bam.rdat"
    bam_py.export(bam_py.evaluate(sedar73, parameters=path), tmp_path / "x.rdat")
    ours, bam = read_rdat(tmp_path / "x.rdat"), read_rdat(path)
    assert set(bam) <= set(ours)
    # Ours have every tenth point of BAM's grid, and our own default bounds on deviations and on F.
    for name in ("eq.series", "pr.series"):
        bam[name] = bam[name].iloc[::10]
    bam["parm.cons"], ours["parm.cons"] = bam["parm.cons"].iloc[-1], ours["parm.cons"].iloc[-1]
    # A slip of BAM's, a gradient that an evaluation lacks, and SDNRs that allow for dispersion here.
    different = {"E.EF30.num", "gradient.max", *(name for name in bam["sdnr"].index if ".U." not in name)}
    different.add("steep")  # which mean recruitment does not use: 0.99 in BAM's, and 1 in ours
    compared = 0
    for part in set(bam) - {"info", "parm.tvec.cons", "parm.avec.cons"}:
        theirs, mine = (
            {part: one[part]} if isinstance(one[part], Matrix) else one[part] for one in (bam, ours)
        )
        for name in (set(theirs.keys()) & set(mine.keys())) - different:
            stored, value = np.array(theirs[name], dtype=float), np.array(mine[name], dtype=float)
            assert stored.shape == value.shape, name
            if isinstance(theirs[name], pd.DataFrame):
                assert [list(axis) for axis in theirs[name].axes] == [list(axis) for axis in mine[name].axes]
            # Outside a series' years BAM writes NA, 0, or a number computed from -99999.
            known = np.isfinite(stored) & (stored != 0) & ~(name.endswith(".neff") & (stored < 0))
            on_grid = any(word in name for word in ("msy", "F20", "F30", "F40", "msst"))
            slack = TOLERANCE if name.startswith("lk.") else 1e-6
            np.testing.assert_allclose(
                value[known], stored[known], 5e-4 if on_grid else 2e-5, slack, err_msg=name
            )
            compared += known.sum()
    assert compared > 50_000
    for part in ("comp.mats", "sel.age", "a.series", "CLD.est.mats", "size.age.fishery", "spr.brps"):
        assert set(bam[part]) <= set(ours[part])
