"""Printing, progress and exit statuses, shared by every command."""

import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal

from bam_py.progress import Progress
from bam_py.wording import notes_of

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

EXIT_NOT_CONVERGED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
WIDTH_WHEN_PIPED = 200


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    # Without markup and emoji codes, the names that users typed stay text.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = WIDTH_WHEN_PIPED
    return console


def say(text: str = "", style: str | None = None) -> None:
    _console().print(text, style=style, soft_wrap=True)


def show_cautions(summary: Mapping[str, Any]) -> None:
    for warning in summary["warnings"]:
        say(warning, style="yellow")
    for note in notes_of(summary):
        say(note)


def complain(text: str) -> None:
    _console(stderr=True).print(text, style="red", soft_wrap=True)


def format_cell(value: object, digits: int = 4) -> str:
    """A number to `digits` significant figures, large ones whole; anything else as text."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return str(value)


def show_table(table: "pd.DataFrame", title: str | None = None, digits: int = 4) -> None:
    """Print a table, in parts if the terminal is too narrow, since half of a number reads as another one."""
    from rich import box
    from rich.table import Table

    from bam_py.cli.table_layout import Column, laid_out

    columns = [
        Column(str(name), [format_cell(value, digits) for value in values], values.dtype.kind in "fiu")
        for name, values in table.items()
    ]
    console = _console()
    for part in laid_out(columns, console.width):
        shown = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
        for column, width in part:
            justify: Literal["left", "right"] = "right" if column.numeric else "left"
            shown.add_column(column.heading, justify=justify, overflow="fold", max_width=width)
        for row in zip(*(column.cells for column, _ in part), strict=True):
            shown.add_row(*row)
        console.print(shown)
        title = None


@contextmanager
def progress() -> Iterator[Progress]:
    """A live bar with the time left on a terminal; in a log, a line for each stage and each tenth."""
    if not sys.stderr.isatty():
        yield _LoggedProgress()
        return
    from rich import progress as bars

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=_console(stderr=True), transient=True) as display:
        tasks: dict[str, bars.TaskID] = {}

        def report(stage: str, done: int = 0, total: int | None = None) -> None:
            if stage not in tasks:
                for task in tasks.values():
                    display.remove_task(task)
                tasks.clear()
                tasks[stage] = display.add_task(stage, total=total, completed=done)
            display.update(tasks[stage], completed=done)

        yield report


class _LoggedProgress:
    def __init__(self) -> None:
        self.stage, self.tenth, self.began, self.done_before = "", 0, 0.0, 0

    def __call__(self, stage: str, done: int = 0, total: int | None = None) -> None:
        from time import monotonic

        tenth = 10 * done // total if total else 0
        if stage != self.stage:
            self.stage, self.began, self.done_before = stage, monotonic(), done
            print(f"{stage} ...", file=sys.stderr, flush=True)
        elif total and tenth > self.tenth and done > self.done_before:
            left = (monotonic() - self.began) * (total - done) / (done - self.done_before)
            print(f"{stage}: {done} of {total}, about {left:.0f} s left", file=sys.stderr, flush=True)
        self.tenth = tenth
