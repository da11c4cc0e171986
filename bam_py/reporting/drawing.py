"""Draws a report's figures, in this process and in helpers beside it.

Nothing slow is imported at the top, so that the command can start its helpers before its own imports.
"""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from bam_py.arguments.progress import Progress
from bam_py.session.garbage import collect_rarely

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bam_py.reporting.blocks import ReportFigure

MOST_BY_DEFAULT = 4  # processes; more would spend longer on imports than they save
IDLE_SECONDS = 30

Rendering = tuple[str, int]  # a file format, and dots per inch


class Drawing(NamedTuple):
    images: dict[Rendering, bytes]
    inches: tuple[float, float]
    alternative_text: str


def count_helpers(workers: int | None) -> int:
    from loky import cpu_count

    return min(cpu_count(), MOST_BY_DEFAULT if workers is None else workers) - 1


def start_helpers(count: int) -> Executor:
    """The same processes serve the next report, if it comes soon."""
    from loky import get_reusable_executor

    from bam_py.parallel.local_workers import ENVIRONMENT

    helpers = get_reusable_executor(count, timeout=IDLE_SECONDS, initializer=_prepare_helper, env=ENVIRONMENT)
    helpers.submit(int)
    return helpers


def _prepare_helper() -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely(300_000)
    import_module("bam_py.reporting.outline")


def draw_all(
    pictures: Sequence["ReportFigure"],
    renderings: Sequence[Rendering],
    workers: int | None,
    progress: Progress,
) -> list[Drawing]:
    """This process works from the first picture and the helpers from the last, until they meet.

    What a helper fails to draw is drawn here, so that any error is raised here.
    """
    waiting = deque(range(len(pictures)))
    drawn = dict[int, Drawing]()
    count = count_helpers(workers)

    def feed(helpers: Executor) -> None:
        # A helper takes nothing until it has made its imports, so that no figure waits for them.
        helpers.submit(int).result()
        while waiting:
            position = waiting.pop()
            drawn[position] = helpers.submit(_draw, pictures[position], renderings).result()

    feeders = ThreadPoolExecutor(max(count, 1))
    feeding: list[Future[None]] = []
    try:
        if count > 0:
            helpers = start_helpers(count)
            feeding = [feeders.submit(feed, helpers) for _ in range(count)]
        while waiting:
            progress("Drawing", len(drawn), len(pictures))
            try:
                position = waiting.popleft()
            except IndexError:
                break
            drawn[position] = _draw(pictures[position], renderings)
        if len(drawn) < len(pictures):
            for feeder in feeding:
                feeder.exception()
    finally:
        waiting.clear()
        feeders.shutdown(wait=False)
    return [drawn.get(position) or _draw(picture, renderings) for position, picture in enumerate(pictures)]


def _draw(picture: "ReportFigure", renderings: Sequence[Rendering]) -> Drawing:
    from bam_py.io.results.plotstyle import render

    figure = picture.draw()
    width, height = figure.get_size_inches()
    described = [picture.finding, picture.caption, _describe_panels(figure)]
    return Drawing(
        {rendering: render(figure, *rendering) for rendering in renderings},
        (float(width), float(height)),
        " ".join(filter(None, described)),
    )


def _describe_panels(figure: "Figure") -> str:
    pairs = [(axes.get_ylabel().split(), axes.get_xlabel().split()) for axes in figure.axes]
    plotted = dict.fromkeys(
        f"{' '.join(up)} against {' '.join(along)}" for up, along in pairs if up and along
    )
    return f"Plots {'; '.join(plotted)}." if plotted else ""
