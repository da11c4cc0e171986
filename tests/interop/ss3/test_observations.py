"""SS3's observations in the model file, on edited copies of a small invented model."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bam_py
from bam_py import InputError
from bam_py.interop.ss3.folder import written
from bam_py.interop.ss3.reading import open_run

TINY = Path(__file__).parent / "tiny"
END_OF_AGES = "-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 # end of ages"


@pytest.fixture
def imported(tmp_path):
    def with_edits(*edits):
        source = shutil.copytree(TINY, tmp_path / "source")
        text = (source / "data.ss").read_text()
        for old, new in edits:
            assert text.count(old) == 1
            text = text.replace(old, new)
        (source / "data.ss").write_text(text)
        (tmp_path / "model").mkdir()
        gaps = written(open_run(source), tmp_path / "model").gaps
        return bam_py.load_model(tmp_path / "model"), gaps

    return with_edits


def test_standard_errors_become_cvs_and_unfitted_rows_are_named(imported):
    model, gaps = imported(("2003 7 2 888.7", "2003 7 -2 888.7"))
    index = model.data.indices["Survey"]
    assert 2003 not in index.years
    assert_allclose(np.sqrt(np.log1p(index.cv**2)), 0.15)
    assert any("left out: 1 of indices" in gap for gap in gaps)


def test_values_from_another_month_are_a_series_with_the_same_q(imported):
    model, _ = imported(("2012 7 2 304.5", "2012 4 2 304.5"))
    spring = model.settings.index["Survey_2"]
    assert (spring.timing, spring.log_q.same_as) == (0.25, "index.Survey.log_q")
    # SS3 takes sizes from the start of the half year.
    assert set(model.settings.growth_of(spring).values()) == {"population"}


def test_ages_at_length_keep_their_lengths_and_a_repeat_goes_to_another_series(imported):
    rows = ["2005 7 2 0 0 1 2 2 0.2 1 0 0 0 0 0 0 0", *["2005 7 2 0 0 1 5 6 4 0 1 3 0 0 0 0 0"] * 2]
    model, _ = imported((END_OF_AGES, "\n".join([*rows, END_OF_AGES])))
    first, second = (model.data.compositions[f"Survey_ages_at_length{end}"] for end in ("", "_2"))
    # The population's bins are 5 cm wide from 5 cm, so the second lies below all of the data's.
    assert model.settings.composition["Survey_ages_at_length"].length_edges == (50, 100, 150, 250, 350)
    assert first.lengths.tolist() == [[125, 125], [300, 300]]
    assert first.sample_size.tolist() == [1, 4]  # the least is 1
    assert second.lengths.tolist() == [[275, 325]]
    assert len(model.data.compositions["Survey_ages"].years) == 6


def test_ageing_error_is_a_normal_reading_rounded_down(imported):
    model, _ = imported((" ".join(["0.001"] * 9), " ".join(["0.6"] * 9)))
    matrix = model.data.ageing_error["Survey_ages"]
    reading = stats.norm(3.5, 0.6)
    assert_allclose(matrix[[2, 3], 3], np.diff(reading.cdf([2, 3, 4])))
    assert_allclose(matrix.sum(axis=0), 1)
    assert model.settings.composition["Survey_ages"].first_age == 1


def test_options_without_a_counterpart_are_refused_together(imported):
    with pytest.raises(InputError) as refusal:
        imported(("2 1 0 0 # index", "2 35 0 0 # index"), ("1 2 3 4 5 6 7 8\n", "1 2 3 4 5 6 7 8.5\n"))
    assert "index units 35" in str(refusal.value)
    assert "age bins that are not whole ages" in str(refusal.value)
