"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

ModelArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A folder with a model.toml, that file, or a shipped model's name."),
]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="FOLDER", help="Where to write. By default a new folder in results/."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the model file, as in mortality.m=0.15. Repeatable.",
    ),
]
ParametersOption = Annotated[
    Path | None,
    typer.Option(
        "--parameters",
        metavar="FILE",
        help="A table, a fit's folder or, to evaluate, BAM's .par. By default the published estimates.",
    ),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result in --out.")]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same result.")]
WorkersOption = Annotated[
    int | None,
    typer.Option("--workers", min=1, metavar="K", help="Processes to fit in. By default one for each core."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Fit on the Dask cluster with this scheduler."),
]


def changes(assignments: list[str] | None) -> dict[str, Any]:
    from bam_py.spec.documents import parse_assignments

    return parse_assignments(assignments or [])


def stored_study_file(model: str, name: str, flag: str) -> str | None:
    """A reminder, if `model` is a result, that edits to the user's own runs/ have not reached it."""
    from bam_py.io.results.folders import SUMMARY

    if not (Path(model) / SUMMARY).is_file():
        return None
    return (
        f"This used runs/{name} as it was when {model} was made. "
        f"If you have written or edited that file since, name it with {flag}."
    )


def destination(out: Path | None, model: str | Path, command: str) -> Path:
    """`out`, or else a name in results/ that is not yet taken."""
    from bam_py.io.atomic import free_name

    return out or free_name(usual_destination(model, command))


def usual_destination(model: str | Path, command: str) -> Path:
    path = Path(model).resolve()
    return Path("results") / f"{(path.parent if path.is_file() else path).name}-{command}"
