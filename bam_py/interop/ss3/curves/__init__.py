"""Selectivity, retention and discard mortality."""

from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.reading import Ss3Run


def translate(run: Ss3Run, draft: Ss3Draft) -> None:
    draft.refuse(str(run.control.path), "its selectivity")
