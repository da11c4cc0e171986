"""The random effects of a state-space model."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.errors import InputError
from bam_py.figures.common import Result, band, canvas, finish, fit_of, level
from bam_py.fits.groups import group_axes
from bam_py.fits.result import Fit
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle
from bam_py.spec.area_schema import GroupLabel
from bam_py.spec.deviations import MORTALITY

DEEPEST_COLOUR = 3.0  # SDs
MOST_GROUPS = 8  # that have a panel of their own


def has_process_deviations(fit: Fit) -> bool:
    return "process_errors" in fit.tables or fit.model.settings.mortality.deviations is not None


def process_deviations(result: Result) -> Figure:
    """The errors in numbers at age, by year and age, and any yearly deviations in M.

    Parameters
    ----------
    result : result, str or Path
        A fit that has either, or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    if not has_process_deviations(fit):
        raise InputError("result", "has no errors in survival or M; see [process_error] in the model file")
    drawings: list[Callable[[Axes, Fit], None]] = []
    if "process_errors" in fit.tables:
        groups = fit.model.settings.group_labels[:MOST_GROUPS]
        drawings += [*(partial(_by_year_and_age, group=group) for group in groups), _by_year]
    if fit.model.settings.mortality.deviations is not None:
        drawings.append(_mortality)
    with canvas(fit, len(drawings), columns=1, height=2.5) as (figure, panels):
        for draw, axes in zip(drawings, panels, strict=True):
            draw(axes, fit)
            axes.set_xlim(fit.summary["years"][0] - 0.5, fit.summary["years"][1] + 0.5)
    return figure


def _by_year_and_age(axes: Axes, fit: Fit, group: GroupLabel) -> None:
    spec = fit.model.settings
    table = fit.tables["process_errors"]
    for axis in group_axes(spec):
        table = table[(table[axis] == getattr(group, axis)) | (table["age"] == spec.ages[0])]
    places = [spec.label(axis, getattr(group, axis)) for axis in group_axes(spec, ("morph", "area"))]
    errors = table.pivot(index="age", columns="year", values="standardised")
    cells = axes.pcolormesh(
        errors.columns, errors.index, errors, cmap="RdBu", vmin=-DEEPEST_COLOUR, vmax=DEEPEST_COLOUR
    )
    axes.grid(False)
    title = f"More {f'{group.sex}s' if group.sex else 'fish'} (blue) or fewer (red) than expected"
    title = f"{', '.join(places)}\n{title}" if places else title
    finish(axes, "Year", "Age (years)", title, from_zero=False)
    axes.locator_params(axis="y", integer=True)
    # Inside the panel's own margins, so that its years line up with those below.
    axes.figure.colorbar(cells, cax=axes.inset_axes((0.55, 1.12, 0.25, 0.04)), orientation="horizontal")
    axes.annotate("SDs", (0.54, 1.14), xycoords="axes fraction", ha="right", va="center")


def _by_year(axes: Axes, fit: Fit) -> None:
    table = fit.tables["process_errors"]
    older = table[table["age"] > table["age"].min()]
    means = older.groupby("year")["standardised"].mean()
    axes.plot(older["year"], older["standardised"], ".", color=plotstyle.GREY, markersize=3, label="Each age")
    axes.plot(means.index, means, color=plotstyle.BLUE, label="Mean")
    level(axes, 0.0)
    finish(axes, "Year", "Error (SDs)", "Errors in survival", from_zero=False)
    plotstyle.legend(axes)


def _mortality(axes: Axes, fit: Fit) -> None:
    rows = fit.parameters[fit.parameters["parameter"].str.startswith(f"{MORTALITY}[")]
    years = rows["parameter"].str.extract(r"\[(\d+)\]", expand=False).astype(int)
    estimate = rows["estimate"]
    reach = Z_95 * rows["se"]
    axes.plot(years, np.exp(estimate), color=plotstyle.BLUE, marker="o", markersize=2.5)
    band(axes, years, np.exp(estimate - reach), np.exp(estimate + reach))
    level(axes, 1.0)
    finish(axes, "Year", "M / its long-term value", "Natural mortality")
