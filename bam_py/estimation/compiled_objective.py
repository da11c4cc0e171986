"""The compiled objective of one model, as a function of its free parameters."""

from collections.abc import Callable
from copy import copy
from functools import lru_cache
from threading import Lock
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.components import SOFT_BOUNDS
from bam_py.assembly.layout import PRIORS, Layout
from bam_py.estimation.compiling import compiled, same_numbers
from bam_py.estimation.packing import Packed, pack, repacked, unpack
from bam_py.formulas.arrays import Array
from bam_py.model.inputs import Inputs, Terms
from bam_py.model.objective import weighted_total
from bam_py.model.prediction import predict
from bam_py.model.selectivity import all_contenders
from bam_py.model.state import flatten_state, stock_state
from bam_py.session.jax_setup import require_float64, to_cpu

PROBE = 1e-5  # each parameter's step in a test of the gradient: in the objective, or in typical sizes
_COUNTING = Lock()


def _value_and_state(values: Array, inputs: Inputs, peaks: Array) -> tuple[Array, Array]:
    prediction = predict(values, inputs, peaks)
    return weighted_total(values, inputs, prediction), flatten_state(stock_state(values, inputs, prediction))


def value_and_gradient(
    function: Callable[..., tuple[Array, Array]], *arguments: object
) -> tuple[tuple[Array, Array], Array]:
    """Both results of `function`, and the gradient of the first by the first argument."""
    # Tracing each function of jax.numpy apart would take half as long again.
    with jax.disable_jit():
        return jax.value_and_grad(function, has_aux=True)(*arguments)


def _recurring(array: np.ndarray) -> jax.Array:
    """Handing JAX an array takes as long as a gradient, and most refits hand it the same few."""
    require_float64()
    return _on_device(array.tobytes(), array.dtype, array.shape)


@lru_cache(maxsize=64)
def _on_device(content: bytes, kind: np.dtype, shape: tuple[int, ...]) -> jax.Array:
    return to_cpu(np.frombuffer(content, kind).reshape(shape))


class CompiledObjective:
    """`x` is the free part of the parameter vector. The rest keeps the values given here."""

    rechecked = True  # against NumPy for each new model, and not only when the code is loaded

    def __init__(self, layout: Layout, values: np.ndarray, progress: Progress = silent) -> None:
        self.layout = layout
        self.held = values.copy()
        self.free = np.flatnonzero(layout.parameters.estimated)
        self.choices = layout.choices
        self.peaks = np.zeros((len(self.choices), layout.most_contenders))
        self._calls = [0]  # shared with the copies
        self._device_peaks = _recurring(self.peaks)
        structure = self._bind(layout.inputs)
        code = compiled(
            f"{type(self).__name__} {structure!r}",
            self.traced(structure),
            (self._argument(values), self.peaks, *self._data),
            self._agrees,
            progress,
            recheck=self.rechecked,
            routines_if=self._has_true_gradient,
        )
        self._function = code.run
        self.why_no_routines = code.why_no_routines

    @staticmethod
    def traced(structure: object) -> Callable[..., jax.Array]:
        """One function gives the value, the gradient and the stock's state, so one compilation serves."""

        def evaluate(values: Array, peaks: Array, floats: Array, integers: Array) -> jax.Array:
            inputs = unpack(structure, floats, integers)
            (value, state), gradient = value_and_gradient(_value_and_state, values, inputs, peaks)
            return jnp.concatenate([value[None], gradient, state])

        return evaluate

    def _argument(self, values: np.ndarray) -> np.ndarray:
        return values

    def _by_numpy(self, values: np.ndarray) -> tuple[Array, Array]:
        return _value_and_state(values, self.layout.inputs, self.peaks)

    def _agrees(self, function: Callable[..., Array]) -> bool:
        """Whether compiled code gives NumPy's objective and state, at a point where no term is idle."""
        values = self.values(self.nudged(self.held[self.free]))
        output = np.asarray(function(self._argument(values), self._device_peaks, *self._data))
        with np.errstate(all="ignore"):
            expected = np.append(*self._by_numpy(values))
        return same_numbers(np.append(output[0], output[1 + len(values) :]), expected)

    def _has_true_gradient(self, function: Callable[..., Array]) -> bool:
        """Whether it gives the change in its own value over a step in which every parameter counts alike."""
        probe = copy(self)
        probe._function = function
        probe._calls = [0]
        x = self.nudged(self.held[self.free])
        value, gradient = probe(x)
        step = PROBE * (1 + 0.5 * np.cos(np.arange(len(x)))) / np.maximum(np.abs(gradient), 1 / self.typical)
        step *= (x - step > self.lower) & (x + step < self.upper)
        change = (probe(x + step)[0] - probe(x - step)[0]) / 2
        return bool(abs(change - gradient @ step) < 1e-3 * PROBE + 1e-14 * abs(value))

    def nudged(self, x: np.ndarray, sign: int = 1) -> np.ndarray:
        """A nearby point at which no term or gradient is zero by accident."""
        return np.clip(
            x + sign * 0.5 * self.typical * np.sin(1.0 + np.arange(len(x))), self.lower, self.upper
        )

    def _bind(self, inputs: Inputs) -> Any:
        return self._hand_over(inputs, pack(inputs))

    def _hand_over(self, inputs: Inputs, packed: Packed) -> Any:
        self._bound = (packed, inputs)
        self._data = (to_cpu(packed.floats), _recurring(packed.integers))
        return packed.structure

    @property
    def evaluations(self) -> int:
        return self._calls[0]

    @property
    def lower(self) -> np.ndarray:
        return self.layout.parameters.lower[self.free]

    @property
    def upper(self) -> np.ndarray:
        return self.layout.parameters.upper[self.free]

    @property
    def typical(self) -> np.ndarray:
        return self.layout.parameters.typical[self.free]

    def values(self, x: np.ndarray) -> np.ndarray:
        values = self.held.copy()
        values[self.free] = x
        return values

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        return self.with_state(x)[:2]

    def with_state(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, the gradient and the flattened StockState."""
        with _COUNTING:
            self._calls[0] += 1
        output = np.asarray(self._function(self._argument(self.values(x)), self._device_peaks, *self._data))
        return float(output[0]), output[1:][self.free], output[1 + len(self.held) :]

    def contenders(self, x: np.ndarray) -> np.ndarray:
        """The values among which each of `choices` picks the largest."""
        return all_contenders(self.values(x), self.layout.inputs, self.peaks)

    def restricted(self, values: np.ndarray, free: np.ndarray) -> Self:
        """The objective over the slots `free`, with the others held at `values`."""
        other = copy(self)
        other.held = values.copy()
        other.free = free
        return other

    def with_peaks(self, peaks: np.ndarray) -> Self:
        """The smooth piece on which these choices are made; see `bam_py.model.selectivity`."""
        other = copy(self)
        other.peaks = peaks.copy()
        other._device_peaks = _recurring(peaks)
        return other

    def smooth_at(self, x: np.ndarray) -> Self:
        """The smooth piece that `x` lies on, extended across any kink nearby."""
        largest = np.eye(self.peaks.shape[1])[self.contenders(x).argmax(axis=1)]
        return self.with_peaks(np.where(self.peaks.any(axis=1, keepdims=True), self.peaks, largest))

    def with_term_weights(self, weights: Terms) -> Self:
        """The objective with other weights on the objective's terms."""
        other = copy(self)
        other._bind(self.layout.inputs._replace(term_weights=weights))
        return other

    def of_model(self, layout: Layout, values: np.ndarray) -> Self | None:
        """The objective of a model with other numbers, held at `values`. None if it has another shape."""
        if (packed := repacked(*self._bound, layout.inputs)) is None:
            return None
        other = self.restricted(values, self.free)
        other.layout = layout
        other._hand_over(layout.inputs, packed)
        return other

    def without_priors(self) -> Self:
        return self.with_term_weights(
            self.layout.without(*{PRIORS, SOFT_BOUNDS} & self.layout.components.keys()).inputs.term_weights
        )
