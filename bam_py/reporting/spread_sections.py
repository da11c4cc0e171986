"""What an ensemble or a posterior adds to the report."""

from typing import TYPE_CHECKING

import pandas as pd

from bam_py import figures
from bam_py.figures.common import axis_labels
from bam_py.figures.opening import Spread
from bam_py.fits.summary import quantity_labels
from bam_py.reporting.blocks import ReportSection
from bam_py.reporting.fit_tables import headed
from bam_py.reporting.place_sections import spread_by_area

if TYPE_CHECKING:
    from bam_py.combining.result import Combination
    from bam_py.mcmc.posterior import Posterior
    from bam_py.projections.results.result import Projections
    from bam_py.studies.ensembles.result import Ensemble

SPREAD = {"estimate": "Base run", "median": "Median", "se": "SE", "sd": "SD", "p5": "5%", "p95": "95%"}
ROUNDING_ERROR = 1e-12  # as in the SE of the SPR at an SPR point
BANDS = (
    "The solid line is the base run, the dashed line the median, and the band the 5th to 95th percentiles."
)


def points_with_spread(result: "Spread | Projections | Combination", first: dict[str, str]) -> pd.DataFrame:
    labels = axis_labels(result.summary) | {"msst": f"MSST ({result.summary['units']['ssb']})"}
    rows = result.reference_points.assign(quantity=result.reference_points["quantity"].map(labels))
    return headed(rows.dropna(subset="quantity"), first | {"point": "Point", "quantity": "Quantity"} | SPREAD)


def _spread(section: ReportSection, result: Spread, among: str) -> None:
    status = result.summary["status"]
    name = result.summary["reference"]
    section.note(status, "verdict")
    rows = result.status.assign(quantity=result.status["quantity"].map(quantity_labels(result.summary)))
    section.table(
        "status_spread",
        f"Status and reference points in the base run, with their median and percentiles among {among}.",
        headed(rows.dropna(subset="quantity"), {"quantity": "Quantity"} | SPREAD),
    )
    captions = {
        figures.status: f"F relative to {name} and SSB relative to SSB at {name}, among {among}. {BANDS}",
        figures.phase: (
            f"Phase plot of the current status in each of {among} (dots), with the base run's path. The "
            "cross spans the central 95%."
        ),
        figures.densities: (
            f"Distributions of status, reference points and recruitment parameters among {among}. The outer "
            "0.5% at each end is not shown."
        ),
        figures.spread_by_year: (
            f"Abundance, recruits, SSB and fishing intensity by year, among {among}. {BANDS}"
        ),
    }
    if result.base.model.settings.sexes:
        captions[figures.sexes] = (
            f"Mature biomass of each sex, and the share of the mature fish that are male, among {among}."
        )
    for draw, caption in captions.items():
        finding = status if draw in (figures.status, figures.phase) else ""
        section.picture(draw, result, caption=caption, name="spread", finding=finding)
    section.table(
        "reference_point_spread",
        f"Each reference point in the base run, with its median and percentiles among {among}.",
        points_with_spread(result, {}),
        keys=2,
        negligible=ROUNDING_ERROR,
    )
    spread_by_area(section, result, result.base, among)


def _median_status(result: Spread) -> dict[str, str]:
    labels = quantity_labels(result.summary)
    return {f"median_{key}": f"Median {labels[key]}" for key in ("f_ratio", "ssb_ratio")}


def ensemble_section(section: ReportSection, result: "Ensemble") -> None:
    section.note(
        f"In this Monte Carlo/bootstrap ensemble (MCBE), {result.summary['kept']:,} of "
        f"{result.summary['n']:,} members were kept."
    )
    _spread(section, result, "the ensemble's members")
    if len(result.tables.get("settling", ())):
        caption = (
            "Convergence of the ensemble: the standard error of each quantity against the number of members. "
            "The band is two Monte Carlo standard errors on either side."
        )
        section.picture(figures.settling, result, caption=caption)
    if len(result.tables.get("drivers", ())):
        caption = "The inputs that influence status most: rank correlations between their draws and status."
        section.picture(figures.drivers, result, caption=caption)
    if "rejections" in result.tables:
        section.table(
            "rejections",
            "Members left out of the ensemble, by reason, and their median status.",
            headed(
                result.tables["rejections"],
                {"reason": "Reason", "members": "Members"} | _median_status(result),
            ),
        )


def posterior_section(section: ReportSection, result: "Posterior") -> None:
    summary = result.summary
    section.note(
        f"{summary['chains']} chains of {summary['draws']:,} draws, with {summary['divergences']} "
        f"divergences. The largest R-hat is {summary['max_r_hat'] or float('nan'):.3f}."
    )
    _spread(section, result, "the posterior draws")
    caption = "Trace plots of the two status ratios. Chains that have mixed overlap and show no trend."
    section.picture(figures.traces, result, caption=caption)
    headings = {
        "chain": "Chain",
        "divergences": "Divergences",
        "at_max_depth": "Draws at the maximum tree depth",
        "step_size": "Step size",
        "mean_steps": "Mean steps per draw",
        "acceptance_rate": "Acceptance rate",
        "energy_mixing": "Energy mixing (E-BFMI)",
    }
    chains = headed(result.tables["chains"], headings | _median_status(result))
    section.table("chains", "Sampler diagnostics and median status in each chain.", chains)
    headings = {
        "quantity": "Quantity",
        "kind": "Kind",
        "r_hat": "R-hat",
        "ess_bulk": "Effective draws, bulk",
        "ess_tail": "Effective draws, tails",
    }
    table = result.tables["diagnostics"].replace({"quantity": quantity_labels(summary)})
    caption = "Convergence of each quantity. R-hat is near 1 when the chains agree."
    section.table("diagnostics", caption, headed(table, headings))
