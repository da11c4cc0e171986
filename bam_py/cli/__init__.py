"""The command line: parse, call the library, print.

Every module here imports the library inside its commands, so that `--help` stays quick.
"""

import os
import signal
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from bam_py.cli.console import EXIT_BAD_INPUT, EXIT_INTERRUPTED, complain
from bam_py.errors import OUT_OF_MEMORY, InputError, is_out_of_memory
from bam_py.io.printing import SPELL_OUT
from bam_py.session.garbage import collect_rarely
from bam_py.version import __version__

# Each has `register(app)`. The order is that of `--help`.
COMMAND_MODULES: tuple[str, ...] = (
    "models",
    "fits",
    "studies",
    "diagnostics",
    "influence",
    "ensembles",
    "sample",
    "combining",
    "projections",
    "closed_loops",
    "reports",
    "updating",
    "interop",
    "life_history",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bam-py {__version__}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
    code: Annotated[
        list[Path] | None,
        typer.Option("--code", metavar="FILE.py", help="Run this first, to register your own functions."),
    ] = None,
) -> None:
    """Statistical catch-at-age stock assessment. Start with: bam-py fit example"""
    for file in code or ():
        import_module("bam_py.session.user_code").run_file(file)


def _name_of(command: typer.models.CommandInfo) -> str:
    return command.name or getattr(command.callback, "__name__", "").replace("_", "-")


def build_app(wanted: str | None = None) -> typer.Typer:
    """With every command; or, which is quicker, with just the `wanted` one if it is among them."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for module in COMMAND_MODULES:
        import_module(f"bam_py.cli.{module}").register(app)
        if own := [one for one in app.registered_commands if _name_of(one) == wanted]:
            app.registered_commands = own
            break
    return app


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        # The process is ours alone. Merely to start a GPU, JAX would take some of its memory.
        os.environ["JAX_PLATFORMS"] = "cpu"
        collect_rarely(700_000)
        # A batch queue or a shutdown then leaves what Ctrl-C leaves.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The arrays are small, so the threads of BLAS and of XLA only wait on each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PJRT_NPROC", "1")
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page cannot print every name that a user may type.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELL_OUT)
    try:
        build_app(next(iter(sys.argv[1:] if arguments is None else arguments), None))(
            args=arguments, prog_name="bam-py"
        )
    except InputError as error:
        complain(str(error))
        sys.exit(EXIT_BAD_INPUT)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(EXIT_BAD_INPUT)
    except KeyboardInterrupt:
        complain("Interrupted.")
        sys.exit(EXIT_INTERRUPTED)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        error.__traceback__ = None  # frees what the failed work held, so that there is room to print
        print(OUT_OF_MEMORY, file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
