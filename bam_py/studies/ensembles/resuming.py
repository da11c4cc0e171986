"""What an ensemble keeps in its journal, and whether the members found there can be joined by new ones."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bam_py.errors import InputError
from bam_py.fits import own_functions
from bam_py.fits.result import Fit, inner_paths
from bam_py.io.results.checksums import digest
from bam_py.io.results.journal import Journal, JournalEntry
from bam_py.io.results.result import BASE, warnings_of_changes
from bam_py.model.state import StockState
from bam_py.session.source import source_digest
from bam_py.spec.assessment import Assessment
from bam_py.studies.ensembles.batches import FAILED, Member, from_parts, stacked_stocks
from bam_py.studies.ensembles.draws import Draws
from bam_py.studies.ensembles.result import WHOLE_ERROR, Ensemble, members_of
from bam_py.studies.study import same_minimum
from bam_py.version import __version__
from bam_py.wording import listed

VERSION = "bam-py version"
SOURCE = "bam-py source"


def fingerprints(model: Assessment, draws: Draws, seed: int) -> dict[str, str]:
    """Of all that members depend on. Comments and the layout of files do not count."""
    return {
        "model settings": digest(model.settings.model_dump()),
        "observations": digest(model.data),
        "draws": digest([draws.stated.model_dump(), draws.errors.log_sds, draws.tables]),
        **own_functions.fingerprint([model]),
        "seed": str(seed),
        WHOLE_ERROR: "drawn",
        VERSION: __version__,
        SOURCE: source_digest() or "unknown",
    }


class SavedMembers:
    """`base` and `members` are what earlier runs with the same inputs left.

    `given` is the fit to start from, if the caller named one and not just a model. `other_version` is set if
    another build of bam-py fitted those members.
    """

    def __init__(
        self, out: str | Path, model: Assessment, inputs: dict[str, str], given: Fit | None, overwrite: bool
    ) -> None:
        self.journal = Journal(out, Ensemble, "members", inputs, overwrite)
        self.model = model
        self.given = given
        self.other_version: str | None = None
        self.base: Fit | None = None
        self.members: dict[int, Member] = {}

    def read_finished(self, n: int) -> Ensemble | None:
        journal = self.journal
        paths = inner_paths(self.model, [BASE, f"{journal.folder.name}/{BASE}"])
        finished = journal.read_finished(("members", "draws"), paths)
        if finished:
            journal.refuse_changes(self._changes(finished.summary["inputs"], finished.base))
            journal.check_count(finished, n)
            self.base = finished.base
            self._take(members_of(finished))
            if len(self.members) < n:
                journal.check_rewritable()
        return finished

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self.journal.opened(self._changes_from_unfinished) as entries:
            for (rows, draws), stocks in entries:
                if stocks:  # an earlier release stored fewer of the fields
                    stocks |= StockState.from_arrays(stocks)._asdict()
                self._take(from_parts(rows, draws, stocks))
            yield

    def _changes_from_unfinished(self, earlier: Mapping[str, str]) -> list[str]:
        folder = self.journal.folder / BASE
        base = self.base or Fit.load(folder)
        if not self.base and (edited := warnings_of_changes(base.summary)):
            raise InputError(folder, edited[0].partition(". So ")[0])
        changed = self._changes(earlier, base)
        if not changed:
            self.base = base
        return changed

    def _changes(self, earlier: Mapping[str, str], base: Fit) -> list[str]:
        inputs = self.journal.inputs
        if WHOLE_ERROR not in earlier:
            inputs.pop(WHOLE_ERROR, None)  # new members must be of the same kind
        changed = self.journal.changes(earlier)
        keys = _changed_keys(base.model.settings.model_dump(), self.model.settings.model_dump())
        differs = {
            "model settings": bool(keys),
            "observations": digest(base.model.data) != inputs["observations"],
            "seed": "seed" in changed,
        }
        if {VERSION, SOURCE} & set(changed) or inputs[SOURCE] == "unknown":
            # Another build's digests mean nothing to this one. Its draws are compared by drawing again.
            self.other_version = earlier.get(VERSION, "unknown")
            changed = [name for name, applies in differs.items() if applies]
        elif not changed and any(differs.values()):
            changed = ["a stored base fit of another model"]
        if changed or self.given is None:
            return [
                f"{name}: {listed(keys)}" if name == "model settings" and keys else name for name in changed
            ]
        # One model may have several minima, and the members stay near the one that they start from.
        return [] if same_minimum(base, self.given) else ["a base fit at another minimum"]

    def accept_other_build(self, differences: list[str]) -> list[str]:
        """Refuses the stored members unless this build reproduces them. Gives a note for the result."""
        other = "another build of " if self.other_version == __version__ else ""
        origin = f"{other}bam-py {self.other_version}"
        if differences:
            raise self.journal.refusal(
                f"was run with {origin}, and this one ({__version__}) gives other numbers: "
                f"{listed(differences)}. Members cannot be mixed"
            )
        return [
            f"Some members were fitted by {origin}. This one reproduces the base run and the first of them."
        ]

    def _take(self, members: Sequence[Member]) -> None:
        self.members |= {m.number: m for m in members if not m.row["reason"].startswith(FAILED)}

    def begin(self, base: Fit) -> None:
        if not self.journal.begun:
            shutil.rmtree(self.journal.folder / BASE, ignore_errors=True)
            base.save(self.journal.folder / BASE)
        self.journal.begin()

    def add(self, members: Sequence[Member]) -> None:
        records = [[member.row for member in members], [member.drawn for member in members]]
        stocks = stacked_stocks(members, next((member.stock for member in members if member.stock), {}))
        self.journal.add(members[0].number, JournalEntry(records, stocks))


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
