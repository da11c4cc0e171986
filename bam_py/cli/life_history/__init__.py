"""`bam-py life-history`: one command for each function of `bam_py.lifehistory`."""

from pathlib import Path
from typing import Annotated

import typer

from bam_py.cli.console import say
from bam_py.cli.life_history import ageing, rates, reproduction, samples, sizes


def example(folder: Annotated[Path, typer.Argument(help="A new folder.")] = Path("fish")) -> None:
    """Copy a small table of simulated fish to try these commands on."""
    from bam_py import lifehistory

    table = lifehistory.example(folder) / "simulated-fish.csv"
    say(f"Wrote simulated fish to {folder}. Try:")
    say(f'  bam-py life-history growth "{table}" --length tl_mm --age age --where area=offshore')


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True, help="Ages, growth, mortality, reproduction and compositions from fish data."
    )
    commands = (
        *(ageing.ages, ageing.precision, ageing.back_calculate),
        *(sizes.growth, sizes.compare_growth, sizes.morphs, sizes.length_weight, sizes.length_length),
        *(reproduction.maturity, reproduction.fecundity, rates.mortality, rates.longevity),
        *(samples.compositions, ageing.age_length_key, rates.catch_curve, example),
    )
    for command in commands:
        group.command()(command)
    app.add_typer(group, name="life-history", rich_help_panel="Life history")
