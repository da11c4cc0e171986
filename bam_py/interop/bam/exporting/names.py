"""What BAM would call each series and parameter of a model."""

import re
from collections.abc import Collection
from functools import cached_property

from bam_py.fits.solution import Solution
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.bam.link import read_link

KLB_PER_TONNE = 1 / TONNES_PER_UNIT["1000 lb"]

# A fleet with one of these codes would take the place of F.full, Lw.total and the like.
_RESERVED = ("full", "total", "Fmsy")
_GROWTH = {"linf": "Linf", "k": "K", "t0": "t0", "cv": "len.cv.val"}
_SELECTIVITY = {"a50": "A50", "offset": "A502", "fall_slope": "slope2", "width": "sigma", "full_age": "afull"}


def unused_name(name: str, taken: Collection[str]) -> str:
    candidates = (name if number == 1 else f"{name}{number}" for number in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


class BamNames:
    """Those of the model's bam.toml where it has one, and otherwise BAM's habits."""

    def __init__(self, solution: Solution) -> None:
        self.layout, self.spec = solution.layout, solution.layout.spec
        self.link = read_link(solution.layout.assessment.folder)
        self.klb = TONNES_PER_UNIT[self.spec.weight.catch_unit] * KLB_PER_TONNE  # in one catch unit
        self.series: dict[str, str] = {}  # "fleet.x" is "L.x" or "D.x", and so on
        self.fleets: dict[str, str] = {}  # "x" is "x" or "x.D"
        for name, fleet in self.spec.fleet.items():
            prefix, _, code = self.link.bam_name(self.spec, "fleet", name).partition(".")
            ending = ".D" if fleet.kind == "discards" else ""
            taken = (*_RESERVED, *self.fleets.values())
            code = unused_name(
                code, [other.removesuffix(ending) for other in taken if other.endswith(ending)]
            )
            code = unused_name(code, _RESERVED)
            self.series[f"fleet.{name}"], self.fleets[name] = f"{prefix}.{code}", code + ending
        for section in ("index", "composition"):
            for name in getattr(self.spec, section):
                usual = self.link.bam_name(self.spec, section, name)
                self.series[f"{section}.{name}"] = unused_name(usual, self.series.values())

    def code(self, key: str) -> str:
        """The series' name without its prefix."""
        return self.series[key].partition(".")[2]

    @cached_property
    def parameters(self) -> dict[str, str]:
        """For those that stand alone, rather than in a series by year or age."""
        names: dict[str, str] = {}
        for key in self.layout.parameters.by_name(self.layout.parameters.start):
            if "[" not in key:
                name = (
                    key.replace("_", ".")
                    if self._would_mislead(key)
                    else self._stated(key) or self._usual(key)
                )
                names[key] = unused_name(name, names.values())
        return names

    def _would_mislead(self, key: str) -> bool:
        """From BAM's names for growth, R's tools draw one von Bertalanffy curve with one CV."""
        section, name, *_ = (*key.split("."), "")
        if section != "growth":
            return False
        growth = self.spec.growth[name]
        has_one_cv = growth.spread_keys == ("cv", "cv") and not growth.cv.varies
        return not (has_one_cv if growth.length_file else growth.is_plain)

    def _stated(self, key: str) -> str | None:
        """Without any shift, which only undoes BAM's own choice of units."""
        name = self.link.parameter_name(self.spec, key)
        terms = [term for term in ((name and name.rdat) or "").split("+") if re.match(r"\s*[A-Za-z]", term)]
        return terms[0].split("|")[0].strip().removeprefix("parms$") if len(terms) == 1 else None

    def _usual(self, key: str) -> str:
        section, name, option = [*key.split(".", 2), "", ""][:3]
        if section == "growth":
            # The curve's other parameters show what BAM calls it.
            stated = {usual: self._stated(f"growth.{name}.{other}") for other, usual in _GROWTH.items()}
            endings = [text.removeprefix(usual) for usual, text in stated.items() if text and usual in text]
            return _GROWTH[option] + (endings[0] if endings else f".{name.replace('_', '.')}")
        if section == "selectivity" and not option.startswith("deviations."):
            role = _SELECTIVITY.get(option, option.replace("_", "").replace(".", ""))
            return f"selpar.{role}.{name.replace('_', '.')}"
        if section == "index" and option.startswith("log_q."):
            return f"log.q.{self.code(f'index.{name}')}.{option.removeprefix('log_q.')}"
        if section == "index" and option != "log_q":
            return f"{option.replace('_', '.')}.{self.code(f'index.{name}')}"
        return {"recruitment.log_compensation": "steep", "mortality.m": "M.constant"}.get(
            key, key.replace("_", ".")
        )
