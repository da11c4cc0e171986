"""The one look of every plot. Nothing here uses pyplot or leaves matplotlib's settings changed.

Draw inside `figure`, because matplotlib reads its settings as each line and label is made:

    with plotstyle.figure(1, 2, title="Growth") as (fig, (left, right)):
        left.plot(age, length, color=plotstyle.colour(0), label=name)
        plotstyle.legend(left)
    plotstyle.save(fig, "growth.png")
"""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from PIL import Image

from bam_py.errors import InputError

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PINK, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#222222", "#7F7F7F", "#E6E6E6"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PINK, SKY, INK)
DASHES = ("-", "--", ":", "-.")
SEQUENTIAL = "Blues"
DIVERGING = "RdBu_r"
BAND_ALPHA = 0.18
FORMATS = ("png", "svg", "pdf")

_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(linestyle=DASHES) * cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "figure.titlesize": 11.5,
    "figure.titleweight": "bold",
    "font.size": 9,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "bam-py",
    "text.color": INK,
    "text.hinting": "no_hinting",  # hinting is slow, and gains nothing at these resolutions
    "text.parse_math": False,  # a name with two dollar signs is not an equation
}


class TicksInView(MaxNLocator):
    """Leaves out the tick beyond each end of the axis, which matplotlib would build and then not show."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        slack = 1e-9 * (high - low)
        return [place for place in super().__call__() if low - slack <= place <= high + slack]


class ShownFigure(Figure):
    """A figure that a notebook shows, although pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", 100)


@contextmanager
def style() -> Iterator[None]:
    """Our settings over matplotlib's defaults, whatever the user's own are, until the block ends."""
    from matplotlib.style import context

    with context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@contextmanager
def figure(
    rows: int = 1,
    columns: int = 1,
    *,
    title: str = "",
    panel_size: tuple[float, float] = (4.6, 3.4),
    layout: LayoutEngine | None = None,
    **subplots: Any,
) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure and its panels, row by row. Sizes are in inches; `subplots` takes `sharex` and the like."""
    with style():
        size = (panel_size[0] * columns, panel_size[1] * rows + (0.3 if title else 0))
        made = ShownFigure(figsize=size, layout=layout or "constrained")
        if title:
            made.suptitle(title, x=0.01, ha="left", wrap=True)
        yield made, list(made.subplots(rows, columns, squeeze=False, **subplots).flat)


@contextmanager
def panels(count: int, *, columns: int = 3, **options: Any) -> Iterator[tuple[Figure, list[Axes]]]:
    """Like `figure`, with exactly `count` panels in as many rows as they need."""
    columns = max(1, min(columns, count))
    with figure(max(1, math.ceil(count / columns)), columns, **options) as (made, axes):
        for index in range(count, len(axes)):
            axes[index].remove()
            if index >= columns:
                axes[index - columns].xaxis.set_tick_params(labelbottom=True)
        yield made, axes[:count]


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def line(index: int) -> dict[str, Any]:
    """Colour and dashes for the index-th series; dashes take over when the colours run out."""
    return {"color": colour(index), "linestyle": DASHES[index // len(PALETTE) % len(DASHES)]}


def legend(axes: Axes, **options: Any) -> None:
    """A legend that also shows a user's name starting with an underscore, which matplotlib would hide."""
    artists: list[Any] = [*axes.lines, *axes.collections, *axes.patches, *axes.containers]
    named = [(artist, str(artist.get_label() or "")) for artist in artists]
    named = [pair for pair in named if pair[1] and not pair[1].startswith(("_child", "_no", "_container"))]
    if named:
        shown = axes.legend([artist for artist, _ in named], ["-"] * len(named), **options)
        for text, (_, label) in zip(shown.get_texts(), named, strict=True):
            text.set_text(label)


def whole_numbers(axes: Axes, which: str = "x") -> None:
    """Ticks at whole numbers only, for ages and years."""
    for name in which:
        getattr(axes, f"{name}axis").set_major_locator(TicksInView("auto", integer=True, steps=[1, 2, 5, 10]))


def log_scale(axes: Axes, which: str = "y") -> None:
    """A log axis with plain labels; matplotlib's own are written as maths, which is switched off."""
    for name in which:
        getattr(axes, f"set_{name}scale")("log")
        axis = getattr(axes, f"{name}axis")
        low, high = sorted(axis.get_view_interval())
        steps = (1.0,) if high > 1000 * low else (1.0, 2.0, 5.0)
        axis.set_major_locator(LogLocator(subs=steps) if high > 4 * low else MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def render(made: Figure, file_format: str = "png", dots_per_inch: int | None = None) -> bytes:
    """The figure as PNG, SVG or PDF. No date goes in, so the same figure gives the same bytes."""
    if file_format not in FORMATS:
        raise InputError(f"plot format '{file_format}'", f"choose from: {', '.join(FORMATS)}")
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    buffer = io.BytesIO()
    with style():
        if file_format == "png":
            _write_png(made, buffer, dots_per_inch or _SETTINGS["savefig.dpi"])
        else:
            made.savefig(buffer, format=file_format, metadata=undated, dpi=dots_per_inch)
    return buffer.getvalue()


def _write_png(made: Figure, buffer: io.BytesIO, dots_per_inch: int) -> None:
    """`savefig` would draw the figure twice, and spend as long again on compressing it."""
    own_canvas = made.canvas
    own_dpi = made.dpi
    try:
        canvas = FigureCanvasAgg(made)
        made.set_dpi(dots_per_inch)
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
        image.save(buffer, "png", compress_level=3, dpi=(dots_per_inch, dots_per_inch))
    finally:
        made.set_canvas(own_canvas)
        made.set_dpi(own_dpi)


def save(made: Figure, path: str | Path) -> Path:
    """Write a figure to a file. The text of an SVG or PDF stays text.

    Parameters
    ----------
    made : matplotlib.figure.Figure
        The figure.
    path : str or Path
        The file, whose name ends in .png, .svg or .pdf.

    Returns
    -------
    Path
        The file that was written.
    """
    path = Path(path)
    path.write_bytes(render(made, path.suffix.lower().removeprefix(".")))
    return path
