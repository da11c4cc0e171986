"""What a closed loop's replicates depend on, and which of them an earlier result holds."""

from collections.abc import Iterable

import numpy as np

from bam_py.closed_loops.performance import MEASURES_VERSION
from bam_py.closed_loops.procedures import Definitions, Procedure
from bam_py.closed_loops.replicate import Records
from bam_py.closed_loops.result import ClosedLoop
from bam_py.fits import own_functions
from bam_py.fits.result import solution_of
from bam_py.io.results.checksums import digest
from bam_py.io.results.journal import Journal
from bam_py.projections.sources import Source, open_source
from bam_py.session.source import source_digest

_OF_A_MODEL = ("true stocks", "model settings", "observations")


def fingerprints(
    source: Source, definitions: Definitions, chosen: list[Procedure], seed: int
) -> dict[str, str]:
    if mixture := source.mixture:
        each = [fingerprints(open_source(one.result), definitions, [], seed) for one in mixture.models]
        weights = [(one.name, f"{one.weight:.9g}") for one in mixture.models]
        first = fingerprints(open_source(mixture.lead.result), definitions, chosen, seed)
        return first | {
            "true stocks": digest([[one[key] for key in _OF_A_MODEL] for one in each]),
            "weights": digest(weights),
        }
    base = source.base
    fits = [base, *(source.study.fits.values() if source.study else ())]
    stocks = [solution_of(fit).state for fit in fits]
    members = source.members.arrays() if source.members else {}
    # A procedure's `set` may name tables of its own.
    assessed = [base.model.with_settings(one.stated.settings) for one in chosen if one.assesses]
    rules = [function.record["digest"] for one in chosen for function in one.plan.functions]
    return {
        "true stocks": digest([*map(_rounded, stocks), _rounded(members[name] for name in sorted(members))]),
        "model settings": digest([fit.model.document for fit in fits]),
        "observations": digest([fit.model.data for fit in fits]),
        "procedures": digest(definitions.document),
        **({"harvest rules": digest(rules)} if rules else {}),
        "the assessment models' tables": digest(sorted({digest(model.data) for model in assessed})),
        **own_functions.fingerprint([*(fit.model for fit in fits), *assessed]),
        "seed": str(seed),
        "definitions of the measures": str(MEASURES_VERSION),
        "bam-py source": source_digest() or "unknown",
    }


def _rounded(arrays: Iterable[np.ndarray]) -> list[str]:
    """Two fits of one model may differ in their last digits. The weights make the order of members count."""
    sizes = (np.abs(np.nan_to_num(np.ravel(array))) for array in arrays)
    return [f"{values @ np.linspace(1, 2, len(values)):.6g}" for values in sizes]


def finished_replicates(journal: Journal[ClosedLoop], n: int) -> dict[int, Records]:
    """Those of the result that is being extended, by number."""
    finished = journal.read_finished(tables=("replicates", "assessments"))
    if finished is None:
        return {}
    tables = {"replicates": finished.replicates, "assessments": finished.assessments.fillna({"reason": ""})}
    journal.refuse_changes(journal.changes(finished.summary["inputs"]))
    journal.check_count(finished, n)
    journal.check_rewritable()
    done: dict[int, Records] = {}
    for name, table in tables.items():
        for row in table.to_dict("records"):
            done.setdefault(row["replicate"], {key: [] for key in tables})[name].append(row)
    return done
