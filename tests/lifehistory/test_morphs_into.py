"""`morphs --into`: the model then has the curves that the fish were drawn from."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import lifehistory as lh
from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.model.biology import life_history
from tests.lifehistory.test_morphs import mixture

CURVES = [(560, 0.3), (380, 0.45)]
OPTIONS = {"length": "tl_cm", "counts": 2, "t0": -0.5, "chains": 2, "warmup": 200, "draws": 1000}
IN_JULY = OPTIONS | {"capture_month": 7}


@pytest.fixture
def fish():
    fish = mixture(200, CURVES).query("age < 10")
    return fish.assign(tl_cm=fish["length"] / 10, area=fish["morph"].map({1: "North", 2: "Keys"}))


def lengths_by_group(folder):
    layout = assemble(bam_py.load_model(folder))
    life = life_history(layout.parameters.start, layout.inputs.biology)
    return life.structure.by_group(life.lengths[0])


def test_the_model_gets_each_morphs_curve_in_mm_and_its_share(small_folder, fish):
    for _ in range(2):  # the second time, the morphs are there already
        result = lh.morphs(fish, into=small_folder, **IN_JULY)
        # Whole ages in July are the model's ages in mid-year.
        truth = [lh.von_bertalanffy(np.arange(1, 9), *curve, -0.5) for curve in CURVES]
        assert_allclose(lengths_by_group(small_folder), truth, atol=12)
    spec = bam_py.load_model(small_folder).settings
    assert spec.morph["morph_1"].recruit_share == pytest.approx((fish["morph"] == 1).mean(), abs=0.03)
    assert spec.growth["morph_2"].sd.start == pytest.approx(20, abs=3)
    assert "share of these fish" in " ".join(result.warnings)
    draws = pd.read_csv(small_folder / "runs/growth_morphs_draws.csv", comment="#")
    assert draws["growth.morph_2.linf"].median() == pytest.approx(
        spec.growth["morph_2"].linf.start, rel=0.005
    )


def test_known_morphs_that_are_the_models_areas_settle_there(tmp_path, fish):
    bam_py.init("example-graysby", tmp_path / "stock")
    lh.morphs(fish, known="area", into=tmp_path / "stock", **IN_JULY)
    spec = bam_py.load_model(tmp_path / "stock").settings
    assert {name: morph.areas for name, morph in spec.morph.items()} == {
        "north": ("north",),
        "keys": ("keys",),
    }
    assert spec.growth["population"].linf.start == pytest.approx(560, abs=15)
    assert spec.growth["keys"].linf.start == pytest.approx(380, abs=15)
    with pytest.raises(InputError, match="morphs are north, keys, and these are morph_1, morph_2"):
        lh.morphs(fish, into=tmp_path / "stock", **IN_JULY)


def test_it_needs_the_month_that_places_the_ages(small_folder, fish):
    with pytest.raises(InputError, match="capture_month"):
        lh.morphs(fish, into=small_folder, **OPTIONS)
