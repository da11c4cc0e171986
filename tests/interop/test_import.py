"""Imports of our own exports of a simulated stock, whose true structure is known."""

import copy

import numpy as np
import pytest

import bam_py
from bam_py.interop.comparison import agreement
from bam_py.interop.rdat_writer import write_rdat
from bam_py.spec.documents import value_at


@pytest.fixture(scope="module")
def exported(at_truth):
    return lambda model, path, values=None: bam_py.export(at_truth(model, values), path)


@pytest.fixture(scope="module")
def original(small, tmp_path_factory, exported):
    return exported(small, tmp_path_factory.mktemp("export") / "small.rdat")


@pytest.fixture
def content(original):
    return copy.deepcopy(original)


@pytest.fixture
def imported(tmp_path):
    def run(content):
        write_rdat(content, tmp_path / "run.rdat")
        result = bam_py.import_(tmp_path / "run.rdat", tmp_path / "draft")
        bam_py.check(tmp_path / "draft")
        return result

    return run


def differing(result):
    return result.comparison["component"][~agreement(result.comparison)].tolist()


def stated(result, key):
    return value_at(result.model.document, key)


def test_a_round_trip_gives_the_same_assessment(small, content, imported, tmp_path):
    result = imported(content)
    assert differing(result) == [] and result.gaps == [] and result.model.settings.simulated
    before, after = bam_py.evaluate(small).summary, bam_py.evaluate(tmp_path / "draft").summary
    for key in ("objective", "f_ref", "f_ratio", "msst_ratio", "estimated_parameters"):
        assert after[key] == pytest.approx(before[key], rel=1e-5)
    assert stated(result, "fleet.line.selectivity") == {"1991": "line_1991", "2008": "line_2008"}
    assert stated(result, "fleet.released_D.release_mortality") == {"1991": 0.4, "2012": 0.25}
    assert stated(result, "selectivity.survey.slope.prior") == {"mean": 2.0, "variance": 1.0}
    assert agreement(bam_py.check(tmp_path / "draft", against=tmp_path / "run.rdat").comparison).all()
    assert result.model.text.count("# GUESS: ") == len(result.guesses)


DOME = {"form": "logistic_exponential", "a50": {"start": 1.7}, "width": {"start": 3.1}, "full_age": 3}
SHARED = {key: f"selectivity.sport.{key}" for key in ("slope", "offset", "fall_slope")}
# The changes to the stock, and what the draft must then say.
VARIANTS = {
    "held dome": (
        {"selectivity.released": DOME | {"hold_from_age": 6}},
        {"selectivity.released_D.form": "logistic_exponential", "selectivity.released_D.hold_from_age": 6},
    ),
    "size limit": (
        {
            "selectivity.released": {
                **{"form": "size_limit", "limit": 457.2, "at_age": {"2": 1.0}},
                "logit_at_age": {"1": {"start": 0.3}},
            }
        },
        {"selectivity.released_D.limit": 457.2, "selectivity.released_D.logit_at_age.1.start": 0.3},
    ),
    "shared parameters": (
        {"selectivity.released": {"form": "double_logistic", "a50": {"start": 0.8}, **SHARED}},
        {"selectivity.released_D.fall_slope": "selectivity.sport.fall_slope"},
    ),
    "rare forms": (
        {
            "selectivity.released": {"form": "double_gaussian"},
            "selectivity.line_early": {"form": "joined_logistic", "full_age": 4},
        },
        {"selectivity.released_D.form": "double_gaussian", "selectivity.line_1991.form": "joined_logistic"},
    ),
    "derived curves": (
        {
            "selectivity.line_early": {"form": "logistic", "a50": 3.2, "slope": 0.6},
            "selectivity.released": {"form": "envelope", "of": ["line_early", "line_late"]},
            "selectivity.survey": {"form": "flat_after_peak", "of": "sport"},
        },
        {"selectivity.released_D.form": "envelope", "selectivity.survey.form": "flat_after_peak"},
    ),
    "Ricker and early F": (
        {
            "recruitment": {
                **{"form": "ricker", "log_compensation": 1.9, "sigma": 0.7, "shifted_penalty": False},
                **{"deviation_years": [1992, 2020], "late_penalty": {"years": 2, "weight": 5.0}},
            },
            "initial": {"rule": "early_f", "fleets": ["line", "released"], "scale": {"start": 0.6}},
        },
        {
            **{"recruitment.form": "ricker", "recruitment.shifted_penalty": False},
            **{"recruitment.late_penalty": {"years": 2, "weight": 5.0}, "initial.scale.start": 0.6},
            "initial.fleets": ["line", "released_D"],
        },
    ),
    "weights and spawning": (
        {
            "growth.catch": {"linf": 640.0, "k": 0.25, "t0": -1.0},
            "fleet.line.growth": {"1991": "population", "2000": "catch"},
            **{"weight.gutted_share": 0.9, "fleet.line.gutted": True, "spawning.measure": "mature_biomass"},
            "composition.sport_length.growth": "catch",
        },
        {
            **{"weight.gutted_share": 0.9, "spawning.measure": "mature_biomass"},
            "fleet.line.growth": {"1991": "population", "2000": "catch"},
            "composition.sport_length.growth": "catch",
        },
    ),
    "catchability": (
        {
            "index.line.q_random_walk": {"sd": 0.1, "step": {"start": 0.02}},
            "index.line.weight": 2.0,
            "index.survey.q_trend": {"rate": 0.02},
            "index.survey.multiplier": 0.5,
        },
        {"index.line.q_random_walk.sd": 0.1, "index.line.weight": 2.0, "index.survey.q_trend.rate": 0.02},
    ),
    "likelihoods": (
        {
            **{"composition.line_age.likelihood": "robust_multinomial", "composition.line_age.weight": 0.3},
            **{"composition.survey_age.older_ages": "drop", "offsets.dirichlet": 1e-4},
            "composition.sport_length.likelihood": "logistic_normal",
        },
        {
            **{"composition.line_age.likelihood": "robust_multinomial", "composition.line_age.weight": 0.3},
            "composition.survey_age.older_ages": "drop",
            "composition.sport_length.likelihood": "logistic_normal",
        },
    ),
    "recruitment outside the deviations": (
        {
            "recruitment": {
                **{"sigma": 0.7, "deviation_years": [1996, 2017], "recent_mean_from": 2012},
                **{"early_level": {"start": 0.7}, "shifted_penalty": False, "sum_to_zero": False},
            },
            **{"constants.recruitment": ["two_pi"], "offsets.multinomial": 1e-3},
            **{"composition.line_age.likelihood": "multinomial", "fleet.line.removes_fish": False},
        },
        {
            **{"recruitment.recent_mean_from": 2012, "recruitment.early_level.start": 0.7},
            **{"constants.recruitment": ["two_pi"], "offsets.multinomial": 1e-3},
            "fleet.line.removes_fish": False,
        },
    ),
    "mixtures, spawners and periods": (
        {
            "selectivity.released": {"form": "mixture", "of": ["sport", "line_late"], "shares": [0.7, 0.3]},
            "index.line": {"units": "spawners", "log_q": {"1991": {"start": -7.0}, "2010": {"start": -6.0}}},
            **{"recruitment.bias_correction": False, "index.survey.extra_sd": {"start": 0.2}},
        },
        {
            **{"selectivity.released_D.shares": [0.3, 0.7], "index.line.units": "spawners"},
            **{"index.line.log_q.2010.start": -6.0, "recruitment.bias_correction": False},
        },
    ),
    "reference points": (
        {
            "mortality.m": 0.2,
            "reference_points": {
                "basis": "msy",
                "recent_years": 2,
                "msst_m": 0.2,
                "recruit_years": [1995, 2015],
            },
        },
        {
            **{"reference_points.basis": "msy", "reference_points.recent_years": 2},
            **{"reference_points.msst_m": 0.2, "reference_points.recruit_years": [1995, 2015]},
        },
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_structure_is_found(variant, small, imported, tmp_path, exported):
    changes, expected = VARIANTS[variant]
    result = imported(exported(small.with_settings(changes), tmp_path / "export.rdat"))
    assert {key: stated(result, key) for key in expected} == expected
    assert differing(result) == [] and result.agrees
    assert result.status["ratio"].to_numpy() == pytest.approx(1, abs=1e-4)


def test_life_history_by_year(by_year, imported, tmp_path, exported):
    result = imported(exported(by_year, tmp_path / "export.rdat"))
    assert result.agrees and stated(result, "life_history_years.unfished") == "last"
    for key, table in by_year.data.tables.items():
        np.testing.assert_allclose(result.model.data.tables[key], table, rtol=1e-6)


def test_equal_terms_with_another_status_do_not_agree(content, cli, tmp_path):
    for part in ("parms", "spr.brps"):
        content[part]["F40"] *= 1.05
    write_rdat(content, tmp_path / "run.rdat")
    _, printed, _ = cli("import", tmp_path / "run.rdat", tmp_path / "draft")
    result = bam_py.check(tmp_path / "draft", against=tmp_path / "run.rdat")
    assert differing(result) == [] and not result.agrees
    header = result.model.text.partition("# A draft")[0]
    for text in (printed.splitlines()[-1], result.verdict, header):
        assert "DOES NOT AGREE with BAM. Status differs: f_ratio is" in text


def test_a_missing_number_confirms_nothing(content, imported):
    del content["parms"]["Fend.mean"], content["parms"]["Fend.Fmsy.mean"]
    result = imported(content)
    assert not result.agrees and result.verdict.startswith("NOT CONFIRMED")
    assert not result.guesses.set_index("key")["confirmed"]["reference_points.recent_years"]


def test_discards_stored_as_landings_are_known_by_their_term(content, imported):
    content["t.series"] = content["t.series"].rename(
        columns=lambda name: name.replace("D.released", "L.released")
    )
    result = imported(content)
    assert result.agrees and stated(result, "fleet.released_D.kind") == "discards"


def test_an_input_file_without_its_template_gives_years_that_the_output_lacks(content, imported, tmp_path):
    del content["comp.pools"]
    columns = list(content["t.series"].filter(regex=r"U\.survey"))
    index = content["t.series"][columns].dropna()
    content["t.series"] = content["t.series"].drop(columns=columns)
    content["U.series"] = index.reset_index(drop=True)
    write_rdat(content, tmp_path / "alone.rdat")
    alone = bam_py.import_(tmp_path / "alone.rdat", tmp_path / "alone")
    assert not alone.agrees and sum("as alone.dat" in gap for gap in alone.gaps) == 2
    lines = [[1996, 1998, 1999], [5, 5, 5], [10, 20, 10], index.index, index["U.survey.ob"]]
    (tmp_path / "run.dat").write_text("\n".join(" ".join(map(str, line)) for line in lines), encoding="ascii")
    result = imported(content)
    assert result.agrees and result.gaps == []


def test_a_first_age_of_zero(small_folder, imported, tmp_path, exported):
    for name in ("line_age", "survey_age"):
        path = small_folder / "compositions" / f"{name}.csv"
        lines = path.read_text(encoding="utf-8").splitlines()
        row = next(number for number, line in enumerate(lines) if line.startswith("year"))
        lines[row] = ",".join(
            str(int(word) - 1) if word.isdigit() else word for word in lines[row].split(",")
        )
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    changes = {"ages": [0, 7], "mortality.over_ages": [2, 7], "composition.survey_age.last_age": 5}
    changes |= {
        "spawning.maturity": [0, 0.5, 0.9, 1, 1, 1, 1, 1],
        "initial.age_deviations.deviation.start": 0.1,
    }
    content = exported(bam_py.load_model(small_folder, changes), tmp_path / "export.rdat")
    # Such a template has no year after the last.
    content["t.series"], content["N.age"] = content["t.series"].iloc[:-1], content["N.age"].iloc[:-1]
    result = imported(content)
    assert result.model.settings.ages == (0, 7) and differing(result) == []

    # Age 0 cannot spawn here, but the measure of spawning is still found.
    measure = stated(result, "spawning.measure")
    content["a.series"].loc[content["a.series"].index[0], ["mat.female", "reprod"]] = 0.01
    write_rdat(content, tmp_path / "mature.rdat")
    result = bam_py.import_(tmp_path / "mature.rdat", tmp_path / "mature")
    assert stated(result, "spawning.measure") == measure and differing(result) == []
    assert len(result.gaps) == 1 and "Age 0 is made immature" in result.gaps[0]


def test_other_spellings_of_names(content, imported):
    def respelt(name):
        words = name.replace("A50.", "L50.").replace("log.q.cpue.survey", "log.q.trap").split(".")
        return "_".join([words[1], "sel", *words[2:]] if words[0] == "selpar" else words)

    content["parm.cons"] = content["parm.cons"].rename(columns=respelt)
    content["t.series"] = content["t.series"].rename(columns=lambda name: name.replace(".", "_"))
    del content["parms"]["q.survey"]
    result = imported(content)
    assert differing(result) == [] and result.gaps == []


def renamed(item, rename):
    if isinstance(item, dict):
        return {rename(name): renamed(part, rename) for name, part in item.items()}
    return item.rename(columns=rename) if hasattr(item, "columns") else item


def repeats_its_comparison(result, tmp_path):
    again = bam_py.check(tmp_path / "draft", against=tmp_path / "run.rdat").comparison
    return np.allclose(again["ours"], result.comparison["ours"], rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"released.D": "D.released"},
        {"D.released": "D.released.D", "Dn.released": "Dn.released.D"},
        {"D.released": "D.releasedD", "Dn.released": "Dn.releasedD", "released.D": "releasedD"},
        {"lk.agec.": "lk_acomp_", "lk.lenc.": "lk.lcomp."},
    ],
)
def test_other_names_for_discards_and_terms(changes, content, imported, tmp_path):
    def rename(name):
        return next((name.replace(old, new) for old, new in changes.items() if old in name), name)

    result = imported(renamed(content | {"like": content["like"].to_dict()}, rename))
    assert differing(result) == [] and repeats_its_comparison(result, tmp_path)


@pytest.mark.parametrize(("series", "factor"), [("L.line", 0.45359237), ("L.sport", 1e3), ("U.line", 1e3)])
def test_a_series_in_other_units(series, factor, small, content, imported, tmp_path):
    landed = {name: content["t.series"][f"L.{name}.ob"].dropna().tolist() for name in ("line", "sport")}
    content["t.series"][[f"{series}.ob", f"{series}.pr"]] *= factor
    result = imported(content)
    assert differing(result) == [] and repeats_its_comparison(result, tmp_path)
    assert stated(result, "index.line.units") == small.settings.index["line"].units
    for name, values in landed.items():
        assert result.model.data.removals[name].values == pytest.approx(values)
    assert any(series in gap for gap in result.gaps) == series.startswith("L")


def test_a_total_of_the_fleets_is_not_a_fleet(content, imported):
    by_year = content["t.series"]
    content["t.series"] = by_year.assign(
        **{f"L.total.{end}": by_year[f"L.line.{end}"] for end in ("ob", "pr")}
    )
    result = imported(content)
    assert differing(result) == [] and "L.total.ob is left out" in result.gaps[0]


def test_a_composition_with_a_younger_age_keeps_its_ages(small, content, imported):
    shares = content["comp.mats"]["acomp.survey.ob"]
    shares["1"] /= 2
    shares.insert(0, "0", shares["1"])
    result = imported(content)
    assert differing(result) == [] and "added to age 1" in result.gaps[0]


def test_a_lag_is_mentioned_only_if_the_recruits_are_not_reproduced(content, imported, tmp_path):
    content["parms"]["rec.lag"] = 2.0
    assert imported(content).gaps == []
    content["t.series"].loc[2005, "recruits"] *= 1.1
    write_rdat(content, tmp_path / "lagged.rdat")
    assert "rec.lag is 2" in bam_py.import_(tmp_path / "lagged.rdat", tmp_path / "lagged").gaps[0]


def test_missing_life_history_is_made_up_and_marked(content, imported):
    result = imported({"t.series": content["t.series"], "a.series": content["a.series"][["age"]]})
    assert sum("MADE UP" in gap for gap in result.gaps) == 3
    assert {"growth.population", "weight.unit", "mortality.at_age", "spawning.proportion_female"} <= set(
        result.guesses.query("not confirmed")["key"]
    )


def test_impossible_values_are_replaced_and_marked(content, imported):
    content["a.series"][["M", "wgt.mt"]] *= 1000
    content["parm.cons"]["rec.sigma"] *= 1000
    result = imported(content)
    for key in ("weight", "mortality", "recruitment.sigma"):
        assert any(gap.startswith(f"`{key}` is MADE UP") for gap in result.gaps)
        assert key in set(result.guesses.query("not confirmed")["key"])


def test_worked_out_estimates_serve_only_for_the_imported_file(content, imported, tmp_path):
    del content["parm.cons"], content["parm.tvec"]
    assert repeats_its_comparison(imported(content), tmp_path)
    content["like"]["lk.total"] += 1
    write_rdat(content, tmp_path / "other.rdat")
    with pytest.raises(bam_py.InputError, match=r"has no 'parm\.cons'"):
        bam_py.check(tmp_path / "draft", against=tmp_path / "other.rdat")


def test_missing_selectivity_matrices(content, imported):
    curves = content["sel.age"]
    curves["sel.m.D"] = curves.pop("sel.m.released.D")
    curves["sel.m.trap"] = curves.pop("sel.m.survey")
    del curves["sel.m.line"]
    result = imported(content)
    assert differing(result) == []
    assert stated(result, "selectivity.line_2008.form") == "logistic"


def test_a_curve_of_no_known_form_is_kept_as_stored_and_marked(small, imported, tmp_path, exported):
    values = [0.912345, 0.312345, 0.712345, 0.1, 0.612345, 0.2, 1.0, 0.012345]
    model = small.with_settings({"selectivity.released.values": values})
    result = imported(exported(model, tmp_path / "export.rdat"))
    assert stated(result, "selectivity.released_D.values") == values and differing(result) == []
    assert not result.guesses.set_index("key")["confirmed"]["selectivity.released_D"]


@pytest.mark.parametrize(
    ("part", "spoilt"),
    [
        *((part, []) for part in ("info", "parms", "parm.tvec", "N.age", "CLD.est.mats", "size.age.fishery")),
        ("comp.pools", ["composition.sport_length", "objective"]),
        ("parm.cons", ["priors", "objective"]),
    ],
)
def test_an_absent_part_spoils_only_what_rests_on_it(part, spoilt, content, imported):
    if part == "parms":
        content["parms"] = {"timing.U.survey": 0.3}  # only an export has this
    else:
        del content[part]
    result = imported(content)
    assert differing(result) == spoilt
    assert bool(result.gaps) == bool(spoilt)


@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_file_gives_a_valid_draft_or_a_clear_error(seed, content, imported, tmp_path):
    random = np.random.default_rng(seed)
    for part in ("parms", "parm.cons", "like", "sel.age", "comp.mats", "t.series", "a.series"):
        for name in [name for name in content[part].keys() if random.random() < 0.1]:  # noqa: SIM118
            item = content[part].pop(name)
            if seed % 2:
                content[part][f'{name}"\n# ñ'] = item
    try:
        imported(content)
    except bam_py.InputError as error:
        assert "run.rdat" in str(error) and not (tmp_path / "draft").exists()
    else:
        assert np.isfinite(bam_py.evaluate(tmp_path / "draft").summary["objective"])


TEMPLATE = """DATA_SECTION
  init_int styr; init_int endyr;
  init_int nyr_lenc_pool_sport;
  init_ivector yrs_lenc_pool_sport(1,nyr_lenc_pool_sport);
  init_vector nfish_lenc_pool_sport(1,nyr_lenc_pool_sport);
  init_vector set_selpar_slope_survey(1,7);
  init_int endyr_released_Dmort1; init_number set_Dmort_released1; init_number set_Dmort_released2;
 PARAMETER_SECTION
  init_bounded_number F_init(0,1,1);
PROCEDURE_SECTION
  f_priors+=neg_log_prior(selpar_slope_survey,0,0,0);
  f_priors+=neg_log_prior(selpar_slope_survey,0,0,0);
  //f_priors+=neg_log_prior(selpar_slope_survey,0,0,0);
  f_priors+=neg_log_prior(F_init,0,0,0);
"""


def test_the_files_beside_it_fill_in_what_the_rdat_lacks(small, imported, tmp_path, exported):
    model = small.with_settings({"selectivity.survey.slope.prior.multiplier": 2.0})
    content = exported(model, tmp_path / "export.rdat", {"selectivity.survey.slope": 2.718281828})
    del content["comp.pools"], content["parm.cons"]["selpar.slope.survey"]
    del content["t.series"]["released.released"]
    header = f"Number of parameters = 1 Objective function value = {content['like']['lk.total']}"
    files = {
        "par": f"# {header} Maximum gradient component = 0\n# selpar_slope_survey:\n2.718281828\n",
        "dat": "1991 2020\n3\n1996 1998 1999\n10 20 10\n2 0.1 9 3 2 -0.5 3\n2011 0.4 0.25\n",
        "tpl": TEMPLATE,
    }
    for suffix, text in files.items():
        (tmp_path / f"run.{suffix}").write_text(text, encoding="ascii")
    result = imported(content)
    assert differing(result) == [] and len(result.sources) == 4
    assert stated(result, "fleet.released_D.release_mortality") == {"1991": 0.4, "2012": 0.25}
    assert stated(result, "composition.sport_length.pooled") == {"1998": {"1996": 10, "1998": 20, "1999": 10}}
    assert stated(result, "selectivity.survey.slope") == {
        **{"start": 2.0, "bounds": [0.1, 9.0]},
        "prior": {"mean": 2.0, "cv": 0.5, "multiplier": 2.0},
    }


def test_files_of_another_run_are_named_and_passed_over(content, imported, tmp_path):
    (tmp_path / "run.par").write_text("not a .par\n", encoding="ascii")
    (tmp_path / "run.dat").write_text(
        "1991 2015\n1\n1996\n10\n2 0.1 9 3 2 -0.5 3\n2011 0.4 0.25\n", encoding="ascii"
    )
    (tmp_path / "run.tpl").write_text(TEMPLATE, encoding="ascii")
    result = imported(content)
    assert [gap.partition(" was not used")[0] for gap in result.gaps] == ["run.par", "run.dat"]
    assert differing(result) == [] and len(result.sources) == 1


def test_the_files_text_stays_text(content, imported):
    content["info"] |= {"species": 'Pargo "ñ" \\\n[weight]\na = 1 \x1b[2J', "title": ""}
    assert imported(content).model.settings.name == 'Pargo "ñ" \\ [weight] a = 1 [2J'


def test_the_command_prints_the_comparison_and_keeps_an_existing_folder(content, cli, tmp_path):
    write_rdat(content, tmp_path / "run.rdat")
    status, printed, _ = cli("import", tmp_path / "run.rdat", tmp_path / "draft")
    assert status == 0
    assert all(
        text in printed for text in ("SIMULATED", "Guesses to check", "composition.line_age", "agrees")
    )
    status, _, errors = cli("import", tmp_path / "run.rdat", tmp_path / "draft")
    assert status == 2 and "not empty" in errors


@pytest.mark.parametrize("damage", ["cut short", "code", "foreign", "no landings", "absent"])
def test_a_bad_file_leaves_nothing_behind(damage, content, cli, tmp_path):
    path = tmp_path / "run.rdat"
    content["t.series"] = content["t.series"].filter(regex="^[^L]")
    write_rdat(content, path)
    texts = {"cut short": path.read_text()[:9000], "code": 'system("ls")', "foreign": "list(a = 1)"}
    if damage in texts:
        path.write_text(texts[damage], encoding="ascii")
    if damage == "absent":
        path.unlink()
    status, _, errors = cli("import", path, tmp_path / "draft")
    assert status == 2 and "run.rdat" in errors
    assert {entry.name for entry in tmp_path.iterdir()} <= {"run.rdat"}
