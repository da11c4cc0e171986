"""bam.toml: where an assessment's BAM output is published, and what BAM calls each series and parameter."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from bam_py.io.toml import read_toml
from bam_py.spec.assessment import BAM_LINK_FILE
from bam_py.spec.fields import Section, Text
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import validate

# The names that BAM's templates agree on. Bars part the spellings of one name.
_USUAL_NAMES = {
    "growth.population.linf": "Linf",
    "growth.population.k": "K",
    "growth.population.t0": "t0",
    "growth.population.cv": "len.cv.val|len.cv",
    "recruitment.log_r0": "log.R0",
    "recruitment.steepness": "steep",
    "recruitment.sigma": "rec.sigma",
    "recruitment.autocorrelation": "R.autocorr",
    "recruitment.deviation": "log.rec.dev|log.dev.rec",
    "recruitment.early_level": "parms$earlyrec.mult",
    "initial.f": "F.init",
    "initial.age_deviations.deviation": "log.Nage.dev|log.dev.Nage",
}
_USUAL_FOR_SERIES = {
    ("L", "log_f"): "log.avg.F.L.{0}|log.avg.F.{0} + log.F.dev.{0}|log.F.dev.L.{0}|log.dev.F.L.{0}",
    ("D", "log_f"): ("log.avg.F.D.{0}|log.avg.F.{0}.D + log.F.dev.{0}.D|log.F.dev.D.{0}|log.dev.F.D.{0}"),
    ("U", "log_q"): "log.q.cpue.{0}|log.q.{0}",
    ("U", "q_random_walk.step"): "log.q.dev.{0}.RWq|q.RW.log.dev.{0}|q.RW.log.dev.cpue.{0}|q.{0}.RW.log.dev",
    ("lcomp", "log_theta"): "log.dm.lenc.{0}|log.dm.{0}.lc",
    ("acomp", "log_theta"): "log.dm.agec.{0}|log.dm.{0}.ac",
}


class PublishedFile(Section):
    model: Text | None = None  # the shipped model that `init` makes a copy of
    url: Text | None = None
    sha256: Text | None = None
    dat_url: Text | None = None  # BAM's input file, where the model needs that too
    dat_sha256: Text | None = None


class BamName(Section):
    """A parameter's name in the .rdat and in the .par. Plain text serves for both; "a + b" is a sum,
    in which a term may be a number."""

    rdat: Text | None = None
    par: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        return {"rdat": value, "par": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.rdat is None and self.par is None:
            raise ValueError("give `rdat`, `par` or both")
        return self


def _with_dotted_keys(table: Any) -> Any:
    """TOML reads a dotted key as nested tables unless it is quoted. Both mean the same here."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and not value.keys() <= BamName.model_fields.keys():
            flat |= {f"{key}.{inner}": item for inner, item in _with_dotted_keys(value).items()}
        else:
            flat[key] = value
    return flat


class Link(Section):
    source: PublishedFile = Field(default_factory=PublishedFile)
    series: Annotated[dict[Text, Text], BeforeValidator(_with_dotted_keys)] = Field(default_factory=dict)
    # For each table by year and age, words from the comment above it in BAM's input file.
    tables: Annotated[dict[Text, Text], BeforeValidator(_with_dotted_keys)] = Field(default_factory=dict)
    parameters: Annotated[dict[Text, BamName], BeforeValidator(_with_dotted_keys)] = Field(
        default_factory=dict
    )

    def bam_name(self, spec: ModelFile, section: str, name: str) -> str:
        """Unless `series` says otherwise: fleet.X is L.X, fleet.X_D is D.X, index.X is U.X, and
        composition.X_age and composition.X_length are acomp.X and lcomp.X, with dots for underscores."""
        if f"{section}.{name}" in self.series:
            return self.series[f"{section}.{name}"]
        code = name.replace("_", ".")
        if section == "index":
            return f"U.{code}"
        kind = getattr(spec, section)[name].kind
        prefix, suffix = {
            "landings": ("L", ""),
            "discards": ("D", ".D"),
            "age": ("acomp", ".age"),
            "length": ("lcomp", ".length"),
        }[kind]
        return f"{prefix}.{code.removesuffix(suffix)}"

    def parameter_name(self, spec: ModelFile, key: str) -> BamName | None:
        """What BAM calls the parameter or series of parameters `key`; None if that is not known.

        `parameters` need only list what templates name freely: selectivity and the further growth curves.
        """
        if key in self.parameters:
            return self.parameters[key]
        usual = _USUAL_NAMES.get(key)
        section, name, option = [*key.split(".", 2), "", ""][:3]
        if section in ("fleet", "index", "composition"):
            prefix, _, code = self.bam_name(spec, section, name).partition(".")
            usual = _USUAL_FOR_SERIES.get((prefix, option), "").format(code)
        return BamName(rdat=usual, par=usual) if usual else None


def read_link(folder: Path) -> Link:
    path = folder / BAM_LINK_FILE
    return validate(Link, read_toml(path), path) if path.is_file() else Link()
