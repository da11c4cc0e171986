import re

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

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


def test_routines_that_fail_or_disagree_give_way_to_plain_code(monkeypatch, tmp_path):
    def refuse(function):
        raise NotImplementedError

    for fault in (refuse, lambda function: lambda v: 3 * v):
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / fault.__name__.strip("<>")))
        monkeypatch.setattr(compiling, "_in_memory", {})
        monkeypatch.setattr(routines, "in_routines", fault)
        code = compiling.compiled(
            "doubled",
            lambda v: 2 * v,
            [V],
            agrees=lambda code: np.allclose(code(V), 2 * V),
            routines_if=callable,
        )
        assert_allclose(code(V), 2 * V)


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
