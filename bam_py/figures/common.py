"""What the figures share: opening results, colours, labels and a few marks."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, FuncFormatter

from bam_py.assembly.fleet_roles import DISCARDS, roles
from bam_py.errors import InputError, did_you_mean
from bam_py.figures.layout import PanelLayout
from bam_py.figures.opening import Result as Result
from bam_py.figures.opening import fit_of as fit_of
from bam_py.figures.opening import opened as opened
from bam_py.fits.result import Fit
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle
from bam_py.projections.results.display import SEX_HEADINGS
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Index, MeanLength, SampledFish

APICAL = "apical"
WIDTH = 9.0  # inches, so that text has one size on the page
YEARS_AROUND = 2.5  # on either side of a series of one year
AGE = "Age (years)"
LENGTH = "Length (mm)"
SEX_COLOURS = {"female": plotstyle.VERMILION, "male": plotstyle.BLUE}
OBSERVED: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markerfacecolor": "white",
    "color": plotstyle.INK,
    "markersize": 3.5,
    "label": "Observed",
}


def table_of(result: Any, name: str) -> pd.DataFrame:
    if name not in result.tables or result.tables[name].empty:
        raise InputError("result", f"has no rows in a table '{name}', which this figure draws")
    return result.tables[name]


def chosen(name: str, known: Sequence[str], what: str) -> str:
    if name not in known:
        raise InputError(f"{what} '{name}'", f"is not in this result. {did_you_mean(name, known)}")
    return name


@contextmanager
def canvas(
    results: Any, count: int = 1, columns: int = 2, height: float = 2.9, **options: Any
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Panels across the page's width, stamped if any of `results` rests on simulated data."""
    size = (WIDTH / min(count, columns), height)
    with plotstyle.panels(count, columns=columns, panel_size=size, layout=PanelLayout(), **options) as (
        figure,
        axes,
    ):
        if any(
            result.summary["simulated"] for result in (results if isinstance(results, list) else [results])
        ):
            top = 1 - 0.04 / figure.get_figheight()
            figure.suptitle(
                "SIMULATED DATA", x=0.995, y=top, ha="right", fontsize=8, color=plotstyle.VERMILION
            )
        yield figure, axes


def wrapped(text: object, width: int = 44) -> str:
    return "\n".join(textwrap.wrap(str(text), width, max_lines=2, placeholder=" …"))


def _tick(value: float, _: object) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:g}"


def finish(axes: Axes, x: str, y: str, title: str = "", from_zero: bool = True) -> None:
    axes.set_xlabel(x)
    axes.set_ylabel(wrapped(y, 32))
    columns = axes.get_gridspec().ncols  # type: ignore[union-attr]
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_locator(), AutoLocator):
            axis.set_major_locator(plotstyle.TicksInView(5, steps=[1, 2, 2.5, 5, 10]))
    axes.set_title(wrapped(title, round(11 * WIDTH / columns)), y=1.0)
    if x == "Year":
        _show_lone_years(axes)
    if x in ("Year", AGE):
        plotstyle.whole_numbers(axes)
        axes.locator_params(axis="x", nbins=9 if columns == 1 else 6)
    elif x == LENGTH and columns < 3:
        axes.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])
    elif (right := axes.get_xlim()[1]) > 20_000 or 0 < right < 1e-3:
        # Matplotlib would put a shared exponent at the end of the axis, over a long label.
        axes.xaxis.set_major_formatter(FuncFormatter(_tick) if right < 1e9 else "{x:g}")
        axes.locator_params(axis="x", nbins=max(3, 8 // columns))
    if from_zero:
        axes.set_ylim(
            0, axes.get_ylim()[1] if axes.dataLim.y1 <= 0 else max(axes.get_ylim()[1], 1.05 * axes.dataLim.y1)
        )
    if not 1e-3 < max(map(abs, axes.get_ylim())) < 1000:
        axes.yaxis.set_major_formatter(FuncFormatter(_tick))


def _show_lone_years(axes: Axes) -> None:
    """A line through one point shows nothing, and a lone year would get an axis of two centuries."""
    for line in axes.lines:
        if line.get_marker() == "None" and np.isfinite(np.asarray(line.get_ydata(), dtype=float)).sum() == 1:
            line.set(marker="_", markersize=14, markeredgewidth=2)
    first, last = axes.dataLim.intervalx
    if 0 <= last - first < 1 and axes.get_autoscalex_on():
        axes.set_xlim(first - YEARS_AROUND, last + YEARS_AROUND)


def legend_below(figure: Figure, axes: Axes, columns: int = 3) -> None:
    """The legend of `axes`, under the whole figure, where it can hide nothing."""
    plotstyle.legend(axes)
    if (inner := axes.get_legend()) is None:
        return
    labels = [wrapped(text.get_text(), 150 // columns - 8) for text in inner.get_texts()]
    handles = [handle for handle in inner.legend_handles if handle is not None]
    outer = figure.legend(handles, ["-"] * len(labels), loc="outside lower center", ncols=columns)
    for text, label in zip(outer.get_texts(), labels, strict=True):
        text.set_text(label)
    inner.remove()


def level(axes: Axes, value: float, label: str = "", dashes: str = "--", upright: bool = False) -> None:
    """A reference line, if the reference exists."""
    if np.isfinite(value):
        (axes.axvline if upright else axes.axhline)(
            value, color=plotstyle.GREY, linestyle=dashes, linewidth=1, label=label or None
        )


def band(
    axes: Axes, x: Any, lower: Any, upper: Any, colour: str = plotstyle.BLUE, label: str | None = None
) -> None:
    if np.isfinite(np.asarray(lower, dtype=float)).any():
        axes.fill_between(x, lower, upper, color=colour, alpha=plotstyle.BAND_ALPHA, linewidth=0, label=label)


def with_interval(axes: Axes, timeseries: pd.DataFrame, column: str) -> None:
    """A fit's estimates by year. A very wide interval runs off the top, rather than flatten them."""
    years = timeseries["year"]
    values = timeseries[column]
    axes.plot(years, values, color=plotstyle.BLUE, label="Estimate")
    band(axes, years, timeseries[f"{column}_lower"], timeseries[f"{column}_upper"], label="95% interval")
    if timeseries[f"{column}_upper"].max() > 2.5 * values.max():
        axes.dataLim.y1 = 2.5 * values.max()
        axes.set_ylim(0, 2.5 * values.max())
    say_if_empty(axes, values)


def say_if_empty(axes: Axes, values: Any, text: str = "Undefined: there is no reference point") -> None:
    if not np.isfinite(np.asarray(values, dtype=float)).any():
        axes.text(0.5, 0.6, text, transform=axes.transAxes, ha="center", color=plotstyle.GREY)


def fleet_colour(spec: ModelFile, section: str, name: str) -> str:
    """A fleet's own colour, which the series that sample it share. Surveys are black."""
    series = getattr(spec, section)[name]
    if section == "fleet":
        return plotstyle.colour(list(spec.fleet).index(name))
    if isinstance(series, SampledFish) and series.index:
        return fleet_colour(spec, "index", series.index)
    return fleet_colour(spec, "fleet", series.fleet) if series.fleet else plotstyle.INK


def of_sex(sex: str) -> str:
    """ "Females" or "Males", and nothing for any other word."""
    return f"{sex.capitalize()}s" if sex in SEX_COLOURS else ""


def sex_style(label: str) -> dict[str, Any]:
    """For the line of "Females", of "Males", or of "" for all fish."""
    colour = SEX_COLOURS.get(label.lower().removesuffix("s"), plotstyle.INK)
    return {"color": colour, "linestyle": "--" if label == "Males" else "-", "label": label or None}


def reach_of_95(series: Index | MeanLength) -> float:
    """How many SDs, or scales of Student's t, hold 95% of its errors."""
    if series.degrees_of_freedom is None:
        return Z_95
    from scipy import special

    return float(special.stdtrit(series.degrees_of_freedom, 0.975))


def series_label(spec: ModelFile, key: str) -> str:
    """For a key like "index.trap"; any other part of the objective is put in words."""
    section, _, name = key.partition(".")
    if section in DATA_OF_SECTION and name in getattr(spec, section):
        return spec.label(section, name)
    return key if name else key.replace("_", " ").capitalize()


def f_scale(summary: Mapping[str, Any]) -> str:
    """Which F status uses: the apical, or a mean over ages. Older results were all apical, and do not say."""
    return summary.get("f_scale", APICAL)


def axis_labels(summary: Mapping[str, Any]) -> dict[str, str]:
    """For the columns of a time series."""
    name = summary["reference"]
    units = summary["units"]
    return {
        "ssb": f"SSB ({units['ssb']})",
        "f": "F (per year)" if f_scale(summary) == APICAL else f"F, {f_scale(summary)} (per year)",
        "recruits": "Recruits (fish)",
        "biomass": "Biomass (t)",
        "abundance": "Abundance (fish)",
        "f_ratio": f"F / {name}",
        "ssb_ratio": f"SSB / SSB at {name}",
        "msst_ratio": "SSB / MSST",
        "landings": f"Landings ({units['catch']})",
        "discards": f"Dead discards ({units['catch']})",
        "landings_numbers": "Landings (1000 fish)",
        "discards_numbers": "Dead discards (1000 fish)",
        "bycatch": f"Bycatch ({units['catch']})",
        "bycatch_numbers": "Bycatch (1000 fish)",
        **SEX_HEADINGS,
        "exploitation": "Exploitation rate (by number)",
        "exploitation_weight": "Exploitation rate (by weight)",
        "exploitation_ratio": f"Exploitation rate / that at {name}",
        "spr": "SPR (share of unfished)",
    }


def reference_value(fit: Fit, quantity: str, point: str | None = None) -> float:
    table = fit.reference_points
    row = (table["point"] == (point or fit.summary["reference"])) & (table["quantity"] == quantity)
    return float(table["estimate"][row].iloc[0])


def has_discards(spec: ModelFile) -> bool:
    """Apart from any bycatch."""
    return DISCARDS in roles(spec).values()
