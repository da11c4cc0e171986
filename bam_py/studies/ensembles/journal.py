"""Keeps members on disk as they finish, so that an ensemble can be resumed and extended.

Work in progress lies in a hidden folder inside the destination. The result replaces it only when complete.
"""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock, Timeout

from bam_py.errors import InputError
from bam_py.fits.result import Fit, inner_paths, load_fit
from bam_py.io import atomic
from bam_py.io.results.folders import SUMMARY, check_destination, read_summary
from bam_py.model.state import StockState
from bam_py.session.source import source_digest
from bam_py.spec.assessment import Assessment
from bam_py.studies.ensembles.batches import FAILED, Member, from_parts, stacked_stocks
from bam_py.studies.ensembles.draws import Draws
from bam_py.studies.ensembles.result import KIND, WHOLE_ERROR, Ensemble, load_ensemble, members_of
from bam_py.studies.study import BASE, same_minimum
from bam_py.version import __version__
from bam_py.wording import listed

FOLDER = ".partial-ensemble"  # a name that result folders pass over
NOTE = "UNFINISHED.txt"
_NOTE_TEXT = "This ensemble is still running, or was interrupted. Run the same command again to resume it.\n"
VERSION = "bam-py version"
SOURCE = "bam-py source"
_INPUTS = "inputs.json"
_TEXT = "rows_and_draws"


def fingerprints(model: Assessment, draws: Draws, seed: int) -> dict[str, str]:
    """Of all that members depend on. Comments and the layout of files do not count."""
    return {
        "model settings": digest(model.settings.model_dump()),
        "observations": digest(model.data),
        "draws": digest([draws.stated.model_dump(), draws.errors.log_sds, draws.tables]),
        "seed": str(seed),
        WHOLE_ERROR: "drawn",
        VERSION: __version__,
        SOURCE: source_digest() or "unknown",
    }


def _changed_keys(then: Any, now: Any, key: str = "") -> list[str]:
    """Saving a model renames its files, and their contents count as observations."""
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now or key.endswith("file") else [key]
    names = (name for name in then | now if key or name != "tables")
    return [
        changed
        for name in names
        for changed in _changed_keys(then.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    ]


def digest(value: Any) -> str:
    def simple(item: Any) -> Any:
        return {f.name: getattr(item, f.name) for f in fields(item)} if is_dataclass(item) else item.tolist()

    return hashlib.sha256(json.dumps(value, default=simple).encode()).hexdigest()[:16]


class Journal:
    """`base` and `members` are what earlier runs with the same inputs left.

    `given` is the fit to start from, if the caller named one and not just a model. `other_version` is set if
    another build of bam-py fitted those members.
    """

    def __init__(
        self, out: str | Path, model: Assessment, inputs: dict[str, str], given: Fit | None = None
    ) -> None:
        self.model = model
        self.other_version: str | None = None
        self.out = Path(out)
        self.folder = Path(out) / FOLDER
        self.inputs = inputs
        self.given = given
        self.base: Fit | None = None
        self.members: dict[int, Member] = {}
        self.finished: Ensemble | None = None

    def read_result(self, n: int, overwrite: bool) -> None:
        """Takes up a finished ensemble, and refuses a destination that holds anything else."""
        if [entry.name for entry in atomic.contents(self.out)] == [NOTE]:
            return
        if overwrite or not (self.out / SUMMARY).is_file() or read_summary(self.out)["kind"] != KIND:
            subfolders = [BASE, f"{FOLDER}/{BASE}"]
            check_destination(self.out, overwrite, inner_paths(self.model, subfolders))
            return
        self.finished = load_ensemble(self.out)
        self._refuse(self._changes(self.finished.summary["inputs"], self.finished.base))
        if (earlier := self.finished.summary["n"]) > n:
            cause = f"already holds {earlier} members. Choose another folder, or pass --overwrite."
            raise InputError(self.out, cause)
        self.base = self.finished.base
        self._take(members_of(self.finished))
        if len(self.members) < n:
            try:
                check_destination(self.out, overwrite=True)
            except InputError as error:
                cause = f"extending rewrites the folder as --overwrite does, and {error.problems[0].cause}"
                raise InputError(self.out, cause) from None

    @contextmanager
    def opened(self, overwrite: bool) -> Iterator[None]:
        """Takes up unfinished work, and keeps other runs out meanwhile."""
        with atomic.writing(self.out):
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / "lock")
            try:
                lock.acquire(timeout=0)
            except Timeout:
                raise InputError(self.out, "another run is writing to this folder.") from None
        try:
            self._read_progress(overwrite)
            yield
        finally:
            lock.release()
            if not (self.folder / _INPUTS).exists():
                shutil.rmtree(self.folder, ignore_errors=True)

    def _read_progress(self, overwrite: bool) -> None:
        earlier = None
        with suppress(OSError, ValueError):
            earlier = json.loads((self.folder / _INPUTS).read_text(encoding="utf-8"))
        wanted = earlier is not None and (earlier == self.inputs or not overwrite)
        base = (self.base or load_fit(self.folder / BASE)) if wanted else None
        changed = [] if base is None else self._changes(earlier or {}, base)
        if not overwrite:
            self._refuse(changed)
        if base is None or changed:
            with atomic.writing(self.out):
                for file in (self.folder / _INPUTS, *self.folder.glob("*.npz")):
                    file.unlink(missing_ok=True)
            return
        self.base = base
        for file in self.folder.glob("members-*.npz"):
            # The members of a damaged file are simply fitted again.
            with suppress(OSError, ValueError, EOFError, KeyError, BadZipFile), np.load(file) as content:
                stocks = dict(content)
                rows, draws = json.loads(stocks.pop(_TEXT).tobytes())
                if stocks:  # an earlier release stored fewer of the fields
                    stocks |= StockState.from_arrays(stocks)._asdict()
                self._take(from_parts(rows, draws, stocks))

    def _changes(self, earlier: Mapping[str, str], base: Fit) -> list[str]:
        if WHOLE_ERROR not in earlier:
            self.inputs.pop(WHOLE_ERROR, None)  # new members must be of the same kind
        changed = [name for name, mark in self.inputs.items() if earlier.get(name) != mark]
        keys = _changed_keys(base.model.settings.model_dump(), self.model.settings.model_dump())
        if {VERSION, SOURCE} & set(changed) or self.inputs[SOURCE] == "unknown":
            # Another build's digests mean nothing to this one. Its draws are compared by drawing again.
            self.other_version = earlier.get(VERSION, "unknown")
            differs = {
                "model settings": bool(keys),
                "observations": digest(base.model.data) != self.inputs["observations"],
                "seed": "seed" in changed,
            }
            changed = [name for name, applies in differs.items() if applies]
        if changed or self.given is None:
            return [
                f"{name}: {listed(keys)}" if name == "model settings" and keys else name for name in changed
            ]
        # One model may have several minima, and the members stay near the one that they start from.
        return [] if same_minimum(base, self.given) else ["a base fit at another minimum"]

    def _refuse(self, changed: list[str]) -> None:
        if changed:
            raise InputError(
                self.out,
                f"the ensemble here was run with other inputs ({', '.join(changed)}), and members cannot be "
                "mixed. Choose another folder, or pass --overwrite to start again.",
            )

    def accept_other_build(self, differences: list[str]) -> list[str]:
        """Refuses the stored members unless this build reproduces them. Gives a note for the result."""
        other = "another build of " if self.other_version == __version__ else ""
        origin = f"{other}bam-py {self.other_version}"
        if differences:
            raise InputError(
                self.out,
                f"the ensemble here was run with {origin}, and this one ({__version__}) gives other numbers: "
                f"{listed(differences)}. Members cannot be mixed. Choose "
                "another folder, or pass --overwrite to start again.",
            )
        return [
            f"Some members were fitted by {origin}. This one reproduces the base run and the first of them."
        ]

    def _take(self, members: Sequence[Member]) -> None:
        self.members |= {m.number: m for m in members if not m.row["reason"].startswith(FAILED)}

    def begin(self, base: Fit) -> None:
        if not (self.folder / _INPUTS).exists():
            shutil.rmtree(self.folder / BASE, ignore_errors=True)
            base.save(self.folder / BASE)
            with atomic.atomic_file(self.folder / _INPUTS) as file:
                file.write_text(json.dumps(self.inputs), encoding="utf-8")
        if not (self.out / SUMMARY).exists():
            with atomic.writing(self.out):
                (self.out / NOTE).write_text(_NOTE_TEXT, encoding="utf-8")

    def add(self, members: Sequence[Member]) -> None:
        text = json.dumps([[member.row for member in members], [member.drawn for member in members]])
        stocks = stacked_stocks(members, next((member.stock for member in members if member.stock), {}))
        stocks[_TEXT] = np.frombuffer(text.encode(), dtype=np.uint8)
        with atomic.atomic_file(self.folder / f"members-{members[0].number}.npz", overwrite=True) as file:
            np.savez(file, allow_pickle=False, **stocks)

    def publish(self, result: Ensemble, overwrite: bool) -> None:
        (self.out / NOTE).unlink(missing_ok=True)
        result.save(self.out, overwrite or self.finished is not None)
        shutil.rmtree(self.folder, ignore_errors=True)
