"""Compiles functions for the CPU, unless their machine code is in memory or in the user's cache."""

import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from bam_py.arguments.progress import Progress, silent
from bam_py.errors import InputError, is_out_of_memory
from bam_py.estimation import stored_code
from bam_py.estimation.stored_code import CodeTest, MachineCode
from bam_py.session.jax_setup import on_cpu, require_float64

MOST_IN_MEMORY = 32
SAME_NUMBER = 1e-7  # compiled code and NumPy usually agree to 1e-13
# For many small arrays these cut the compiling to a third, and the running time by a third.
COMPILER_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_backend_optimization_level": 1,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}
if jax.__version_info__ < (0, 12):
    COMPILER_OPTIONS["xla_cpu_use_fusion_emitters"] = False
# XLA's faults can abort Python, so only the versions of JAX that the tests were run on compile routines.
HAS_ROUTINES = jax.__version_info__[:2] in ((0, 10), (0, 12))

_in_memory: dict[str, MachineCode] = {}


def compiled(
    identity: str,
    function: Callable[..., Any],
    arguments: Sequence[Any],
    agrees: CodeTest,
    progress: Progress = silent,
    *,
    rough_test: bool = False,
    recheck: bool = False,
    routines_if: CodeTest | None = None,
) -> MachineCode:
    """`function`, compiled for arrays shaped like `arguments`.

    `identity` must tell it apart from any other that its own file and the model's source could make.

    `agrees` runs the code and tests its numbers. Stored code that fails is replaced. New code that fails is
    refused; but a `rough_test`, which right code may fail, only keeps it from being stored. With `recheck`,
    code in memory is tested too, since a notebook's autoreload would leave it behind.

    With `routines_if` it is compiled `in_routines`, provided that they pass that test too.
    """
    require_float64()
    identity += repr([(argument.shape, argument.dtype) for argument in arguments])
    code = _in_memory.get(identity)
    if code is not None and (
        not recheck or (_passes(agrees, code) and not _is_due_a_retry(code, routines_if))
    ):
        return code
    file = stored_code.entry_file(identity, function)
    code = stored_code.load(file, agrees) if file else None
    if code is None or _is_due_a_retry(code, routines_if):
        progress("Compiling the model")
        file = file if file and stored_code.can_store(file) else None
        code = _compile(function, arguments, agrees, routines_if, afresh=file is not None)
        if not rough_test and not agrees(code.run):
            cause = (
                "the compiled model and NumPy give different numbers, so nothing was fitted. Restart "
                f"Python, and if that does not help, try a version of JAX other than {jax.__version__}."
            )
            raise InputError("compiling", cause)
        # The files may have changed during tracing, which imports some of them.
        if file and file == stored_code.entry_file(identity, function):
            stored_code.store(file, code, agrees)
    if len(_in_memory) >= MOST_IN_MEMORY:
        del _in_memory[next(iter(_in_memory))]
    _in_memory[identity] = code
    return code


def same_numbers(by_code: ArrayLike, by_numpy: ArrayLike) -> bool:
    """Where both are finite. The two may overflow at different places, far from any minimum."""
    found = np.asarray(by_code)
    expected = np.asarray(by_numpy)
    if found.shape != expected.shape or (np.isfinite(expected).any() and not np.isfinite(found).any()):
        return False
    known = np.isfinite(found) & np.isfinite(expected)
    return bool(np.allclose(found[known], expected[known], rtol=SAME_NUMBER, atol=SAME_NUMBER))


def _passes(test: CodeTest, code: MachineCode) -> bool:
    with suppress(Exception):
        return test(code.run)
    return False


def _is_due_a_retry(code: MachineCode, routines_if: CodeTest | None) -> bool:
    """Once plain code passes the routines' test, that test is a fair one."""
    return code.retry_routines and routines_if is not None and _passes(routines_if, code)


def _compile(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    agrees: CodeTest,
    routines_if: CodeTest | None,
    afresh: bool,
) -> MachineCode:
    """Routines lean on parts of JAX that may change, and without them a fit is only slower."""

    def plain(why: str | None = None, retry: bool = False) -> MachineCode:
        return MachineCode(compile_now(function, arguments, afresh), why, retry)

    if routines_if is None:
        return plain()
    if not HAS_ROUTINES:
        return plain(f"it has not been tested with JAX {jax.__version__}")
    try:
        from bam_py.estimation.routines import in_routines

        run = compile_now(in_routines(function), arguments, afresh)
        if agrees(run) and routines_if(run):
            return MachineCode(run)
    except Exception as error:
        if is_out_of_memory(error):
            return plain("there was too little memory to compile it", retry=True)
        return plain(f"JAX {jax.__version__} could not compile it for this model ({type(error).__name__})")
    code = plain("it gave wrong numbers in a test")
    if routines_if(code.run):
        return code
    return MachineCode(code.run, "it could not be tested at these starting values", retry_routines=True)


def compile_now(function: Callable[..., Any], arguments: Sequence[Any], afresh: bool = False) -> Any:
    """`afresh` is for code that will be stored: what comes from JAX's own cache cannot be stored again."""

    def program(*arrays: Any) -> Any:
        return function(*arrays)

    if afresh:
        # The name is part of that cache's key. Switching the cache off would do so for the user's code too.
        program.__name__ = f"bam_py_{secrets.token_hex(8)}"
    with on_cpu():
        lowered = jax.jit(program).lower(*arguments)
    options = dict(COMPILER_OPTIONS)
    while True:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            if not options or is_out_of_memory(error):
                raise
            # XLA names an option that this version of it does not know. The others still help.
            unknown = [name for name in options if name in str(error)]
            options = {name: value for name, value in options.items() if unknown and name not in unknown}
