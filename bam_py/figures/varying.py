"""The parameters that vary over time, and the covariates that move them."""

from matplotlib.figure import Figure

from bam_py.figures.common import Result, canvas, finish, fit_of, level, of_sex, sex_style, table_of
from bam_py.fits.descriptions import parameter_label
from bam_py.io.results import plotstyle
from bam_py.spec.covariate_schema import covariate_table


def parameters_by_year(result: Result) -> Figure:
    """The value in each year of each parameter that varies, and of each covariate with its baseline.

    Parameters
    ----------
    result : result, str or Path
        A fit of a model that has such parameters, or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    spec = fit.model.settings
    parameters = table_of(fit, "parameters_by_year").groupby("parameter", sort=False)
    with canvas(fit, len(parameters) + len(spec.covariate), height=2.2) as (figure, panels):
        for axes, (key, rows) in zip(panels, parameters, strict=False):
            for sex, own in rows.groupby("sex") if "sex" in rows else [("both", rows)]:
                axes.step(own["year"], own["value"], where="mid", **sex_style(of_sex(str(sex))))
            finish(axes, "Year", parameter_label(spec, str(key)), str(key), from_zero=False)
            plotstyle.legend(axes)
        for axes, (name, covariate) in zip(panels[len(parameters) :], spec.covariate.items(), strict=True):
            values = fit.model.data.tables[covariate_table(name)][:, 0]
            axes.step(spec.all_years, values, where="mid", color=plotstyle.GREEN)
            level(axes, values.mean() if covariate.baseline == "mean" else covariate.baseline, "Baseline")
            finish(axes, "Year", name, f"Covariate: {name}", from_zero=False)
            plotstyle.legend(axes)
        for axes in panels:
            axes.set_xlim(spec.years[0] - 0.5, spec.years[1] + 0.5)
    return figure
