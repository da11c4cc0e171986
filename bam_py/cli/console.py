"""Printing, progress and exit statuses, shared by every command."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal

from bam_py.arguments.progress import Progress
from bam_py.io.printing import printable
from bam_py.io.results.rounding import rounded
from bam_py.io.results.table_layout import WidthMeasure, laid_out
from bam_py.wording import notes_of

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

EXIT_NOT_CONVERGED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
WIDTH_WHEN_PIPED = 200
COLUMN_GAP = 3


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


def show_table(table: "pd.DataFrame", title: str | None = None, digits: int = 4) -> None:
    """Print a table, in parts if the terminal is too narrow."""
    from rich import box
    from rich.cells import cell_len
    from rich.table import Table

    # A symbol that has to be spelt out is wider.
    columns = [
        column._replace(heading=printable(column.heading), cells=list(map(printable, column.cells)))
        for column in rounded(table, digits)
    ]
    # Every part begins with the columns that name the rows.
    keys = 2 if len(columns) > 2 and len(set(columns[0].cells)) < len(table) else 1
    measure = WidthMeasure(cell_len, step=1, padding=COLUMN_GAP, longest_word=32, narrowest_word=8)
    console = _console()
    # The table's two edges together are one cell narrower than a gap.
    for part in laid_out(columns, keys, console.width + 1, measure):
        shown = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
        for column, width in zip(part.columns, part.widths, strict=True):
            justify: Literal["left", "right"] = "right" if column.numeric else "left"
            shown.add_column(
                column.heading, justify=justify, overflow="fold", max_width=max(1, int(width) - COLUMN_GAP)
            )
        for row in zip(*(column.cells for column in part.columns), strict=True):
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
        self.stage = ""
        self.tenth = 0
        self.began = 0.0
        self.done_before = 0

    def __call__(self, stage: str, done: int = 0, total: int | None = None) -> None:
        from time import monotonic

        tenth = 10 * done // total if total else 0
        if stage != self.stage:
            self.stage = stage
            self.began = monotonic()
            self.done_before = done
            print(f"{stage} ...", file=sys.stderr, flush=True)
        elif total and tenth > self.tenth and done > self.done_before:
            left = (monotonic() - self.began) * (total - done) / (done - self.done_before)
            print(f"{stage}: {done} of {total}, about {left:.0f} s left", file=sys.stderr, flush=True)
        self.tenth = tenth
