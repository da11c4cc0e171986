"""A user's own function as a formula of the model.

It is traced when a model is assembled, and the trace is what runs from then on. So its digest covers every
number and function that it uses, and compiled code can never be taken for that of another version.

A fit keeps what each formula gave. Where the function is missing or has changed, those values stand in for
it: they serve the stored estimates, and anything else is refused.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.formulas.arrays import Array, namespace
from bam_py.session.user_code import PREFIX, REGISTERED, how_to_register

SELECTIVITY = "selectivity"
LIKELIHOOD = "likelihood"
KEPT_FILE = "user_code.json"  # beside the model file of a fit
MOST_TRACES = 64


class FormulaCall(NamedTuple):
    """How the function is called for one curve or one row of data.

    A selectivity takes the ages and gives a value for each. A likelihood takes the observed and predicted
    shares and the sample size, and gives one value. The parameters follow by name.
    """

    kind: str
    name: str
    points: int  # ages, lengths or bins
    keys: tuple[str, ...]

    @property
    def place(self) -> str:
        return f"{self.kind} '{PREFIX}{self.name}'"

    @property
    def width(self) -> int:
        """Of all the arguments, end to end."""
        return (self.points if self.kind == SELECTIVITY else 2 * self.points + 1) + len(self.keys)

    def arguments(self, row: Array) -> tuple[list[Array], dict[str, Array]]:
        first = self.width - len(self.keys)
        leading = [row[: self.points]]
        if self.kind == LIKELIHOOD:
            leading += [row[self.points : first - 1], row[first - 1]]
        return leading, {key: row[first + at] for at, key in enumerate(self.keys)}


class KeptValues(NamedTuple):
    """What a function gave in a fit."""

    call: FormulaCall
    arguments: np.ndarray  # [row, argument]
    results: np.ndarray  # [row, value]


class _Trace(NamedTuple):
    digest: str
    of_rows: Callable[[Array], Array]
    compiled: Callable[[Array], Array]


_traces: dict[str, _Trace] = {}
_kept: ContextVar[list[KeptValues] | None] = ContextVar("kept", default=None)


@dataclass(frozen=True, eq=False, repr=False)
class UserFormula:
    call: FormulaCall
    digest: str | None  # None if `kept` stands in for the function
    kept: Sequence[KeptValues] = field(default=())

    def __repr__(self) -> str:
        """Part of the key of the compiled model."""
        return f"UserFormula({self.call}, {self.digest})"

    def __call__(self, *columns: Array) -> Array:
        """[row, value], from arguments that are each [row, ...]."""
        xp = namespace(*columns)
        rows = xp.concatenate(columns, axis=1)
        if self.digest is None:
            results = self._looked_up(rows)
        elif xp is np:
            results = _evaluated(self._trace(), rows)
        else:
            return self._trace().of_rows(rows)
        if (kept := _kept.get()) is not None:
            kept.append(KeptValues(self.call, rows, results))
        return results

    def _trace(self) -> _Trace:
        """A worker makes its own, which must be the same."""
        found = _traces.get(self.digest or "") or _traced(self.call)
        if found.digest != self.digest:
            cause = "has changed since this model was read, or a worker has another version of JAX"
            raise InputError(self.call.place, cause)
        return found

    def _looked_up(self, rows: Array) -> Array:
        own = [one for one in self.kept if one.call == self.call]
        if own and namespace(rows) is np:
            arguments = np.concatenate([one.arguments for one in own])
            same = np.array([_are_same(row, arguments).all(axis=1) for row in rows])
            if same.any(axis=1).all():
                return np.concatenate([one.results for one in own])[same.argmax(axis=1)]
        raise refusal(self.call)


def user_formula(call: FormulaCall, kept: Sequence[KeptValues] = ()) -> UserFormula:
    """`kept` are those of the fit that the model comes from, if it does."""
    own = [one for one in kept if one.call[:2] == call[:2]]
    if own and not all(map(is_reproduced, own)):
        return UserFormula(call, None, own)
    return UserFormula(call, _traced(call).digest)


def is_reproduced(kept: KeptValues) -> bool:
    """Whether the function of that name is registered, and still gives those values."""
    try:
        results = _evaluated(_traced(kept.call), kept.arguments)
    except InputError:
        return False
    return bool(_are_same(results, kept.results).all())


def _are_same(these: Array, those: Array) -> Array:
    return np.isclose(these, those, rtol=1e-8, atol=1e-12, equal_nan=True)


def refusal(call: FormulaCall) -> InputError:
    if call[:2] not in REGISTERED:
        return InputError(call.place, f"is not registered. {how_to_register(call.kind, call.name)}")
    return InputError(
        call.place,
        "gives other values than it did in the fit that this model comes from. Register the function that "
        f"the fit's summary records under `user_code`. To use the new one, fit your own model folder, which "
        f"has no {KEPT_FILE}.",
    )


@contextmanager
def keeping_values() -> Iterator[list[KeptValues]]:
    kept: list[KeptValues] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def kept_from(stored: Mapping[str, Any]) -> KeptValues:
    call = FormulaCall(str(stored["kind"]), str(stored["name"]), int(stored["points"]), tuple(stored["keys"]))
    arguments = np.array(stored["arguments"], dtype=float).reshape(-1, call.width)
    return KeptValues(call, arguments, np.array(stored["results"], dtype=float).reshape(len(arguments), -1))


def kept_as_plain(kept: KeptValues) -> dict[str, Any]:
    return kept.call._asdict() | {"arguments": kept.arguments.tolist(), "results": kept.results.tolist()}


def _evaluated(trace: _Trace, rows: Array) -> Array:
    from bam_py.session.jax_setup import on_cpu

    with on_cpu():
        return np.array(trace.compiled(rows))


def _traced(call: FormulaCall) -> _Trace:
    if (code := REGISTERED.get(call[:2])) is None:
        raise refusal(call)
    from bam_py.session.jax_setup import jax, on_cpu, require_float64

    require_float64()
    row = np.ones(call.width)
    _check_keys(call, code.code, row)

    def formula(row: Array) -> Any:
        leading, parameters = call.arguments(row)
        return jax.numpy.asarray(code.code(*leading, **parameters), dtype=float)

    with on_cpu(), _blaming(call):
        frozen = jax.make_jaxpr(formula)(row)
        wanted = (call.points,) if call.kind == SELECTIVITY else ()
        if (shape := frozen.out_avals[0].shape) != wanted:
            due = f"a value for each of the {call.points} ages or lengths" if wanted else "one number"
            raise InputError(call.place, f"must return {due}, not an array of the shape {shape}")
        constants = [np.array(one) for one in frozen.consts]  # copies, in case the user's are edited

        def of_row(row: Array) -> Any:
            return jax.core.eval_jaxpr(frozen.jaxpr, constants, row)[0].reshape(-1)

        def with_slopes(row: Array) -> Any:
            return jax.jvp(of_row, (row,), (row,))

        text = jax.jit(with_slopes).lower(row).as_text()
    digest = hashlib.sha256(b"".join([text.encode(), *(one.tobytes() for one in constants)])).hexdigest()
    if digest not in _traces and len(_traces) >= MOST_TRACES:
        del _traces[next(iter(_traces))]
    return _traces.setdefault(digest, _Trace(digest, jax.vmap(of_row), jax.jit(jax.vmap(of_row))))


def _check_keys(call: FormulaCall, function: Callable[..., Any], row: Array) -> None:
    leading, parameters = call.arguments(row)
    try:
        inspect.signature(function).bind(*leading, **parameters)
    except TypeError as error:
        first = "the ages" if call.kind == SELECTIVITY else "observed, predicted, n"
        given = ", ".join([first, *call.keys])
        raise InputError(
            call.place, f"the model file gives it ({given}), which do not fit it: {error}"
        ) from None


@contextmanager
def _blaming(call: FormulaCall) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {next(iter(str(error).splitlines()), '')}"
        if type(error).__module__.startswith("jax"):
            cause += (
                " Write it with jax.numpy, and not numpy or math, and with jax.numpy.where in place of `if`."
            )
        raise InputError(call.place, cause) from error
