import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.estimation import compiling, routines
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.preloading import preloading

pytestmark = pytest.mark.skipif(not compiling.HAS_ROUTINES, reason="this JAX compiles plain code")
RANDOM = np.random.default_rng(1)
A, B, V = RANDOM.normal(size=(4, 4)), RANDOM.normal(size=(4, 4)), RANDOM.normal(size=4)


def products(a, b, v):
    """Square, so that no wrong transposing can fail on its shapes."""
    forms = ("ij,jk", "ji,jk", "ij,kj", "ji,kj")
    matrices = [jnp.einsum(form, a, b) for form in forms]
    vectors = [a @ v, v @ a, jnp.einsum("ji,j", b, v), jnp.einsum("j,ij", v, b), (v @ v)[None]]
    return jnp.concatenate([part.ravel() for part in (*matrices, *vectors)])


def test_every_kind_of_product_matches_numpy():
    expected = [A @ B, A.T @ B, A @ B.T, A.T @ B.T, A @ V, V @ A, B.T @ V, B @ V, V @ V]
    found = compiling.compile_now(routines.in_routines(products), [A, B, V])(A, B, V)
    assert_allclose(found, np.concatenate([np.ravel(part) for part in expected]), rtol=1e-12)


def unused_arguments(text):
    routines = re.findall(r"^%_routine\S* \(.*?\{\n(.*?)^\}", text, re.S | re.M)
    assert routines
    arguments = [(name, body) for body in routines for name in re.findall(r"(%\S+) = \S+ parameter", body)]
    return [name for name, body in arguments if not re.search(re.escape(name) + "[,)]", body)]


LARGE = RANDOM.normal(size=(2000, 4))


@pytest.mark.parametrize(
    "function",
    [
        lambda v, i, xp: xp.exp(xp.sin(v) + (i * 0).sum()) * v,
        lambda v, i, xp: xp.exp(xp.sin(v) * LARGE).sum(axis=0) * v,
        lambda v, i, xp: xp.sin(xp.cos(xp.arange(2000.0) / 7) ** 2)[i] * v,
        lambda v, i, xp: xp.concatenate([xp.exp(v[:0]), xp.sin(xp.cos(xp.sin(xp.exp(v))))]),
    ],
    ids=["an argument that drops out", "a large constant", "a routine of constants alone", "an empty array"],
)
def test_no_routine_is_left_an_argument_that_it_does_not_use(function):
    """XLA would abort the process."""
    rows = np.arange(4)
    code = compiling.compile_now(routines.in_routines(lambda v, i: function(v, i, jnp)), [V, rows])
    assert_allclose(code(V, rows), function(V, rows, np), rtol=1e-12)
    assert not unused_arguments(code.as_text())


def test_a_model_is_compiled_as_routines(small, solve):
    """Otherwise a change in JAX would only slow every fit, and nobody would know why."""
    solution = solve(small)
    text = CompiledObjective(solution.layout, solution.values)._function.as_text()
    entry = text[text.index("ENTRY") :]
    assert entry.count(" call(") >= routines.PARTS and entry.count(" fusion(") < 5
    assert not unused_arguments(text)


@pytest.fixture
def in_new_process(monkeypatch, tmp_path):
    """Compiles or loads a doubling. Gives the reason why it has no routines, and whether it was compiled."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def attempt(routines_if=callable):
        monkeypatch.setattr(compiling, "_in_memory", {})
        stages = []
        code = compiling.compiled(
            "doubled",
            lambda v: 2 * v,
            [V],
            lambda code: np.allclose(code(V), 2 * V),
            stages.append,
            routines_if=routines_if,
        )
        assert_allclose(code.run(V), 2 * V)
        return code.why_no_routines, bool(stages)

    return attempt


def raising(error):
    def in_routines(function):
        raise error

    return in_routines


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (raising(NotImplementedError), "could not compile it for this model (NotImplementedError)"),
        (lambda function: lambda v: 3 * v, "wrong numbers"),
    ],
)
def test_routines_that_fail_give_way_to_plain_code_that_knows_why(in_new_process, monkeypatch, fault, words):
    monkeypatch.setattr(routines, "in_routines", fault)
    why, _ = in_new_process()
    assert words in why
    assert in_new_process() == (why, False)


def test_a_want_of_memory_does_not_cost_the_routines_for_ever(in_new_process, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(routines, "in_routines", raising(MemoryError))
        assert "memory" in in_new_process()[0]
    assert [in_new_process(), in_new_process()] == [(None, True), (None, False)]


def test_hopeless_starting_values_do_not_cost_the_routines_for_ever(in_new_process):
    why = "it could not be tested at these starting values"
    assert [in_new_process(lambda code: False) for _ in range(2)] == [(why, True), (why, False)]
    assert [in_new_process(), in_new_process()] == [(None, True), (None, False)]


def test_a_fit_records_why_its_gradient_is_slow(small, small_fit, monkeypatch, tmp_path):
    assert small_fit.summary["slow_gradient"] is None
    assert not any("quick gradient" in note for note in small_fit.summary["notes"])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(compiling, "HAS_ROUTINES", False)
    for name in ("first", "repeat"):
        monkeypatch.setattr(compiling, "_in_memory", {})
        stages = []
        bam_py.fit(small, tmp_path / name, progress=stages.append)
        summary = bam_py.load_result(tmp_path / name).summary
        assert ("Compiling the model" in stages) == (name == "first")
        assert summary["slow_gradient"] == f"it has not been tested with JAX {jax.__version__}"
        assert sum(summary["slow_gradient"] in note for note in summary["notes"]) == 1
        assert summary["warnings"] == small_fit.summary["warnings"]
        assert summary["objective"] == pytest.approx(small_fit.summary["objective"], rel=1e-9)


def test_a_gradient_that_is_a_tenth_out_in_one_parameter_is_noticed(small, solve):
    solution = solve(small)
    objective = CompiledObjective(solution.layout, solution.values)

    def spoilt(slot):
        factors = 1 + 0.1 * (np.arange(9999) == 1 + slot)
        return lambda *arguments: (out := np.asarray(objective._function(*arguments))) * factors[: len(out)]

    assert objective._has_true_gradient(objective._function)
    assert not any(objective._has_true_gradient(spoilt(slot)) for slot in objective.free)


def test_preloading_loads_what_is_cached_and_compiles_nothing(small, solve, monkeypatch, tmp_path):
    solution = solve(small)
    monkeypatch.setattr(compiling, "_in_memory", {})
    CompiledObjective(solution.layout, solution.values)
    for loaded in (1, 0):
        compiling._in_memory.clear()
        with preloading(solution.layout):
            pass
        assert len(compiling._in_memory) == loaded
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
