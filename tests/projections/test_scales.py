"""Numbers on the wrong scale, and codes for a missing value."""

from pathlib import Path

import numpy as np
import pytest

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of
from bam_py.management.history import removals
from bam_py.projections.cautions import merged, warnings_and_notes
from bam_py.projections.scenarios.catch_scales import UsualCatch, doubt_about
from bam_py.projections.scenarios.choosing import choose
from bam_py.projections.scenarios.scales import scale_cautions
from bam_py.projections.sources import stocks_of
from tests.projections.test_shipped_stocks import OF_BAM

CASE = Path(__file__).parent.parent / "data/cases/interim-catch-in-wrong-unit/model"
LIMIT = {"minimum": 350, "present_minimum": 0, "discards": "released"}
REFERENCE = {"f": "reference"}


def interim(**rule):
    return {"interim": {"years": [2021, 2022], **rule}}


def sport(**change):
    return {"fleet": {"sport": change}}


def checked(fit, **scenario):
    """The warnings and notes, as the closed loop gets them: from plans, with nothing projected."""
    plans = choose(fit, {"it": {"fishing": REFERENCE} | scenario}, None, Path()).plans
    stocks = stocks_of(solution_of(fit))
    return warnings_and_notes(
        merged({plan.name: scale_cautions(plan, stocks) for plan in plans}, "Procedure")
    )


def test_an_interim_catch_in_1000_t():
    fit = bam_py.fit(CASE)

    def advice(catch):
        rules = {
            "interim": {"years": [2025, 2026], "landings": catch},
            "fishing": {"p_star": 0.4, "sigma": 0.5},
        }
        return bam_py.project(fit, scenarios={"it": rules | {"last_year": 2027}}, replicates=0)

    right, slip, closed = map(advice, (480, 0.48, 0))
    assert right.advice.abc[0] == pytest.approx(111, abs=1) and slip.advice.abc[0] == pytest.approx(
        244, abs=1
    )
    recent = fit.timeseries.landings.iloc[-3:].mean()
    assert f"in 2025 (0.48 against a recent mean of {recent:.5g}, in t)" in slip.summary["warnings"][0]
    assert slip.summary["warnings"][1:] == right.summary["warnings"] == closed.summary["warnings"]
    assert "taken as a closure" in closed.summary["notes"][0]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (interim(landings=0.1), "interim landings are far from the fishery's own in 2021 (0.1 against"),
        (interim(landings=[100, 1e5]), "in 2022 (100000 against"),
        (interim(landings={2022: 0.1, 2021: 100}), "in 2022 (0.1 against"),
        (interim(landings=100, multiplier=80), "in 2021 (8000 against"),
        (interim(landings=[100, 999]), "look like a code for a missing value in 2022"),
        (interim(landings={"line": 60, "sport": 0.03}), "interim landings of sport are far"),
        (interim(landings=1e5, units="numbers"), "in 1000 fish)"),
        (interim(landings="current", discards=5000), "counts only the fish that die"),
        (interim(f=30), "`f` is far from current F"),
        (interim(f=0.003), "`f` is far from current F"),
        (interim(f="current", multiplier=75), "`multiplier` is unusually large at 75"),
        ({"fishing": {"landings": 0.75}}, "stated landings are far"),
        ({"fishing": {"landings": 9999}}, "a code for a missing value"),
        ({"fishing": {"landings": 60_000}}, "stated landings are far"),
        ({"fishing": {"landings": "current", "multiplier": 0.0075}}, "`multiplier` is unusually small"),
        ({"fishing": {"f": 0.002}}, "`f` is far"),
        ({"fishing": {"f": "F01"}}, "F1 is the F that leaves 1% of the unfished spawners"),
        ({"reference": "F75"}, "F75 is the F that leaves 75%"),
        ({"fishing": {"p_star": 0.004}}, "`p_star` is unusually small"),
        ({"fishing": {"p_star": 0.6}}, "It is the chance of overfishing"),
        ({"fishing": {"p_star": 0.4, "sigma": 3.6}}, "`sigma` is unusually large"),
        ({"fishing": {"p_star": 0.4, "sigma": 0.036}}, "`sigma` is unusually small"),
        ({"fishing": {"f": "rebuild", "by": 2030, "probability": 0.3}}, "chance of being rebuilt"),
        ({"fishing": REFERENCE | {"max_change": 10}}, "`max_change` is unusually large"),
        ({"fishing": REFERENCE | {"max_change": 1.2}}, "20% is 0.2"),
        ({"fishing": REFERENCE | {"discard_cut": 0.0025}}, "`discard_cut` is unusually small"),
        ({"fishing": REFERENCE | {"ramp": {"lower": 10, "upper": 40}}}, "share of the reference SSB"),
        ({"fishing": REFERENCE | {"ramp": {"lower": 0.1, "upper": 0.4}}}, "share of unfished SSB"),
        ({"implementation": {"bias": 0.05}}, "5% more is 1.05"),
        ({"implementation": {"bias": 5}}, "5% more is 1.05"),
        ({"implementation": {"cv": 2}}, "`implementation.cv` is unusually large"),
        ({"recruitment": {"sigma": 5}}, "`recruitment.sigma` is unusually large"),
        ({"recruitment": {"source": "mean", "chosen_years": [2010, 2019]}}, "just the two years 2010 and"),
        ({"conventions": {"f_grid": 0.1}}, "`f_grid` is too coarse"),
        (sport(effort=50), "`effort` of sport is unusually large"),
        ({"fleet": {"released": {"release_mortality": 0.85}}}, "not the share that survive"),
        (sport(selectivity=[0.02, 0.1] + [0.2] * 6), "peaks far below 1 at 0.2"),
        (sport(selectivity={"form": "logistic", "a50": 14, "slope": 2}), "`a50` in the selectivity of sport"),
        (sport(selectivity={"form": "logistic", "a50": 350, "slope": 0.02}), "not of length"),
        (sport(selectivity={"form": "logistic", "a50": 3, "slope": -2}), "`slope` in the selectivity"),
        (sport(size_limit=LIMIT | {"minimum": 35}), "not in inches or cm"),
        (sport(size_limit=LIMIT | {"present_minimum": 12}), "not in inches or cm"),
        (sport(size_limit=LIMIT | {"minimum": 999}), "far from the mean lengths"),
        (sport(size_limit=LIMIT | {"minimum": 600, "present_minimum": 580}), "hardly ever lie within"),
        (sport(size_limit=LIMIT | {"release_mortality": 0.8}), "not the share that survive"),
    ],
)
def test_a_slip_gets_one_warning_that_names_it(truth, scenario, words):
    (warning,), _ = checked(truth, **scenario)
    assert warning.startswith("Procedure it: ") and words in warning


@pytest.mark.parametrize(
    "scenario",
    [
        interim(landings=[80, 130]),
        interim(landings=0.1, multiplier=1000),
        interim(landings={"line": 70, "sport": 0}),
        interim(f=0),
        interim(f="current", multiplier=1.5),
        {"fishing": {"landings": 5}},
        {"fishing": {"landings": 0, "discards": 0}},
        {"fishing": {"f": 0.01}},
        {"fishing": {"f": "F20", "multiplier": 0.05, "max_change": 0, "discard_cut": 1}},
        {"fishing": {"p_star": 0.05, "sigma": 2}, "reference": "F60"},
        {"fishing": {"p_star": 0.5}, "reference": "FMSY"},
        {"fishing": REFERENCE | {"ramp": {"lower": 0.25, "upper": 0.5}}},
        {"implementation": {"bias": 0.5, "cv": 0.6}, "recruitment": {"sigma": 0}},
        {"recruitment": {"source": "mean", "chosen_years": [2018, 2019]}, "conventions": {"f_grid": 0.001}},
        {"fleet": {"released": {"release_mortality": 1, "effort": 0}, "line": {"effort": 3}}},
        sport(selectivity={"form": "logistic", "a50": 0.5, "slope": 100}),
        sport(size_limit=LIMIT | {"minimum": 254, "maximum": 762}),
    ],
)
def test_what_could_well_be_meant_gets_no_warning(truth, scenario):
    assert checked(truth, **scenario)[0] == []


def test_numbers_typed_as_a_weight():
    fit = bam_py.evaluate("sedar73")
    thousands = float(fit.timeseries.landings_numbers.iloc[-1])
    rule = {"years": 2020, "landings": thousands}
    assert "the other of weight and numbers" in checked(fit, interim=rule)[0][0]
    assert checked(fit, interim=rule | {"units": "numbers"}) == ([], [])


def test_pounds_for_kilograms_is_noted(truth):
    recent = float(truth.timeseries.landings.iloc[-3:].mean())
    warnings, (note,) = checked(truth, **interim(landings=2.2046 * recent))
    assert not warnings and "more than twice" in note


def test_a_release_mortality_against_a_table_of_dead_fish(variant):
    stock = variant({"fleet.released.release_mortality": 1.0})
    (warning,), _ = checked(stock, fleet={"released": {"release_mortality": 0.15}})
    assert "is taken against 1" in warning


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"fishing": {"p_star": 40}}, "For 40%, write 0.4"),
        ({"fishing": {"p_star": 0.4, "sigma": 36}}, "write 0.36"),
        ({"fishing": {"f": "rebuild", "by": 2030, "probability": 67.5}}, "write 0.675"),
        ({"fishing": REFERENCE | {"max_change": 20}}, r"max_change': .* write 0.2"),
        ({"fishing": REFERENCE | {"ramp": {"floor": 10}}}, "write 0.1"),
        ({"implementation": {"bias": 105}}, "write 1.05"),
        ({"implementation": {"cv": 30}}, "write 0.3"),
        ({"recruitment": {"autocorrelation": 45}}, "write 0.45"),
        (sport(allocation=72), "write 0.72"),
        (sport(allocation=-999), r"greater than or equal to 0, but is -999$"),
        ({"fleet": {"released": {"release_mortality": 15}}}, "write 0.15"),
        (sport(size_limit=LIMIT | {"release_mortality": 15}), "write 0.15"),
        (sport(size_limit=LIMIT | {"maximum": 0}), "For no maximum, leave the key out"),
        (sport(selectivity=[0, 50] + [100] * 6), "not percentages, but has 50"),
        (sport(selectivity={"form": "logistic", "a50": 350, "slope": 2}), "from 1 to 8, not of length"),
        (interim(landings=[100, -999]), "has -999. There is no code for a missing catch"),
        (interim(landings={2021: 100, 2022: "NA"}), "has 'NA'. There is no code"),
        (interim(landings=[100, np.nan]), "has nan. There is no code"),
        ({"fishing": {"f": "0.2"}}, "without quotes"),
        ({"reference": 0.4}, "Name an SPR by its percentage"),
        ({"reference": "F0.4"}, "Name an SPR by its percentage"),
    ],
)
def test_a_refusal_names_the_slip(truth, one, scenario, message):
    with pytest.raises(InputError, match=message):
        one(truth, **{"fishing": REFERENCE} | scenario)


def test_project_s_own_arguments(ensemble):
    def run(**arguments):
        return bam_py.project(ensemble, scenarios={"it": {"fishing": {"p_star": 0.1}}}, **arguments)

    assert "give 5 and 95" in run(replicates=50, percentiles=[0.05, 0.95]).summary["warnings"][0]
    assert "49 replicates are too few" in run(replicates=49).summary["warnings"][0]
    enough = run(replicates=50, percentiles=(level for level in (1, 99))).summary
    assert enough["percentiles"] == [1, 99] and not enough["warnings"]
    for argument in ("scenario", "states"):
        with pytest.raises(InputError, match="should be a name or a list of names, not 1"):
            run(**{argument: 1})


@pytest.mark.slow
def test_real_catches_are_seldom_doubted_and_a_thousandth_of_them_always(bam_output, tmp_path):
    """Each of the shipped stocks' last 24 years, as if it were the interim after the three before."""
    doubted = {(times, whole): [] for times in (1, 0.001) for whole in (True, False)}
    for name in OF_BAM:
        solution = solution_of(bam_py.evaluate(bam_py.init(name, tmp_path / name, source=bam_output(name))))
        caught = removals(solution.layout.inputs, solution.prediction)
        weight, numbers = caught.weight.sum(axis=2), caught.numbers.sum(axis=2)
        landed = solution.state.is_discard == 0
        for year in range(max(weight.shape[1] - 24, 4), weight.shape[1]):
            recent, other = (series[:, year - 3 : year].mean(axis=1) for series in (weight, numbers))
            for at, fleets in enumerate([landed, *np.eye(len(landed), dtype=bool)[recent > 0]]):
                own = recent[fleets].sum()
                whole = (fleets == landed).all()
                usual = UsualCatch(own, 0, other[fleets].sum(), recent.sum(), own / recent.sum(), whole)
                for times in (1, 0.001):
                    doubt = doubt_about(float(times * weight[fleets, year].sum()), usual, True)
                    doubted[times, at == 0] += [name if doubt in ("scale", "units", "code") else None]
    assert all(doubted[0.001, True])
    # Red snapper's moratorium.
    assert [name for name in doubted[1, True] if name] == ["sedar73"] * 4
    assert np.mean([bool(name) for name in doubted[1, False]]) < 0.005
