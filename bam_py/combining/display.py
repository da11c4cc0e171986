"""A combination's tables as a committee reads them, for the console and the report."""

import pandas as pd

from bam_py.combining.result import Combination
from bam_py.fits.summary import HEADLINE_QUANTITIES, quantity_labels
from bam_py.projections.results.display import headed


def models_table(result: Combination) -> pd.DataFrame:
    summary = result.summary
    labels = quantity_labels(summary)
    unit = summary["units"]["catch"]
    headings = {"model": "Model", "weight": "Weight", "kind": "From"}
    if result.models["reference"].nunique() > 1:
        headings["reference"] = "Reference"
    headings |= {
        "f_ratio": labels["f_ratio"],
        "msst_ratio": labels["msst_ratio"],
        "probability_overfishing": "P(overfishing)",
        "probability_overfished": "P(overfished)",
        "abc": f"Its own ABC ({unit})",
        "risk_of_pooled_abc": "P(overfishing) at the pooled ABC",
    }
    return headed(result.models, headings)


def status_table(result: Combination) -> pd.DataFrame:
    labels = dict(list(quantity_labels(result.summary).items())[:HEADLINE_QUANTITIES])
    rows = result.status.set_index("quantity").loc[list(labels)].rename(index=labels).reset_index()
    headings = {"quantity": "Quantity", "estimate": "Mean of base runs", "median": "Median", "se": "SE"}
    return headed(rows.dropna(subset="median"), headings | {"p5": "5%", "p95": "95%"})


def variance_shares(result: Combination) -> pd.DataFrame:
    """In per cent: a row for each model, and a last one for the part of all those that lies between them."""
    labels = quantity_labels(result.summary)
    headings = {key: labels[key] for key in ("f_ratio", "msst_ratio")} | {"ofl": "OFL"}
    rows = result.variance
    shares = rows.pivot(index="model", columns="quantity", values="share").reindex(rows["model"].unique())
    between = rows.groupby("quantity")["between"].sum().to_frame("Of which between models").T
    table = 100 * pd.concat([shares, between]) if len(rows) else shares
    return headed(table.rename_axis("model").reset_index(), {"model": "Model"} | headings)


def advice_ladder(result: Combination) -> pd.DataFrame:
    unit = result.summary["units"]["catch"]
    rows = result.advice.dropna(subset="abc").assign(buffer=lambda table: 100 * table["buffer"])
    headings = {"p_star": "P*", "year": "Year", "ofl": f"Median OFL ({unit})", "abc": f"ABC ({unit})"}
    return headed(
        rows, headings | {"buffer": "Buffer (%)", "abc_as_reported": f"ABC as it would be reported ({unit})"}
    )
