"""Keeps members or replicates on disk as they finish, so that a long run can be resumed and extended.

Work in progress lies in a hidden folder inside the destination. The result replaces it only when complete.
"""

import json
import logging
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock, Timeout

from bam_py.errors import InputError
from bam_py.io import atomic
from bam_py.io.results.checksums import changed_files, digest
from bam_py.io.results.folders import (
    SUMMARY,
    UNFINISHED,
    WAY_OUT,
    check_destination,
    is_unfinished,
    read_summary,
)
from bam_py.io.results.result import RUNS, StoredResult
from bam_py.wording import listed

_INPUTS = "inputs.json"
_LOCK = "lock"
_RECORDS = "rows_and_draws"  # the array of an entry that holds its JSON
_OWNER = "digest_of_inputs"  # the array that ties an entry to inputs.json; version 0.2 wrote none
_START_AGAIN = "Choose another folder, or pass --overwrite to start again."

Stored = TypeVar("Stored", bound=StoredResult)


class JournalEntry(NamedTuple):
    records: Any  # in JSON's types
    arrays: dict[str, np.ndarray]


class Journal(Generic[Stored]):
    """The work of one run in `out`.

    `inputs` fingerprints, by name, all that the work depends on. `pieces` is "members" or "replicates".
    """

    def __init__(
        self, out: str | Path, kind: type[Stored], pieces: str, inputs: dict[str, str], overwrite: bool
    ) -> None:
        self.out = Path(out)
        self.folder = self.out / f".partial-{kind.kind}"  # a name that result folders pass over
        self.kind = kind
        self.pieces = pieces
        self.inputs = inputs
        self.overwrite = overwrite
        self.finished: Stored | None = None
        self._run = kind.kind.replace("-", " ")
        self._owner = ""

    def read_finished(self, tables: Collection[str], inner_paths: Iterable[str] = ()) -> Stored | None:
        """An earlier result to extend. A destination that holds anything else is refused.

        `tables` are those that the work is taken from. The others will be made again.
        """
        if [entry.name for entry in atomic.contents(self.out)] == [UNFINISHED]:
            return None
        summary = read_summary(self.out) if not self.overwrite and (self.out / SUMMARY).is_file() else {}
        if summary.get("kind") != self.kind.kind:
            check_destination(self.out, self.overwrite or is_unfinished(self.out), inner_paths)
            return None
        self.finished = self.kind.load(self.out)
        remade = [SUMMARY, *(f"{name}.csv" for name in self.finished.tables if name not in tables)]
        changed = changed_files(self.out, summary)
        if needed := [name for name in changed if name not in remade and RUNS not in name]:
            raise self.refusal(f"cannot be extended, because it was changed after the run ({listed(needed)})")
        return self.finished

    def check_count(self, finished: Stored, n: int) -> None:
        if (held := finished.summary["n"]) > n:
            raise self.refusal(f"already holds {held} {self.pieces}")

    def check_rewritable(self) -> None:
        try:
            check_destination(self.out, overwrite=True)
        except InputError as error:
            cause = f"extending rewrites the folder as --overwrite does, and {error.problems[0].cause}"
            raise InputError(self.out, cause) from None

    def changes(self, earlier: Mapping[str, str]) -> list[str]:
        return [name for name, mark in self.inputs.items() if earlier.get(name) != mark]

    def refuse_changes(self, changed: list[str]) -> None:
        if changed:
            cause = f"was run with other inputs ({', '.join(changed)}), and {self.pieces} cannot be mixed"
            raise self.refusal(cause)

    def refusal(self, cause: str) -> InputError:
        return InputError(self.out, f"the {self._run} here {cause}. {_START_AGAIN}")

    @contextmanager
    def opened(self, changes: Callable[[dict[str, str]], list[str]]) -> Iterator[list[JournalEntry]]:
        """Yields the unfinished work, and keeps other runs out meanwhile.

        `changes` takes the inputs of that work, and names those that are now different.
        """
        with atomic.writing(self.out):
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / _LOCK)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                raise InputError(self.out, "another run is writing to this folder.") from None
        try:
            yield self._unfinished(changes)
        finally:
            lock.release()
            if not self._files():
                shutil.rmtree(self.folder, ignore_errors=True)

    def _unfinished(self, changes: Callable[[dict[str, str]], list[str]]) -> list[JournalEntry]:
        """With --overwrite, work that cannot be used is thrown away. Without it, the run is refused."""
        if not self._files():
            return []
        try:
            earlier = self._earlier_inputs()
            if self.overwrite and (earlier != self.inputs or changes(earlier)):
                return self._discard()
            changed = changes(earlier)
        except InputError as error:
            if self.overwrite:
                return self._discard()
            damage = str(error.problems[0]).removesuffix(WAY_OUT).rstrip(". ")
            raise self.refusal(f"cannot be resumed. {damage}") from None
        self.refuse_changes(changed)
        self._owner = digest(earlier)
        return list(self._entries())

    def _files(self) -> list[Path]:
        return [file for file in self.folder.glob("*.*") if not atomic.is_stray(file)]

    def _earlier_inputs(self) -> dict[str, str]:
        file = self.folder / _INPUTS
        # Version 0.2 kept a closed loop's inputs in each replicate's file.
        older = None if file.exists() else next(self.folder.glob("replicate-*.json"), None)
        try:
            content = json.loads((older or file).read_text(encoding="utf-8"))
            return dict(content["inputs"] if older else content)
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(older or file, "this file is missing or damaged") from None

    def _discard(self) -> list[JournalEntry]:
        with atomic.writing(self.out):
            # The inputs go last, so that no entry is ever found beside another run's.
            for file in sorted(self._files(), key=lambda file: file.name == _INPUTS):
                file.unlink()
        return []

    def _entries(self) -> Iterator[JournalEntry]:
        for file in sorted(self.folder.glob(f"{self.pieces}-*.npz")):
            try:
                with file.open("rb") as opened, np.load(opened, allow_pickle=False) as content:
                    arrays = dict(content)
                if str(arrays.pop(_OWNER, self._owner)) != self._owner:
                    raise ValueError
                entry = JournalEntry(json.loads(arrays.pop(_RECORDS).tobytes()), arrays)
            except (OSError, ValueError, EOFError, KeyError, BadZipFile, NotImplementedError):
                logging.getLogger(__name__).warning(
                    "%s is damaged or from another run, so its %s are made again.", file, self.pieces
                )
                file.unlink()
            else:
                yield entry

    @property
    def begun(self) -> bool:
        return bool(self._owner)

    def begin(self) -> None:
        if not self.begun:
            with atomic.atomic_file(self.folder / _INPUTS) as file:
                file.write_text(json.dumps(self.inputs), encoding="utf-8")
            self._owner = digest(self.inputs)
        if not (self.out / SUMMARY).exists():
            note = f"This {self._run} is still running, or was interrupted."
            with atomic.writing(self.out):
                (self.out / UNFINISHED).write_text(
                    f"{note} Run the same command again to resume it.\n", encoding="utf-8"
                )

    def add(self, number: int, entry: JournalEntry) -> None:
        records = np.frombuffer(json.dumps(entry.records).encode(), dtype=np.uint8)
        arrays = entry.arrays | {_RECORDS: records, _OWNER: np.array(self._owner)}
        with atomic.atomic_file(self.folder / f"{self.pieces}-{number}.npz", overwrite=True) as file:
            np.savez(file, allow_pickle=False, **arrays)

    @contextmanager
    def saying_how_to_resume(self, done: Collection[int], n: int) -> Iterator[None]:
        """`done` grows during the block."""
        try:
            yield
        except KeyboardInterrupt as interruption:
            saved = f"{len(done)} of {n} {self.pieces} are saved in {self.out}."
            interruption.add_note(f"{saved} Run the same command again to resume.")
            raise

    def publish(self, result: Stored) -> None:
        # An extension keeps the study files as they now stand, since the user may have edited them.
        studies = self.out.glob(f"{RUNS}*.*") if self.finished else ()
        own = result._study_files_read()
        kept = {file: file.read_bytes() for file in studies if file.name not in own}
        (self.out / UNFINISHED).unlink(missing_ok=True)
        result.save(self.out, self.overwrite or self.finished is not None)
        for file, content in kept.items():
            file.write_bytes(content)
        shutil.rmtree(self.folder, ignore_errors=True)
