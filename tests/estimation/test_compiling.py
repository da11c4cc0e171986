import os
import shutil
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import bam_py
from bam_py import source
from bam_py.cache import trim_folder
from bam_py.estimation import compiled_objective, compiling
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
def test_a_damaged_cache_is_replaced(compile_anew, tmp_path, damage):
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


def test_an_unknown_option_costs_only_itself(monkeypatch):
    compile_with, used = jax.stages.Lowered.compile, []
    monkeypatch.setattr(
        compiling, "COMPILER_OPTIONS", {"xla_no_such": 1, "xla_backend_optimization_level": 1}
    )
    monkeypatch.setattr(
        jax.stages.Lowered,
        "compile",
        lambda self, options: used.append(options) or compile_with(self, options),
    )
    np.testing.assert_array_equal(compiling.compile_now(doubled, [X])(X), [0, 2, 4])
    assert used[-1] == {"xla_backend_optimization_level": 1}


def test_cached_code_that_numpy_contradicts_is_replaced(compile_anew):
    def is_doubling(code):
        return np.array_equal(code(X), 2 * X)

    compiling.compiled("doubled", lambda x: 3 * x, [X])
    compiling._in_memory.clear()
    assert is_doubling(compiling.compiled("doubled", doubled, [X], agrees=is_doubling))
    assert not compile_anew()
    with pytest.raises(bam_py.InputError, match="NumPy give different numbers"):
        compiling.compiled("wrong", lambda x: 3 * x, [X], agrees=is_doubling)


@pytest.mark.parametrize("changed", ["weighted_total", "flatten_state"])
def test_the_objective_and_state_are_checked_against_numpy(small, solve, monkeypatch, changed):
    solution = solve(small)
    objective = CompiledObjective(solution.layout, solution.values)
    assert objective._agrees(objective._function)
    before = getattr(compiled_objective, changed)
    monkeypatch.setattr(compiled_objective, changed, lambda *arguments: before(*arguments) * (1 + 1e-5))
    assert not objective._agrees(objective._function)


def test_single_precision_is_refused(small):
    with jax.enable_x64(False), pytest.raises(bam_py.InputError, match="double precision"):
        bam_py.fit(small)


@pytest.mark.slow
def test_source_that_changes_under_a_session_poisons_no_later_fit(small, small_fit, tmp_path):
    copy = shutil.copytree(source.PACKAGE, tmp_path / "bam_py")
    file = copy / "formulas/lognormal.py"
    shutil.copy(file, tmp_path / "right.py")
    file.write_text(file.read_text(encoding="utf-8").replace(")) / sd", ")) / (3 * sd)"), encoding="utf-8")

    def objective(first):
        script = (
            f"import bam_py, shutil; {first}; print(bam_py.fit({str(small.folder)!r}).summary['objective'])"
        )
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": str(tmp_path)}
        return float(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment))

    right = pytest.approx(small_fit.summary["objective"], abs=1e-6)
    assert objective(f"bam_py.fit; shutil.copy('right.py', {str(file)!r})") != right
    assert not (tmp_path / "bam-py/compiled").exists()
    assert objective("pass") == right
