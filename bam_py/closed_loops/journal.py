"""Keeps replicates on disk as they finish, so that a closed loop can be resumed and extended."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from bam_py.closed_loops.replicate import Records
from bam_py.closed_loops.result import KIND, ClosedLoop, load_closed_loop
from bam_py.errors import InputError
from bam_py.io import atomic
from bam_py.io.results.folders import SUMMARY, check_destination, read_summary

FOLDER = ".partial-closed-loop"  # a name that result folders pass over


class Journal:
    """`done` holds the replicates that earlier runs with the same `inputs` left, by number."""

    def __init__(self, out: str | Path, inputs: dict[str, str], n: int, overwrite: bool) -> None:
        self.out, self.folder, self.inputs, self.overwrite = Path(out), Path(out) / FOLDER, inputs, overwrite
        self.done: dict[int, Records] = {}
        if not overwrite and (self.out / SUMMARY).is_file() and read_summary(out)["kind"] == KIND:
            self._take(load_closed_loop(out), n)
        check_destination(out, self.overwrite)

    def _take(self, finished: ClosedLoop, n: int) -> None:
        self._refuse_other(finished.summary["inputs"])
        if (held := finished.summary["n"]) > n:
            cause = f"already holds {held} replicates. Choose another folder, or pass --overwrite."
            raise InputError(self.out, cause)
        tables = {
            "replicates": finished.replicates,
            "assessments": finished.assessments.fillna({"reason": ""}),
        }
        for name, table in tables.items():
            for row in table.to_dict("records"):
                self.done.setdefault(row["replicate"], {key: [] for key in tables})[name].append(row)
        self.overwrite = True

    def _refuse_other(self, earlier: Mapping[str, str]) -> None:
        if changed := [name for name, mark in self.inputs.items() if earlier.get(name) != mark]:
            raise InputError(
                self.out,
                f"the closed loop here was run with other inputs ({', '.join(changed)}), and replicates "
                "cannot be mixed. Choose another folder, or pass --overwrite to start again.",
            )

    @contextmanager
    def opened(self, start_again: bool) -> Iterator[None]:
        """Takes up unfinished work, and keeps other runs out meanwhile."""
        with atomic.writing(self.out):
            self.folder.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(self.folder / "lock", timeout=0):
                for file in self.folder.glob("replicate-*.json"):
                    self._read(file, start_again)
                yield
        except Timeout:
            raise InputError(self.out, "another run is writing to this folder.") from None

    def _read(self, file: Path, start_again: bool) -> None:
        stored = None
        # The replicate in a damaged file is simply run again.
        with suppress(OSError, ValueError):
            stored = json.loads(file.read_text(encoding="utf-8"))
        if not isinstance(stored, dict) or not {"inputs", "number", "records"} <= stored.keys():
            return
        if stored["inputs"] == self.inputs:
            self.done[stored["number"]] = stored["records"]
        elif start_again:
            file.unlink()
        else:
            self._refuse_other(stored["inputs"])

    def add(self, number: int, records: Records) -> None:
        with atomic.atomic_file(self.folder / f"replicate-{number}.json", overwrite=True) as file:
            file.write_text(
                json.dumps({"inputs": self.inputs, "number": number, "records": records}), encoding="utf-8"
            )

    def publish(self, result: ClosedLoop) -> None:
        result.save(self.out, self.overwrite)
        shutil.rmtree(self.folder, ignore_errors=True)
