"""What every result of a model shares: a summary, tables, and a folder that is checked when it is opened."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from bam_py.errors import InputError, Problem
from bam_py.io.printing import PrintsAnywhere
from bam_py.io.results.checksums import changed_files
from bam_py.io.results.folders import SUMMARY, WAY_OUT, read_summary, result_folder
from bam_py.io.results.html_tables import ShownInNotebooks
from bam_py.io.results.table_sets import NamedTable, read_tables, write_tables
from bam_py.wording import listed

if TYPE_CHECKING:
    import pandas as pd

BASE = "base"  # the subfolder of the fit that a result is built on
MODEL_FOLDER = "model"
RUNS = f"{MODEL_FOLDER}/runs/"  # the study files in there are meant to be edited and run again
_CHANGED = "Files of the stored result were changed or removed after it was written:"


@dataclass(frozen=True, eq=False, repr=False)
class StoredResult(ShownInNotebooks, PrintsAnywhere):
    """A result that can be saved and opened again."""

    kind: ClassVar[str]
    _needed_keys: ClassVar[tuple[str, ...]] = ()  # of the summary
    _later_tables: ClassVar[tuple[str, ...]] = ()  # which an earlier release did not write

    summary: Any
    tables: dict[str, "pd.DataFrame"]

    def save(self, out: str | Path, overwrite: bool = False) -> None:
        """Write a folder that `bam_py.load_result` opens, and that any function takes in the result's place.

        Parameters
        ----------
        out
            A new or empty folder.
        overwrite
            Whether to replace an earlier result in `out`.
        """
        summary = dict(self.summary)
        with result_folder(out, self.kind, summary, overwrite) as folder:
            write_tables(folder, self.tables, summary["simulated"])
            self._write(folder, summary)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """The summary and tables are those that were stored; nothing in them is computed again."""
        summary = read_summary(folder, cls.kind)
        folder = Path(folder)
        named = [name for name in dir(cls) if isinstance(getattr(cls, name), NamedTable)]
        with naming_the_way_out():
            tables = read_tables(folder, summary, [name for name in named if name not in cls._later_tables])
            for key in ("name", "simulated", "warnings", *cls._needed_keys):
                if key not in summary:
                    raise InputError(folder / SUMMARY, f"is damaged: it has no '{key}'")
            try:
                result = cls._read(folder, dict(summary), tables)
            except KeyError as error:
                place = folder.joinpath(*changed_files(folder, summary)[:1])
                raise InputError(place, f"is damaged: {error} is missing from the result") from error
            changed = changed_files(folder, summary)
        warn_of_changes(result.summary, changed, result._study_files_read())
        return result

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        """Whatever the folder holds beside the tables. It may add to the summary."""
        raise NotImplementedError

    @classmethod
    def _read(cls, folder: Path, summary: Any, tables: dict[str, "pd.DataFrame"]) -> Self:
        raise NotImplementedError

    def _study_files_read(self) -> list[str]:
        """The files in model/runs/ that the opened result goes on using."""
        return []

    def _named(self) -> str:
        return self.summary["name"] + (" (simulated data)" if self.summary["simulated"] else "")


def warn_of_changes(summary: dict[str, Any], changed: list[str], study_files: Collection[str] = ()) -> None:
    """Puts a warning first in the summary, from where it passes to whatever is built on the result."""
    counted = [name for name in changed if RUNS not in name or name.removeprefix(RUNS) in study_files]
    if counted:
        warning = (
            f"{_CHANGED} {listed(counted)}. "
            "So its tables, its model and its summary may no longer agree. Restore them, or make it again."
        )
        summary["warnings"] = list(dict.fromkeys([warning, *summary.get("warnings", ())]))


def warnings_of_changes(summary: Mapping[str, Any]) -> list[str]:
    return [text for text in summary.get("warnings", ()) if text.startswith(_CHANGED)]


@contextmanager
def naming_the_way_out() -> Iterator[None]:
    """Ends the message of any fault that is found in a stored result."""
    try:
        yield
    except InputError as error:
        *earlier, (place, cause) = error.problems
        if cause.endswith((WAY_OUT, "Upgrade bam-py.")):
            raise
        problems = [*earlier, Problem(place, f"{cause.rstrip('.')}. {WAY_OUT}".replace("?.", "?"))]
        raise InputError(*problems[0], problems[1:]) from None
