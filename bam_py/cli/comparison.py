"""Prints our likelihood terms and status beside another program's, and the verdict."""

from typing import TYPE_CHECKING

from bam_py.cli.console import say, show_table

if TYPE_CHECKING:
    import pandas as pd


def show_comparison(program: str, terms: "pd.DataFrame", status: "pd.DataFrame") -> None:
    if status.empty and terms["ours"].isna().all():
        return  # there were no results
    shown = terms.round(4)
    shown["difference"] += 0.0  # no negative zero
    show_table(shown, f"At {program}'s estimates, each term as {program} lists it", digits=10)
    if not status.empty:
        show_table(status, f"Status at {program}'s estimates", digits=6)


def show_verdict(verdict: str, agrees: bool) -> None:
    """Always a command's last line."""
    say(verdict, style="green" if agrees else "bold red")
