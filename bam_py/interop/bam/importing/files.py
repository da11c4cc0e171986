"""The text of a draft's model.toml and bam.toml."""

from collections.abc import Iterator

from bam_py.assembly.layout import PRIORS
from bam_py.interop.bam.importing.draft import Draft
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.link import Link
from bam_py.interop.imported import Guess, comment, toml_value
from bam_py.spec.documents import Document
from bam_py.spec.schema import ModelFile

_HEADINGS = {
    "growth": "Life history",
    "recruitment": "Recruitment, the initial state and status",
    "fleet": "Fleets",
    "index": "Indices",
    "composition": "Compositions",
    "selectivity": "Selectivity",
    "parameters": "Other parameters",
}
_ORDER = (
    *("growth", "weight", "length_bins", "mortality", "spawning", "life_history_years"),
    *("recruitment", "initial", "reference_points", "offsets", "constants"),
    *("fleet", "index", "composition", "selectivity", "parameters"),
)
_OF_NAMED_TABLES = ("growth", "fleet", "index", "composition", "selectivity")


def _marks(key: str, guesses: dict[str, Guess]) -> list[str]:
    return comment(f"GUESS: {guesses[key].reason}") if key in guesses else []


def _table(key: str, table: Document, guesses: dict[str, Guess]) -> Iterator[str]:
    yield from ["", *_marks(key, guesses), f"[{key}]"] if key else []
    for name, value in table.items():
        yield from _marks(f"{key}.{name}".lstrip("."), guesses)
        if name == "pooled":
            yield from (f"pooled.{year} = {toml_value(pool)}" for year, pool in value.items())
        elif name != "fecundity":
            yield f"{name} = {toml_value(value)}"
    if "fecundity" in table:
        yield from _table(f"{key}.fecundity", table["fecundity"], guesses)


def model_text(run: BamRun, draft: Draft, document: Document) -> str:
    lines = comment(f"A draft, imported from {', '.join(path.name for path in run.sources)}.")
    lines += comment(
        "BAM's output does not state a model's structure. Each inference is marked as a guess, with why."
    )
    lines += comment(
        "After an edit, `bam-py check` with `--against` and BAM's output compares the model with BAM again."
    )
    lines += _marks(PRIORS, draft.guesses)
    for gap in draft.gaps:
        lines += comment(f"TO CHECK: {gap}")
    lines += [
        "",
        *_table("", {key: value for key, value in document.items() if key not in _ORDER}, draft.guesses),
    ]
    for section in filter(document.get, _ORDER):
        lines += ["", f"# ---- {_HEADINGS[section]}"] if section in _HEADINGS else []
        if section in _OF_NAMED_TABLES:
            for name, table in document[section].items():
                lines += _table(f"{section}.{name}", table, draft.guesses)
        else:
            lines += _table(section, document[section], draft.guesses)
    return "\n".join(lines) + "\n"


def link_text(run: BamRun, draft: Draft, spec: ModelFile) -> str:
    """BAM's names for the series and estimated parameters, where they are not the usual ones."""
    series = {
        key: name for key, name in draft.series.items() if Link().bam_name(spec, *key.split(".")) != name
    }
    lines = ["# BAM's names for this model's series and parameters. Dots and underscores count as the same."]
    lines += ["", "[source]", f"sha256 = {toml_value(run.output.sha256())}"]
    lines += (
        ["", "[series]", *(f"{key} = {toml_value(name)}" for key, name in series.items())] if series else []
    )
    lines += ["", "[parameters]"]
    for key, parameter in draft.resolved()[1].items():
        names = {"rdat": parameter.name if parameter.in_rdat else None, "par": parameter.par_name}
        shift = f" + {parameter.shift:.9f}" if parameter.shift else ""
        stated = {source: name + shift for source, name in names.items() if name}
        if parameter.estimated and stated:
            alike = len({name.replace("_", ".") for name in stated.values()}) == 1
            lines.append(f"{key} = {toml_value(parameter.name + shift if alike else stated)}")
    return "\n".join(lines) + "\n"
