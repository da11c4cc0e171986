"""Prints our likelihood terms and status beside another program's, and the verdict."""

from typing import TYPE_CHECKING

from bam_py.cli.console import say, show_table

if TYPE_CHECKING:
    import pandas as pd


def show_comparison(program: str, terms: "pd.DataFrame", status: "pd.DataFrame") -> None:
    shown = terms.round(4)
    shown["difference"] += 0.0  # no negative zero
    show_table(shown, f"At {program}'s estimates, each term before its multiplier", digits=10)
    show_table(status, f"Status at {program}'s estimates", digits=6)


def show_verdict(verdict: str, agrees: bool) -> None:
    """Always a command's last line."""
    say(verdict, style="green" if agrees else "bold red")
