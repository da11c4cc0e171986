"""The one name that those copies import from here."""

from bam_py.io.results.folders import write_csv

__all__ = ["write_csv"]
