import os
import shutil
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import jax
import numpy as np
import pytest
from jax.experimental import serialize_executable

import bam_py
from bam_py.arguments.progress import silent
from bam_py.estimation import compiled_objective, compiling, stored_code
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.laplace.marginal import MarginalObjective
from bam_py.mcmc.coordinates import Coordinates
from bam_py.mcmc.nuts import TargetDensity, Tuning, compiled_step
from bam_py.session import source
from bam_py.session.cache import trim_folder

X = np.arange(3.0)


def doubled(x):
    return 2 * x


def is_doubling(code):
    return np.array_equal(code(X), 2 * X)


@pytest.fixture
def compile_anew(tmp_path, monkeypatch):
    """Acts as a new process would, with a cache of its own. Says whether it had to compile."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def attempt(identity="doubled"):
        monkeypatch.setattr(compiling, "_in_memory", {})
        stages = []
        code = compiling.compiled(identity, doubled, [X], is_doubling, stages.append)
        np.testing.assert_array_equal(code.run(X), [0, 2, 4])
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
    compiling._in_memory.clear()
    compiling.compiled("doubled", lambda x: 3 * x, [X], agrees=callable)
    assert [compile_anew(), compile_anew()] == [True, False]
    with pytest.raises(bam_py.InputError, match="NumPy give different numbers"):
        compiling.compiled("wrong", lambda x: 3 * x, [X], agrees=is_doubling)


def test_new_code_that_fails_a_rough_test_is_used_but_not_stored(compile_anew, tmp_path):
    code = compiling.compiled("rough", doubled, [X], lambda code: False, rough_test=True)
    assert is_doubling(code.run)
    assert not list((tmp_path / "bam-py/compiled").iterdir())


def cannot_run(*arguments):
    raise jax.errors.JaxRuntimeError("NOT_FOUND: Function not found")


def test_code_that_would_not_run_once_loaded_is_not_stored(compile_anew, tmp_path, monkeypatch):
    monkeypatch.setattr(serialize_executable, "deserialize_and_load", lambda *_, **__: cannot_run)
    assert compile_anew()
    assert not list((tmp_path / "bam-py/compiled").iterdir())


def test_code_in_memory_that_no_longer_runs_is_replaced(compile_anew):
    compile_anew()
    (identity,) = compiling._in_memory
    compiling._in_memory[identity] = stored_code.MachineCode(cannot_run)
    assert is_doubling(compiling.compiled("doubled", doubled, [X], is_doubling, recheck=True).run)


def test_each_processor_has_its_own_entry(compile_anew, monkeypatch):
    compiled = []
    for fingerprint in (1, 2, 1, 2):
        processor = SimpleNamespace(fingerprint=Mock(return_value=fingerprint))
        monkeypatch.setattr("jaxlib.xla_client.get_topology_for_devices", Mock(return_value=processor))
        compiled.append(compile_anew())
    assert compiled == [True, True, False, False]


def test_nothing_is_stored_for_an_unknown_processor(compile_anew, monkeypatch):
    monkeypatch.setattr("jaxlib.xla_client.get_topology_for_devices", cannot_run)
    assert [compile_anew(), compile_anew()] == [True, True]


def spoil(run, factor):
    """Code with the same outputs, but every real number among them multiplied."""

    def spoilt(*arguments):
        return jax.tree.map(lambda x: x * factor if x.dtype == float else x, run(*arguments))

    return spoilt


def objective_code(solution, progress):
    CompiledObjective(solution.layout, solution.values, progress)


def laplace_code(solution, progress):
    MarginalObjective(CompiledObjective(solution.layout, solution.values), solution.values, progress)


def sampler_code(solution, progress):
    coordinates = Coordinates.around(np.zeros(2), np.eye(2), np.full(2, -9.0), np.full(2, 9.0))
    compiled_step(TargetDensity("bowl", lambda x: 1 + x @ x, (), coordinates), Tuning(10, 0.8, 5), progress)


@pytest.mark.parametrize(
    ("build", "kind"),
    [
        (objective_code, "CompiledObjective"),
        (laplace_code, "second"),
        (laplace_code, "third"),
        (sampler_code, "nuts"),
    ],
)
def test_stored_code_of_every_kind_is_tested_when_loaded(small, solve, monkeypatch, build, kind):
    solution = solve(small)
    monkeypatch.setattr(compiling, "_in_memory", {})
    build(solution, silent)
    (identity,) = (name for name in compiling._in_memory if name.startswith(kind))
    right = compiling._in_memory[identity]
    faults = [cannot_run, spoil(right.run, 1.01), spoil(right.run, np.nan)]
    for run in (right.run, *faults):
        del compiling._in_memory[identity]
        stages = []
        with monkeypatch.context() as patch:
            patch.setattr(stored_code, "_from_bytes", Mock(return_value=right._replace(run=run)))
            patch.setattr(compiling, "_compile", Mock(return_value=right))  # only to save time
            build(solution, stages.append)
        assert bool(stages) == (run in faults)
        assert compiling._in_memory[identity].run is right.run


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
