"""How sensitivity runs are defined, in a file or in Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.io.atomic import DEVICE_NAME
from bam_py.io.results.result import BASE
from bam_py.spec.assessment import Assessment
from bam_py.spec.documents import plain
from bam_py.spec.fields import (
    Count,
    Name,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Section,
    Span,
    Text,
    Year,
)
from bam_py.spec.study_files import StudyDocument, StudyFile, dotted, read_study
from bam_py.spec.validation import place, validate

RUNS_FILE = "sensitivities.toml"


class SeriesScaling(Section):
    series: OneOrMore[Text]
    by: NonNegative
    years: Span[Year] | None = None


class Reweight(Section):
    series: OneOrMore[Text] | None = None
    tolerance: Annotated[Positive, Field(lt=1)] = 0.02
    max_rounds: Annotated[Count, Field(le=200)] = 20
    min_years: Annotated[Count, Field(ge=2)] = 5


class Solve(Section):
    setting: Text
    between: Span[Number]
    quantity: Literal["ssb_ratio", "msst_ratio", "f_ratio", "exploitation_ratio"] = "ssb_ratio"
    target: Positive = 1.0
    tolerance: Positive = 0.001


class Run(Section):
    """The changes are made in the order of these keys."""

    label: Text | None = None
    builds_on: Name | None = None
    unset: tuple[Text, ...] = ()
    set: dict[Text, Any] = Field(default_factory=dict)
    data: dict[Text, Text] = Field(default_factory=dict)
    drop: OneOrMore[Text] | None = None
    likelihood: Text | None = None
    scale: OneOrMore[SeriesScaling] | None = None
    reweight: Reweight | None = None
    solve: Solve | None = None

    @field_validator("unset", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("reweight", mode="before")
    @classmethod
    def _from_flag(cls, value: Any) -> Any:
        return {} if value is True else None if value is False else value

    @field_validator("likelihood")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        if name is not None and name not in LIKELIHOODS:
            raise ValueError(f"'{name}' is not a likelihood. {did_you_mean(name, LIKELIHOODS)}")
        return name

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not any(value for key, value in self if key not in ("label", "builds_on")):
            raise ValueError("this run changes nothing")
        return self


class _RunsFile(StudyFile):
    run: dict[Name, Run] = Field(min_length=1)


# In Python a run may also be a whole model.
Runs = str | Path | Mapping[str, Mapping[str, Any] | Assessment]


def read_runs(
    model: Assessment, runs: Runs | None, only: Sequence[str] | str | None
) -> tuple[dict[str, Run | Assessment], Path]:
    """The chosen runs with those that they build on, and the folder in which their tables are looked for."""
    whole_models = {}
    if isinstance(runs, Mapping):
        whole_models = {name: run for name, run in runs.items() if isinstance(run, Assessment)}
        # A model stands in as a run that passes the checks, so that its name goes through them too.
        runs = {"run": {**runs, **{name: {"drop": ""} for name in whole_models}}}
    usual = model.runs_folder / RUNS_FILE
    study = read_study(runs, "runs", '{"high_m": {"set": {"mortality.scale": 1.2}}}', usual)
    if study is None:
        raise InputError(usual, "there is no such file. Define the runs in it, or name a file with --runs")
    source = study.origin
    found: dict[str, Run | Assessment] = {**_checked(study, model.settings.years), **whole_models}
    _check_names(list(found), source)
    wanted = [only] if isinstance(only, str) else list(only or found)
    problems = Problems()
    for name in wanted:
        if name not in found:
            problems.add(source, f"there is no run '{name}'. {did_you_mean(name, found)}")
    for name, run in found.items():
        above = list(found)[: list(found).index(name)]
        if isinstance(run, Run) and run.builds_on and run.builds_on not in above:
            cause = f"must name a run that comes before this one. {did_you_mean(run.builds_on, above)}"
            problems.add(place(source, f"run.{name}.builds_on"), cause)
    problems.raise_any()
    return {
        earlier: found[earlier] for name in wanted for earlier in lineage(name, found)
    }, study.folder.absolute()


def lineage(name: str, runs: Mapping[str, Run | Assessment]) -> list[str]:
    """The runs that this one builds on, the earliest first, and then itself."""
    names = [name]
    while parent := getattr(runs[names[0]], "builds_on", None):
        names.insert(0, parent)
    return names


def _checked(study: StudyDocument, years: tuple[int, int]) -> dict[str, Run]:
    document = study.with_braces()
    runs = document.get("run")
    for run in runs.values() if study.file and isinstance(runs, dict) else ():
        if isinstance(run, dict):
            run |= {key: dotted(run[key]) for key in ("set", "data") if key in run}
    return validate(_RunsFile, document, study.origin, years).run


def _check_names(names: list[str], source: str) -> None:
    """Each run has a folder of its name, on any system."""
    seen = dict[str, str]()
    problems = Problems()
    for name in names:
        where = place(source, f"run.{name}")
        folded = name.casefold()
        if folded == BASE or DEVICE_NAME.fullmatch(folded):
            problems.add(where, "this name is reserved; choose another")
        elif seen.setdefault(folded, name) != name:
            problems.add(where, f"differs from '{seen[folded]}' only in letter case")
    problems.raise_any()


def stated(run: Run) -> dict[str, Any]:
    """The run as a file would give it."""
    removed = [key for key, value in run.set.items() if value is None]
    kept = {key: value for key, value in run.set.items() if value is not None}
    run = run.model_copy(update={"unset": (*run.unset, *removed), "set": kept})
    return plain(run.model_dump(exclude_defaults=True))
