"""Prints our likelihood terms beside BAM's."""

from typing import TYPE_CHECKING

from bam_py.cli.console import say, show_table

if TYPE_CHECKING:
    import pandas as pd


def show_comparison(comparison: "pd.DataFrame") -> None:
    from bam_py.interop.bam.comparison import TOLERANCE, agreement

    agrees, unlisted = agreement(comparison), comparison["bam"].isna()
    verdict = agrees.map({True: "agrees", False: "DIFFERS"})
    verdict[comparison["ours"].isna()] = "NOT IN OUR MODEL"
    verdict[unlisted] = "not in BAM's list"
    shown = comparison.round({"ours": 4, "bam": 4, "difference": 4}).assign(verdict=verdict)
    shown["difference"] += 0.0  # no negative zero
    show_table(shown, "At BAM's estimates, each term before its multiplier", digits=10)
    if differing := comparison["component"][~agrees & ~unlisted].tolist():
        say(f"These differ from BAM's by more than {TOLERANCE}: {', '.join(differing)}.", style="yellow")
    else:
        say(f"The objective, and every term that BAM lists, agree with BAM's to {TOLERANCE}.", style="green")
