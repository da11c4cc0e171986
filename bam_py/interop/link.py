"""bam.toml: where an assessment's BAM output is published, and what BAM calls each series."""

from pathlib import Path

from pydantic import Field

from bam_py.formats.toml import read_toml
from bam_py.spec.assessment import BAM_LINK_FILE
from bam_py.spec.fields import Section, Text
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import validate


class Source(Section):
    model: Text | None = None  # the shipped model that `init` makes a copy of
    url: Text | None = None
    sha256: Text | None = None


class Link(Section):
    source: Source = Field(default_factory=Source)
    series: dict[Text, Text] = Field(default_factory=dict)

    def bam_name(self, settings: ModelFile, section: str, name: str) -> str:
        """Unless `series` says otherwise: fleet.X is L.X, fleet.X_D is D.X, index.X is U.X, and
        composition.X_age and composition.X_length are acomp.X and lcomp.X, with dots for underscores."""
        if f"{section}.{name}" in self.series:
            return self.series[f"{section}.{name}"]
        code = name.replace("_", ".")
        if section == "index":
            return f"U.{code}"
        kind = getattr(settings, section)[name].kind
        prefix, suffix = {
            "landings": ("L", ""),
            "discards": ("D", ".D"),
            "age": ("acomp", ".age"),
            "length": ("lcomp", ".length"),
        }[kind]
        return f"{prefix}.{code.removesuffix(suffix)}"


def read_link(folder: Path) -> Link:
    path = folder / BAM_LINK_FILE
    return validate(Link, read_toml(path), path) if path.is_file() else Link()
