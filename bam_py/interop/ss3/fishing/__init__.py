"""Fleets, their catches and Fs, recruitment and the first year."""

from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.fishing.first_year import translate_first_year
from bam_py.interop.ss3.fishing.fleets import translate_fleets
from bam_py.interop.ss3.fishing.recruitment import translate_recruitment
from bam_py.interop.ss3.reading import Ss3Run


def translate(run: Ss3Run, draft: Ss3Draft) -> None:
    translate_recruitment(run, draft)
    translate_fleets(run, draft)
    translate_first_year(run, draft)
