"""Reads an SS3 3.30 run into plain records, in SS3's own words and units."""

from bam_py.interop.ss3.reading.run import Ss3Run, open_run

__all__ = ["Ss3Run", "open_run"]
