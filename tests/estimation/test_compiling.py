import os
from dataclasses import replace

import numpy as np
import pytest

from bam_py.cache import trim_folder
from bam_py.estimation import compiling
from bam_py.estimation.compiled_objective import CompiledObjective

X = np.arange(3.0)


def doubled(x):
    return 2 * x


@pytest.fixture
def compile_anew(tmp_path, monkeypatch):
    """Acts as a new process would, with a cache of its own. Says whether it had to compile."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def attempt(identity="doubled"):
        monkeypatch.setattr(compiling, "_in_memory", {})
        stages = []
        np.testing.assert_array_equal(compiling.compiled(identity, doubled, [X], stages.append)(X), [0, 2, 4])
        return bool(stages)

    return attempt


def test_a_second_process_compiles_nothing(compile_anew):
    assert [compile_anew(), compile_anew(), compile_anew("another")] == [True, False, True]


@pytest.mark.parametrize(
    "damage", [lambda old: b"", lambda old: old[:-9], lambda old: old[:99] + b"x" + old[100:]]
)
def test_a_damaged_cache_is_mended(compile_anew, tmp_path, damage):
    compile_anew()
    (file,) = (tmp_path / "bam-py/compiled").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [compile_anew(), compile_anew()] == [True, False]


def test_a_cache_that_cannot_be_written_does_no_harm(compile_anew, tmp_path):
    (tmp_path / "bam-py").write_text("a file where the folder should be")
    assert [compile_anew(), compile_anew()] == [True, True]


def test_the_cache_drops_its_oldest_files(tmp_path):
    for age, name in enumerate("abcd"):
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (1000 - age, 1000 - age))
    trim_folder(tmp_path, 25, keep=tmp_path / "d")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a", "b", "d"]


def test_editing_data_or_settings_needs_no_new_compilation(small, solve):
    line = small.data.removals["line"]
    edited = small.with_data(removals={"line": replace(line, values=2 * line.values)}).with_settings(
        {
            "mortality.m": 0.3,
            "recruitment.steepness": {"prior": {"distribution": "beta", "mean": 0.7, "sd": 0.1}},
            "index.survey.multiplier": 0,
            "composition.line_age.min_sample_size": 500,
            "fleet.line.selectivity": {1991: "line_early", 2003: "line_late"},
            "reference_points.recent_years": 5,
        }
    )
    before, after = (
        CompiledObjective(solution.layout, solution.values) for solution in map(solve, (small, edited))
    )
    assert before._function is after._function
