"""Indices, discards, mean sizes and compositions."""

from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.observations.compositions import translate_compositions
from bam_py.interop.ss3.observations.discards import translate_discards
from bam_py.interop.ss3.observations.indices import translate_indices, translate_mean_sizes
from bam_py.interop.ss3.observations.size_at_age import translate_size_at_age
from bam_py.interop.ss3.observations.sources import Ss3Sources
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.spec.series_tables import LARGEST_CV


def translate(run: Ss3Run, draft: Ss3Draft) -> None:
    sources = Ss3Sources(run, draft)
    for part in (
        translate_indices,
        translate_discards,
        translate_mean_sizes,
        translate_compositions,
        translate_size_at_age,
    ):
        part(sources)
    if sources.left_out:
        counts = ", ".join(f"{count} of {what}" for what, count in sources.left_out.items())
        draft.gaps.append(f"Rows that SS3 predicts but does not fit are left out: {counts}.")
    tables = (*draft.data.indices.values(), *draft.data.removals.values())
    largest = max((cv for rows in tables for cv in rows.cv.tolist() if cv > LARGEST_CV), default=0.0)
    if largest > (draft.get("tables.largest_cv") or 0.0):
        draft.set({"tables.largest_cv": float(int(largest) + 1)})
