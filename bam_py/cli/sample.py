"""The command `sample`."""

from typing import TYPE_CHECKING, Annotated

import typer

from bam_py.cli.console import EXIT_NOT_CONVERGED, progress, say, show_cautions, show_table
from bam_py.cli.fit_summary import show_title
from bam_py.cli.options import (
    OutOption,
    OverwriteOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    WorkersOption,
    changes,
    destination,
)

if TYPE_CHECKING:
    from bam_py.mcmc.posterior import Posterior


def sample(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model, or the folder of its fit.")],
    out: OutOption = None,
    chains: Annotated[int, typer.Option("--chains", help="How many chains to run.")] = 4,
    draws: Annotated[int, typer.Option("--draws", help="Draws to keep from each chain.")] = 1000,
    warmup: Annotated[int, typer.Option("--warmup", help="Draws that tune each chain first.")] = 500,
    seed: SeedOption = 1,
    target_accept: Annotated[
        float, typer.Option("--target-accept", help="Raise it towards 1 if draws diverge.")
    ] = 0.9,
    max_depth: Annotated[
        int, typer.Option("--max-depth", help="A draw takes at most 2 to this power steps.")
    ] = 10,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    assignments: SetOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Draw from the Bayesian posterior of the parameters, reference points and status."""
    import bam_py

    out = destination(out, model, "posterior")
    with progress() as tell:
        result = bam_py.sample(
            model,
            out,
            chains=chains,
            draws=draws,
            warmup=warmup,
            seed=seed,
            target_accept=target_accept,
            max_depth=max_depth,
            workers=workers,
            scheduler=scheduler,
            settings=changes(assignments),
            overwrite=overwrite,
            progress=tell,
        )
    _show(result)
    say(f'Results are in {out}; ArviZ opens its posterior.nc. To project them: bam-py project "{out}"')
    if not result.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def _show(result: "Posterior") -> None:
    from bam_py.fits.summary import HEADLINE_QUANTITIES, quantity_labels

    summary = result.summary
    show_title(summary["name"], summary["simulated"])
    say(
        f"{'Converged.' if result.converged else 'NOT CONVERGED.'} {summary['chains']} chains of "
        f"{summary['draws']} draws, with {summary['divergences']} divergences. Over all quantities, the "
        f"largest R-hat is {summary['max_r_hat']:.3f}, "
        f"and the smallest effective sample size {summary['min_ess']:.0f}.",
        style="green" if result.converged else "bold red",
    )
    show_cautions(summary)
    labels = dict(list(quantity_labels(summary).items())[:HEADLINE_QUANTITIES])
    shown = {"estimate": "base", "median": "median", "p2.5": "2.5%", "p97.5": "97.5%"}
    shown |= {"r_hat": "R-hat", "ess_bulk": "effective draws"}
    table = (
        result.status.merge(result.diagnostics, on="quantity").set_index("quantity").round({"ess_bulk": 0})
    )
    show_table(table.loc[list(labels), list(shown)].rename(index=labels, columns=shown).reset_index())
    say(summary["status"], style="bold")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Studies")(sample)
