"""A fit at a glance."""

import math
from typing import TYPE_CHECKING

from bam_py.cli.console import say, show_cautions, show_table
from bam_py.io.results.rounding import format_cell

if TYPE_CHECKING:
    from bam_py.fits.result import Fit


def show_title(name: str, simulated: bool) -> None:
    say(name, style="bold")
    if simulated:
        say("SIMULATED DATA: not an assessment of a real stock.", style="bold magenta")


def show_fit(fit: "Fit") -> None:
    from bam_py.fits.descriptions import divisions_in_words, sexes_in_words
    from bam_py.fits.summary import APICAL, areas_at_a_glance, headline

    summary = fit.summary
    show_title(summary["name"], summary["simulated"])
    objective = "" if math.isnan(summary["objective"]) else f" Objective {summary['objective']:.4f}"
    if fit.converged is None:
        say(f"Evaluated at given values, not fitted.{objective}")
    else:
        say(
            f"{'Converged.' if fit.converged else 'NOT CONVERGED.'}{objective}, largest gradient "
            f"{summary['max_gradient']:.1e}, {summary['estimated_parameters']} parameters.",
            style="green" if fit.converged else "bold red",
        )
    if "aic" in summary:
        say(
            f"Marginal likelihood, by the Laplace approximation over {summary['random_effects']} random "
            f"effects. AIC {format_cell(summary['aic'], 7)}, with {summary['fixed_effects']} fixed effects."
        )
    show_cautions(summary)
    table = headline(summary, fit.tables)
    ends = zip(table.pop("lower"), table.pop("upper"), strict=True)
    if any(
        intervals := [
            "" if not low < high else f"{format_cell(low, 3)} to {format_cell(high, 3)}" for low, high in ends
        ]
    ):
        table.insert(2, "95% interval", intervals)
    show_table(table)
    if summary.get("f_scale", APICAL) != APICAL:
        say(f"Every F is the {summary['f_scale']}.")
    if sexes := sexes_in_words(fit.model.settings):
        say(sexes)
    if "male_share" in fit.timeseries:
        say(_male_share(fit))
    if divisions := divisions_in_words(fit.model.settings):
        say(" ".join(divisions))
    if "areas" in summary:
        show_table(areas_at_a_glance(summary, fit.model.settings))
    if life_history := summary.get("life_history_years"):
        say(life_history)
    say(summary["status"], style="bold")
    if other := summary.get("penalised"):
        said = other["status"] if other["converged"] else "the fit did not converge."
        say(f"By penalised likelihood, without --laplace: {said}")


def _male_share(fit: "Fit") -> str:
    points = fit.reference_points.set_index(["point", "quantity"])["estimate"]
    return (
        f"Males are {fit.timeseries['male_share'].iloc[-1]:.0%} of the mature fish in "
        f"{fit.summary['years'][1]}, and would be {points['unfished', 'male_share']:.0%} without fishing."
    )
