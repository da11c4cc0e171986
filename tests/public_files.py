"""BAM's public files, for `pytest --download-bam`. Each is pinned to a commit and a checksum."""

import csv
import shutil
from pathlib import Path

import pytest

from bam_py.io.download import download

ORIGIN = "https://raw.githubusercontent.com"
MANIFEST = Path(__file__).parent / "data" / "public_files.csv"


class PublicFiles:
    """Stands in for the folder of reference data. `files / "bam/runs/gag"` downloads what lies there."""

    pinned = {row["file"]: row for row in csv.DictReader(MANIFEST.read_text(encoding="ascii").splitlines())}  # noqa: RUF012

    def __init__(self, folder, origin):
        self.folder, self.origin = folder, origin.rstrip("/")

    def __truediv__(self, relative):
        path = self.folder / relative
        # A run's files are read together, so one brings the rest.
        wanted = path.parent if str(relative) in self.pinned else path
        files = {
            self.folder / name: row
            for name, row in self.pinned.items()
            if (self.folder / name).is_relative_to(wanted)
        }
        if not files:
            pytest.skip(f"{relative} is not among BAM's public files; set BAM_PY_SHARED")
        for file, row in files.items():
            if not file.exists():
                file.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(download(f"{self.origin}/{row['address']}", row["sha256"], file.name), file)
        return path
