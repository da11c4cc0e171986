"""What is read from 45 public models, against SS3's own account of them."""

import re
from functools import cache

import numpy as np
import pytest

from bam_py.interop.ss3.reading import open_run

PRIORS = {0: "No_prior", 1: "Sym_Beta", 2: "Full_Beta", 3: "Log_Norm", 6: "Normal"}
# What SS3's label must contain, for each of our names. The first that fits applies.
LABELS = {
    r"block from (\d+)": r"BLK\d+[a-z]+_{}",
    "of trend": "Trend",
    "environmental link": "ENV",
    "SD of deviations": "dev_se",
    "autocorrelation of deviations": "dev_autocorr",
    "in season": "seas",
    r"^M\b": "NatM",
    "^length at the first": "L_at_Amin|L_at_Age0",
    "^length at the second": "L_at_Amax|Linf|L_inf",
    "^growth rate": "VonBert_K|Cessation|rmax",
    "^Richards": "Richards",
    "cessation": "Cessation",
    "^multiplier of K": "Age_K",
    "in young": "young",
    "in old": "old",
    "^weight coefficient": "Wtlen_1",
    "^weight power": "Wtlen_2",
    "^maturity midpoint": "Mat50",
    "^maturity slope": "Mat_slope",
    "fecundity": "Eggs",
    "^sex change": "Herm",
    "^distribution": "RecrDist",
    "^growth of cohorts": "CohortGrowDev",
    "^movement": "MoveParm",
    "platoons": "Platoon",
    "^ageing error": "AgeKeyParm",
    "^catch multiplier": "Catch_Mult",
    "^fraction female": "FracFemale",
    "^predation": "M2",
    "^ln R0": r"SR_LN\(R0\)",
    "^sigmaR": "SR_sigmaR",
    "regime": "SR_regime",
    "^autocorrelation of recruitment": "SR_autocorr",
    "^stock-recruit": "SR_",
    r"^initial F of (\S+)": "InitF.*{}",
    r"^ln q of (\S+)": "Q_base_{}",
    r"^power of q of (\S+)": "Q_power_{}",
    r"^extra SD of (\S+)": "Q_extraSD_{}",
    r"^size selectivity of (\S+),": "^Size.*{}",
    r"^age selectivity of (\S+),": "(?i)^(min|max)?age.*{}",
    r"^retention by \w+ of (\S+),": "^Retain.*{}",
    r"^discard mortality by \w+ of (\S+),": "^DiscMort.*{}",
    r"^offset by sex .* of (\S+),": "(Male|Fem).*{}",
    "^Dirichlet": "DM",
    "2D AR": "sigmasel|rho",
    "^tags": "TG_",
}
DEVIATIONS = r"RecrDev_|InitAge_|ForeRecr_|Impl_err_|^F_fleet_|_DEV[A-Za-z_]*_\d+$|_ARDEV_"
TABLES = {"Surv": "index", "Disc": "discard", "Length": "length", "Age": "age", "Sizeatage": "size_at_age"}


@cache
def _opened(folder):
    return [open_run(one, one / "reference") for one in sorted(folder.glob("*/"))]


@pytest.fixture
def folder(shared):
    if not (shared / "ss3" / "runs").is_dir():
        pytest.skip("no SS3 models in the shared folder")
    return shared / "ss3" / "runs"


@pytest.fixture
def runs(folder):
    return _opened(folder)


@pytest.fixture
def reported(runs):
    """All but the three with movement."""
    found = [run for run in runs if run.results]
    assert len(found) >= 42
    return found


def close(value, printed):
    return value == pytest.approx(float(printed), rel=1e-5, abs=1e-12)


def test_every_parameter_has_the_meaning_and_the_settings_that_ss3_reports(reported):
    for run in reported:
        lines = [words for words in run.results.report.rows("PARAMETERS") if words[0].isdigit()]
        lines = [words for words in lines if not re.search(DEVIATIONS, words[1])]
        rows = [row for section in run.control.sections.values() for row in section]
        for row, words in zip(rows, lines, strict=True):
            _, label, value, _, phase, low, high = words[:7]
            ours, match = next((one, found) for one in LABELS if (found := re.search(one, row.name)))
            assert re.search(LABELS[ours].format(*map(re.escape, match.groups())), label), row.place
            assert (" of males" in row.name) == ("_Mal_GP" in label or label.endswith("_Mal")), row.place
            assert close(row.value, value) or label.startswith("LnQ_base"), row.place
            assert close(row.low, low) and close(row.high, high), row.place
            assert row.estimated == (int(phase) > 0), row.place
            prior = words.index(PRIORS[row.prior_type])
            if row.prior_type:
                assert close(row.prior_mean, words[prior + 1]), row.place
                assert close(row.prior_sd, words[prior + 2]), row.place


def test_deviations_and_fs_have_the_years_that_ss3_reports(reported):
    for run in reported:
        control = run.control
        recruitment = control.recruitment
        recruits = recruitment.early.values | recruitment.main.values | recruitment.late.values
        fs = control.fishing.parameters.set_index(["fleet", "year", "season"])["estimate"]
        theirs = {"recruits": {}, "fs": {}, "others": [], "fields": []}
        for label, (value, _) in run.results.parameters:
            if match := re.search(r"(RecrDev|ForeRecr|InitAge)_(\d+)$", label):
                year = run.data.first_year - int(match[2]) if match[1] == "InitAge" else int(match[2])
                theirs["recruits"][year] = value
            elif match := re.match(r"F_fleet_(\d+)_YR_(\d+)_s_(\d+)", label):
                theirs["fs"][tuple(map(int, match.groups()))] = value
            elif "_ARDEV_" in label:
                theirs["fields"].append(value)
            elif match := re.search(r"_DEV[A-Za-z_]*_(\d+)$", label):
                theirs["others"] += [int(match[1]), value]
        ours = {
            "recruits": {
                year: recruits[year]
                for year in recruits
                if run.forecast.option >= 0 or year in theirs["recruits"]
            },
            "fs": fs.to_dict(),
            "others": [one for row in control.deviating for pair in row.deviations.items() for one in pair],
            "fields": [value for one in control.selectivity.fields for value in one.deviations.flat],
        }
        for kind, values in ours.items():
            assert values == pytest.approx(theirs[kind], rel=1e-5, abs=1e-12), (run.folder.name, kind)


def test_as_many_parameters_are_estimated_as_in_ss3(runs):
    for run in runs:
        control = run.control
        groups = (control.recruitment.early, control.recruitment.main, control.recruitment.late)
        count = sum(row.estimated for rows in control.sections.values() for row in rows)
        count += sum(len(group.years) for group in groups if group.estimated)
        count += (control.fishing.parameters["phase"] > 0).sum()
        count += sum(len(row.deviations) for row in control.deviating if row.deviation_phase > 0)
        count += sum(one.deviations.size for one in control.selectivity.fields if one.phase > 0)
        count += len(run.forecast.years) * (run.forecast.implementation_sd > 0 and groups[2].estimated)
        assert count == run.par.parameter_count, run.folder.name


def test_lambdas_and_fitted_rows_are_those_that_ss3_reports(reported):
    for run in reported:
        data = run.data
        by_fleet = {label.lower(): values for label, values in run.results.by_fleet.items()}
        tables = (data.indices, data.discards, data.lengths.rows, data.ages.rows, data.size_at_age.rows)
        for (label, component), table in zip(TABLES.items(), tables, strict=True):
            for fleet, rows in table.groupby("fleet"):
                place = (run.folder.name, component, fleet)
                assert close(
                    run.control.weight(component, fleet), by_fleet[f"{label.lower()}_lambda"][fleet]
                ), place
                assert rows["fitted"].sum() == by_fleet[f"{label.lower()}_n_use"][fleet], place
                assert (~rows["fitted"]).sum() == by_fleet[f"{label.lower()}_n_skip"][fleet], place
        # Pope's F has no likelihood of catch.
        for fleet in data.fleets if run.control.fishing.method > 1 else []:
            assert close(run.control.weight("catch", fleet), by_fleet["catch_lambda"][fleet])
            assert close(run.control.weight("equilibrium_catch", fleet), by_fleet["init_equ_lambda"][fleet])


def test_variance_adjustments_are_those_that_ss3_reports(reported):
    kinds = ("index", "discard", "mean_size", "length", "age", "size_at_age", "size_frequency")
    for run in reported:
        lines = run.results.report.rows("Input_Variance_Adjustment")[1:8]
        for kind, words in zip(kinds, lines, strict=True):
            for fleet, printed in zip(run.data.fleets, words[1:], strict=True):
                assert close(run.control.adjustment(kind, fleet), printed), (run.folder.name, kind)


def test_population_bins_and_catches_are_those_that_ss3_reports(reported):
    for run in reported:
        report = run.results.report
        if "BIOLOGY" in report.sections:
            edges = report.table("BIOLOGY", "GP").query("GP == 1")["Len_lo"]
            np.testing.assert_allclose(run.data.population_bins, edges.astype(float), rtol=1e-5)
        theirs = report.table("CATCH", "Fleet").query("Yr != 'INIT' and Obs > 0")
        theirs = theirs[theirs["Yr"].astype(float).between(run.data.first_year, run.data.last_year)]
        ours = run.data.catches.query("catch > 0")
        np.testing.assert_allclose(ours["catch"], theirs["Obs"], rtol=1e-5, err_msg=run.folder.name)
        np.testing.assert_allclose(ours["se"], theirs["se"], rtol=1e-5, err_msg=run.folder.name)


def test_ranges_of_length_for_ages_are_those_that_ss3_reports(reported):
    for run in reported:
        rows = run.data.ages.rows.sort_values("fleet", kind="stable")
        if len(rows):
            theirs = run.results.report.table("FIT_AGE_COMPS")
            for ours, column in (("low_bin", "Lbin_lo"), ("high_bin", "Lbin_hi")):
                edges = run.data.population_bins[rows[ours] - 1]
                np.testing.assert_allclose(edges, theirs[column], rtol=1e-5, err_msg=run.folder.name)


def test_empirical_weights_are_filled_as_ss3_fills_them(reported):
    with_weights = [run for run in reported if run.weights]
    assert len(with_weights) >= 5
    for run in with_weights:
        table = run.results.report.table("AGE_SELEX").query("Factor == 'bodywt'")
        table = table[table["Yr"].isin(run.weights.years)]
        assert len(table) >= len(run.data.years)
        for _, row in table.iterrows():
            ours = run.weights.tables[row["Fleet"], row["Sex"], 1][row["Yr"] - run.data.first_year]
            np.testing.assert_allclose(ours, row["0":].astype(float), rtol=1e-5, err_msg=run.folder.name)


def test_results_belong_to_their_par_files(folder, reported):
    for run in reported:
        assert run.results.stale == []
        assert set(run.data.years) >= run.results.series("SSB").keys() - set(run.forecast.years)
    for one in folder.glob("*/ss_summary.sso"):
        run = open_run(one.parent)
        assert run.results.stale == []
        assert run.results.objective == run.par.objective


def test_results_of_the_simple_model(folder):
    results = open_run(folder / "test_Simple").results
    assert results.objective == 1306.37773888803
    assert results.likelihoods["Length_comp"] == 650.96
    assert results.quantities["SSB_Virgin"] == (49766.2, 1408.63)
    assert results.series("OFLCatch")[2010] == (2342.69, 470.234)
    results = open_run(folder / "test_Simple", folder / "test_Simple" / "reference").results
    assert results.quantities["SSB_Virgin"].se is None
    assert results.by_fleet["Length_like"] == {1: 512.773, 2: 138.186, 3: 0}
    lengths = results.compositions.query("Kind == 'LEN'")
    assert lengths["Like"].sum() == pytest.approx(650.96, abs=0.01)
