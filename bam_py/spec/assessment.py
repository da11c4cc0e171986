"""An Assessment: the validated settings and observations of one model."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bam_py.errors import InputError, Problem, did_you_mean
from bam_py.formulas.user_formulas import KeptValues
from bam_py.io.shipped import shipped_folder, shipped_models
from bam_py.io.tables.reader import Table
from bam_py.io.text import read_text
from bam_py.io.toml import read_toml
from bam_py.spec.by_season import for_each_part, with_seasons_apart
from bam_py.spec.consistency import check_consistency
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.earlier_releases import as_it_was_meant
from bam_py.spec.further_faults import NAMED_SECTIONS, further_faults
from bam_py.spec.kept_values import read_kept
from bam_py.spec.lost_years import LostYears, loss_in_words, lost_years, still_lost
from bam_py.spec.named_tables import ageing_error_table, table_cells, table_homes
from bam_py.spec.observations import Observations
from bam_py.spec.partial_changes import Doubts, partial_changes
from bam_py.spec.reading import Earlier, check_observations, efforts_of, read_observations
from bam_py.spec.references import with_likelihoods_swapped
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import key_in, validate

if TYPE_CHECKING:
    import pandas as pd

MODEL_FILE = "model.toml"
# Beside the model file of an assessment that came from BAM: where its output lies, and its names for things.
BAM_LINK_FILE = "bam.toml"
ASAP_LINK_FILE = "asap.toml"  # beside a shipped model whose tables come from an ASAP file
ESTIMATES_FILE = "estimates.csv"  # the published or fitted estimates; for simulated data, the true values
TRUTH_FILE = "truth.csv"  # for simulated data, the true status and trajectories


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """A validated model file and its tables. It is immutable: every change gives a new one.

    Attributes
    ----------
    path
        The model file.
    settings
        The model file with its defaults filled in, by attribute, as in ``settings.recruitment.form``.
    data
        The observations: ``removals``, ``indices``, ``compositions`` and ``mean_lengths`` by name, and
        ``tables`` by year, each under its key in the model file.
    document
        The model file as nested dicts, with only the keys that it states.
    text
        The model file as it was written, with its comments.
    truth_on_file
        False once its data have been simulated afresh, so that the folder's truth.csv no longer applies.
    """

    path: Path
    settings: ModelFile
    data: Observations
    document: Document
    text: str
    truth_on_file: bool = True
    _frames: Mapping[str, Table] = field(default_factory=dict)  # that stand in for files
    _lost: LostYears = field(default_factory=dict)  # by the series that others have replaced
    _doubts: Doubts = field(default_factory=dict)  # about changes to its settings
    _kept: tuple[KeptValues, ...] = ()  # what the user's own functions gave, if it is the model of a fit

    def __repr__(self) -> str:
        spec = self.settings
        (first, last) = spec.years
        (youngest, oldest) = spec.ages
        label = " (simulated data)" if spec.simulated else ""
        return f"{spec.name}{label}: {first}-{last}, ages {youngest}-{oldest}+, from {self.path}"

    @property
    def folder(self) -> Path:
        """The folder that holds the model file."""
        return self.path.parent

    @property
    def runs_folder(self) -> Path:
        """Where its study definitions lie. It need not exist."""
        return shipped_folder("runs") / self.folder.name if _is_shipped(self.path) else self.folder / "runs"

    @property
    def truth_file(self) -> Path | None:
        """For simulated data, the table of what was simulated."""
        path = self.folder / TRUTH_FILE
        return path if self.settings.simulated and self.truth_on_file and path.is_file() else None

    @property
    def unobserved(self) -> list[str]:
        """The compositions whose tables give only years and sample sizes."""
        return [name for name, rows in self.data.compositions.items() if rows.shares is None]

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """A copy of each table, under the name by which `load_model` takes it back."""
        spec = self.settings
        return {name: table_cells(spec, self.data, name).frame() for name in table_homes(spec)}

    def with_settings(self, changes: Mapping[str, Any] | None) -> "Assessment":
        """Change keys of the model file, as `--set` does.

        Parameters
        ----------
        changes
            New values by dotted key, as in ``{"mortality.m": 0.15}``. A value of None removes the key.

        Returns
        -------
        Assessment
            The changed model, validated afresh.
        """
        return self._changed(changes or {}, {})

    def _changed(self, changes: Mapping[str, Any], frames: Mapping[str, Table]) -> "Assessment":
        if not (changes or frames):
            return self
        changes = for_each_part(changes, self.settings)
        frames = for_each_part(frames, self.settings)
        document = with_seasons_apart(edited(self.document, changes), self.path)
        document = with_likelihoods_swapped(document, self.document, self.settings)
        # A setting that names another file, or removes the table, comes before an earlier DataFrame.
        homes = table_homes(self.settings) if self._frames else {}
        every = {
            name: frame
            for name, frame in self._frames.items()
            if name in homes
            and value_at(document, homes[name].key) == value_at(self.document, homes[name].key)
        } | dict(frames)
        try:
            earlier = (self.settings, _forgetting(self.data, frames))
            spec, data = _read(self.path, document, earlier, every, frames, self._quickly_read(document))
        except InputError as error:
            found = [*self._misspelt(changes, error), *error.problems]
            raise InputError(*found[0], found[1:]) from None
        truth = self.truth_on_file and not frames
        doubts = partial_changes(self._doubts, changes, document, self.settings, spec)
        changed = replace(
            self,
            settings=spec,
            data=data,
            document=document,
            truth_on_file=truth,
            _frames=every,
            _doubts=doubts,
        )
        return in_place_of(changed, self)

    def _quickly_read(self, document: Document) -> ModelFile | None:
        """Validates only the curves and series that have changed. None if the whole must be read."""
        if document.get("years") != self.document.get("years"):
            return None
        shortened = dict(document)
        for section in NAMED_SECTIONS:
            if isinstance(entries := document.get(section), dict):
                before = self.document.get(section, {})
                valid = getattr(self.settings, section)
                shortened[section] = {
                    name: valid[name] if name in valid and entry is before.get(name) else entry
                    for name, entry in entries.items()
                }
        try:
            return read_spec(shortened, self.path)
        except InputError:
            return None

    def _misspelt(self, changes: Mapping[str, Any], error: InputError) -> Iterator[Problem]:
        """A key under a misspelt name starts a new table, whose faults would not show the cause."""
        faulty = {tuple(key_in(problem.place, self.path).split(".")[:2]) for problem in error.problems}
        steps = [key.split(".") for key in changes]
        for section, name in dict.fromkeys((step[0], step[1]) for step in steps if len(step) > 2):
            known = getattr(self.settings, section) if section in NAMED_SECTIONS else [name]
            if (
                (section, name) in faulty
                and name not in known
                and get_close_matches(name.lower(), map(str.lower, known))
            ):
                cause = f"is not in the model file, so it was taken as new. {did_you_mean(name, known)}"
                yield Problem(f"setting '{section}.{name}'", cause)

    def with_data(self, **series: Any) -> "Assessment":
        """Replace some of the observations.

        Parameters
        ----------
        **series
            For each attribute of `data`, the new series by name, as in ``indices={"trap": series}``.

        Returns
        -------
        Assessment
            The model with those series, which are not checked.
        """
        merged = {kind: getattr(self.data, kind) | changed for kind, changed in series.items()}
        return replace(self, data=replace(self.data, **merged))

    def require_observations(self) -> None:
        """Raise an `InputError` if any composition is `unobserved`."""
        if self.unobserved:
            cause = f"the tables of {', '.join(self.unobserved)} give sample sizes but no compositions"
            raise _lacks_observations(self.path) or InputError(self.path, cause)


Model = str | Path | Assessment


def in_place_of(model: Assessment, before: Assessment) -> Assessment:
    """The model, remembering any years that its series lack and those of `before` have."""
    lost = dict(model._lost)
    for key, years in lost_years(before.data, model.data, model.settings.years).items():
        lost[key] = years.union(lost.get(key, ()))
    return replace(model, _lost=lost)


def losses_of(model: Assessment) -> list[str]:
    """A warning for each series that is shorter than one that it replaced, and for each doubtful change."""
    lost = still_lost(model._lost, model.data, model.settings.years)
    spec = model.settings
    driven = {f"fleet.{name}" for name, fleet in spec.fleet.items() if fleet.f_of or efforts_of(spec, name)}
    return [
        *(loss_in_words(key, years, key in driven) for key, years in lost.items()),
        *model._doubts.values(),
    ]


def find_model(model: str | Path) -> Path:
    """The model file in a folder, the file itself, or that of a shipped model. A local model comes first."""
    if not isinstance(model, str | PathLike):
        advice = "; give its `.model`" if isinstance(getattr(model, "model", None), Assessment) else ""
        raise InputError(
            "model", f"needs a path, a name or an Assessment, not {type(model).__name__}{advice}"
        )
    path = Path(model)
    for candidate in (path, path / MODEL_FILE, path / "model" / MODEL_FILE):
        if candidate.is_file():
            return candidate
    if str(model) in shipped_models():
        return shipped_folder("inputs") / str(model) / MODEL_FILE
    if (path / f"{MODEL_FILE}.txt").is_file():
        cause = f"this folder has {MODEL_FILE}.txt, as Notepad names it. Rename it to {MODEL_FILE}"
        raise InputError(model, f"{cause}; Explorer may be hiding the .txt")
    if path.is_dir():
        raise InputError(model, f"this folder has no {MODEL_FILE}")
    hint = did_you_mean(str(model), shipped_models())
    raise InputError(model, f"there is no such file, folder or shipped model. {hint}")


def read_spec(document: Document, source: object) -> ModelFile:
    spec = validate(ModelFile, document, source, _stated_years(document))
    check_consistency(spec, source)
    return spec


def _stated_years(document: Document) -> tuple[int, int] | None:
    match document.get("years"):
        case [int() | float() as first, int() | float() as last] if 0 < first <= last < 10_000:
            return int(first), int(last)
    return None


def load_model(
    model: Model,
    settings: Mapping[str, Any] | None = None,
    *,
    tables: Mapping[str, "pd.DataFrame"] | None = None,
) -> Assessment:
    """Read and validate a model.

    Parameters
    ----------
    model
        A model's folder or file, the name of a shipped model, or an `Assessment`.
    settings
        Changes to the model file, by dotted key, as in ``{"mortality.m": 0.15}``.
    tables
        DataFrames to read in place of files, which then need not exist. They have the files' columns, and
        are checked in the same way. The names are "removals", "indices", "composition.NAME",
        "mean_length.NAME", and for any other table its key in the model file, such as
        "spawning.maturity_file" or "covariate.NAME.file".

    Returns
    -------
    Assessment
        The model file and its tables.

    Raises
    ------
    InputError
        With the place and cause of every fault that was found.
    """
    if not isinstance(tables, Mapping | None):
        raise InputError("tables", 'needs DataFrames by name, as in {"removals": frame}')
    frames = {name: Table.from_frame(frame, f"table '{name}'") for name, frame in (tables or {}).items()}
    if isinstance(model, Assessment):
        return model._changed(settings or {}, frames)
    path = find_model(model)
    original = as_it_was_meant(read_toml(path), path)
    try:
        assessment = _load(path, original, frames)
    except InputError:
        if not settings:
            raise
        # The changes may be what makes the file valid.
        return _load(path, edited(original, settings), frames)
    if frames:
        with suppress(InputError):  # the files that DataFrames stand in for need not exist
            assessment = in_place_of(assessment, _load(path, original, {}))
    return assessment.with_settings(settings)


def _load(path: Path, document: Document, frames: Mapping[str, Table]) -> Assessment:
    document = with_seasons_apart(document, path)
    if frames and "seasons" in document:
        frames = for_each_part(frames, read_spec(document, path))
    spec, data = _read(path, document, None, frames, frames)
    kept = read_kept(path.parent)
    return Assessment(path.absolute(), spec, data, document, read_text(path), not frames, frames, _kept=kept)


def _forgetting(data: Observations, names: Collection[str]) -> Observations:
    """Without these tables, so that they are read again."""
    return Observations(
        {} if "removals" in names else data.removals,
        {} if "indices" in names else data.indices,
        {name: rows for name, rows in data.compositions.items() if f"composition.{name}" not in names},
        {name: rows for name, rows in data.ageing_error.items() if ageing_error_table(name) not in names},
        {key: values for key, values in data.tables.items() if key not in names},
        {name: rows for name, rows in data.mean_lengths.items() if f"mean_length.{name}" not in names},
    )


def _read(
    path: Path,
    document: Document,
    earlier: Earlier | None,
    frames: Mapping[str, Table],
    named: Collection[str],
    spec: ModelFile | None = None,
) -> tuple[ModelFile, Observations]:
    """`named` are the tables that the user has just given, each of which the model must have.

    `spec` is the document, if it has been validated already.
    """

    def lacks_tables(spec: ModelFile) -> bool:
        return (
            not (earlier or frames)
            and _is_shipped(path)
            and not (path.parent / spec.tables.removals[0]).exists()
        )

    def read_tables(spec: ModelFile) -> Observations:
        data = read_observations(spec, path.parent, earlier, frames)
        check_observations(spec, data, path)
        return data

    try:
        spec = spec or read_spec(document, path)
    except InputError as error:
        further = further_faults(
            document,
            path,
            error.problems,
            read_spec,
            lambda rest: lacks_tables(rest) or read_tables(rest),
        )
        first, *more = dict.fromkeys([*error.problems, *further])
        raise InputError(*first, more) from None
    for name in named:
        if name not in table_homes(spec):
            raise InputError(
                f"table '{name}'", f"is not one of the model's. {did_you_mean(str(name), table_homes(spec))}"
            )
    if lacks_tables(spec):
        raise _lacks_observations(path) or InputError(path, "its tables are missing")
    return spec, read_tables(spec)


def _is_shipped(path: Path) -> bool:
    return path.resolve().parent.parent == shipped_folder("inputs")


def _lacks_observations(path: Path) -> InputError | None:
    """Says how to get a published assessment's observations, if this is one."""
    of_asap = (path.parent / ASAP_LINK_FILE).is_file()
    link = path.parent / (ASAP_LINK_FILE if of_asap else BAM_LINK_FILE)
    source = read_toml(link).get("source", {}) if link.is_file() else {}
    if "model" not in source:
        return None
    name = source["model"]
    file, holder = ("FILE.dat", "its ASAP input file") if of_asap else ("bam.rdat", "BAM's output file")
    how = f"--download (or --from {file})" if "url" in source else f"--from {file}"
    return InputError(
        "",
        f"The settings of {name} are valid, but it needs observations that only {holder} holds. "
        "Make a working copy with them:\n"
        f"  bam-py init {name} DIR {how}, then use DIR as the model",
    )
