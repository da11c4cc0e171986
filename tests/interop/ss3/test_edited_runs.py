"""Options that no public model uses, on edited copies of one, against what SS3 3.30.25 gave for each copy.

It evaluated them without estimating. In Lorenzen's option 6, it was given earlier versions' sign of K.
"""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.interop.ss3 import advice
from bam_py.interop.ss3.biology.spawning import KEEPS_ITS_SEX
from bam_py.interop.ss3.comparison import at_estimates
from bam_py.interop.ss3.folder import written
from bam_py.interop.ss3.reading import open_run
from bam_py.interop.ss3.translation import translated
from tests.interop.ss3.edited_run import AGES, EditedRun, words

ROUTES = ((1, 1, 1, 2, -1, 0), (2, 1, 2, 1, -0.5, -2), (2, 2, 2, 1, 0, -1), (3, 1, 1, 2, -2, -1))
M_AT_AGE = [words(*(round(0.1 + 0.3 / (age + 1 + male), 3) for age in AGES)) for male in (0, 0, 1, 1)]


def uneven(run, **options):
    return run.seasons(2, 3, 7, **options).move()


EDITS = {
    "spawning_in_mid_season": lambda run: uneven(run).spawn(4).settle_in((7, 0)).discards().offsets(2),
    "settling_in_several_months": lambda run: (
        uneven(run, subseasons=4).spawn(3).settle_in((3, 0), (9, 0), phase=2)
    ),
    "settling_at_age_1": lambda run: (
        uneven(run).spawn(8).settle_in((4, 1)).without_sizes_at_age().set("Eggs/kg_slope", 0.2)
    ),
    "pope_s_f": lambda run: uneven(run).f_method(1).offsets(1).males_selectivity(),
    "initial_f_and_a_catch_multiplier": lambda run: uneven(run, initial=9000).catch_multiplier(1.2),
    "movement_in_every_season": lambda run: run.seasons(2, 3, 7).move(*ROUTES, first_age=2).offsets(3),
    "weights_at_age": lambda run: run.seasons(4, 8).move().weights_at_age().settle_in((1, 0), (5, 0)),
    "curves_by_age": lambda run: run.seasons(12).move().curves_by_age(),
    "lorenzen_with_seasons": lambda run: (
        uneven(run).fixed_growth().mortality(2, 6).spawn(4).settle_in((7, 0))
    ),
    "lorenzen_over_ages": lambda run: run.seasons(12).move().mortality(6, "2 20"),
    "indices_of_deviations": lambda run: (
        run.seasons(12).move().index_units(3, 31).index_units(6, 32).bias_ramp()
    ),
    "males_in_ssb": lambda run: run.seasons(12).move().sex_change(1).without_sizes_at_age(),
    "sex_change_with_seasons": lambda run: uneven(run).sex_change(0),
    "growth_that_varies": lambda run: run.seasons(5, 7).move().growth_block(),
}
# The objective, SSB in 2001, the dead catch at F40, and any OFL for 2002 that can be compared.
FROM_SS3 = {
    "spawning_in_mid_season": (15383.277, 413964.0, 39241.9, 98172.4),
    "settling_in_several_months": (5794.5278, 329464.0, 30322.7, 71067.1),
    "settling_at_age_1": (6163.6853, 557949.0, 28920.9, 63189.6),
    "pope_s_f": (12422.6498, 320102.0, 30165.8, 73964.8),
    "initial_f_and_a_catch_multiplier": (53891.9281, 315028.0, 30628.4, 68994.1),
    "movement_in_every_season": (10203.5996, 425291.0, 40152.7, 102355.0),
    "weights_at_age": (6874.5518, 423743.0, 36629.4, 99711.3),
    "curves_by_age": (6762.7538, 340302.0, 29384.8, 69611.2),
    "lorenzen_with_seasons": (6633.5859, 351157.0, 24250.7, 53584.8),
    "lorenzen_over_ages": (5655.8315, 256374.0, 22213.6, 49027.3),
    "indices_of_deviations": (6650.1978, 329345.0, 30298.1, 71268.5),
    "males_in_ssb": (16525.3901, 660424.0, 30661.9, 72012.0),
    "sex_change_with_seasons": (10245.0039, 245739.0, 36768.1, 161689.0),
    "growth_that_varies": (5835.7522, 375349.0, 31419.9),
}


@pytest.fixture
def run(shared):
    source = shared / "ss3" / "runs" / "test_two_morph_seas_areas"
    if not source.is_dir():
        pytest.skip("SS3's public runs are not in the shared folder")
    return EditedRun(source)


@pytest.mark.parametrize("name", EDITS)
def test_the_objective_ssb_and_the_advice_are_ss3_s(run, tmp_path, name):
    edited = open_run(EDITS[name](run).write(tmp_path / "ss3"))
    draft = translated(edited)
    written(edited, tmp_path)
    needed = {KEEPS_ITS_SEX: True} if KEEPS_ITS_SEX in draft.if_needed else {}
    solution = at_estimates(assemble(bam_py.load_model(tmp_path, needed)), draft)
    nothing_stored = SimpleNamespace(quantities={}, series=lambda label: {})
    ours = {one[0]: one[1] for one in advice.quantities(replace(edited, results=nothing_stored), solution)}
    found = [ours["dead catch at F40"], *(value for what, value in ours.items() if what.startswith("OFL"))]
    objective, *stock = FROM_SS3[name]
    assert_allclose(solution.objective, objective, rtol=5e-6)
    assert_allclose([solution.state.ssb[-1], *found], stock, rtol=2e-5)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda run: uneven(run).spawn(3.5).settle_in((5, 0)), "settlement in the season of spawning"),
        (
            lambda run: run.seasons(2, 3, 7).move(*ROUTES, first_age=0).spawn(3).settle_in((9, 0)),
            "movement of recruits just before",
        ),
        (lambda run: uneven(run).mortality(4, *M_AT_AGE).spawn(4).settle_in((7, 0)), "part of the way"),
        (lambda run: run.index_units(3, 31).set("SR_sigmaR", 0.6, phase=2), "index of bias-adjusted"),
        (lambda run: uneven(run).mortality(2, 6), "unless M and growth are fixed"),
        (lambda run: uneven(run, initial=900).catch_multiplier(1.2, phase=2), "beside an initial catch"),
    ],
)
def test_what_would_not_agree_is_refused_by_name(run, tmp_path, edit, named):
    with pytest.raises(InputError, match=named):
        translated(open_run(edit(run).write(tmp_path)))


def test_the_versions_that_differ_in_lorenzen_s_option_6_are_named(run, tmp_path):
    draft = translated(open_run(EDITS["lorenzen_over_ages"](run).write(tmp_path)))
    assert any("3.30.25 reverses" in gap for gap in draft.gaps)
