"""Selectivity, retention and discard mortality."""

from bam_py.interop.ss3.curves.retention import translate_retention
from bam_py.interop.ss3.curves.selectivity import translate_selectivity
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.reading import Ss3Run


def translate(run: Ss3Run, draft: Ss3Draft) -> None:
    translate_selectivity(run, draft)
    for number, name in draft.names.items():
        draft.set({f"fleet.{part}.selectivity": name for part in draft.parts[number].values()})
        translate_retention(run, draft, number)
