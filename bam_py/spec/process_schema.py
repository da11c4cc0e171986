"""The section of the model file that makes numbers at age random effects."""

from collections.abc import Iterator
from typing import Any, Literal

from bam_py.spec.fields import Flag, Section, rules, unused
from bam_py.spec.parameter import ESTIMATED, Parameter, fixed
from bam_py.spec.recruitment_schema import Recruitment

YEAR_CORRELATION = "process_error.year_correlation"
_CONSTRAINTS = ("sum_to_zero", "shifted_penalty")


class ProcessError(Section):
    """From `sigma` on, the keys describe the errors in survival. Those of recruits are in [recruitment]."""

    ages: Literal["all", "recruits"] = "all"
    integrate_f: Flag = True
    sigma: Parameter = ESTIMATED
    age_correlation: Parameter = fixed(0.0)
    year_correlation: Parameter = fixed(0.0)
    coupled: Flag = False
    bias_correction: Flag = True

    @rules
    def _matches_ages(self) -> Iterator[str]:
        if self.ages == "recruits":
            others = tuple(key for key in type(self).model_fields if key not in ("ages", "integrate_f"))
            yield from unused(self, others, 'with `ages = "recruits"`, whose errors [recruitment] describes')
        elif self.coupled and not self.model_fields_set & {"age_correlation", "year_correlation"}:
            yield "`coupled` would have no effect without `age_correlation` or `year_correlation`"


def with_process_defaults(document: Any) -> Any:
    """Beside [process_error], recruitment is an unconstrained series whose SD is estimated."""
    if not isinstance(document, dict):
        return document
    process, stated = document.get("process_error"), document.get("recruitment", {})
    if not isinstance(process, dict) or not isinstance(stated, dict) or stated.get("deviation_years") == []:
        return document
    defaults: dict[str, Any] = dict.fromkeys(_CONSTRAINTS, False)
    if stated.get("r0_is") == "mean":
        del defaults["shifted_penalty"]
    if "cv" not in stated and stated.get("multiplier", 1) == 1:
        defaults["sigma"] = {}
        if process.get("coupled") is True:
            defaults["autocorrelation"] = YEAR_CORRELATION
    return document | {"recruitment": defaults | stated}


def recruitment_conflicts(process: ProcessError, stated: Recruitment, last_year: int) -> dict[str, str]:
    """What is wrong with each key of [recruitment] that cannot go with [process_error]."""
    years, deviation = stated.deviation_years, stated.deviation
    if years == ():
        return {"deviation_years": "is empty, but [process_error] needs recruitment deviations"}
    density = "cannot go with [process_error], which gives recruitment one normal density"
    causes = {key: f"{density}; remove it" for key in _CONSTRAINTS if getattr(stated, key)}
    if stated.r0_is == "mean":
        causes.pop("shifted_penalty", None)
        if process.ages == "all":
            causes["r0_is"] = "must be the median beside errors in survival; mean R0 is that times e^(σ²/2)"
    if stated.bias_ramp:
        causes["bias_ramp"] = "is for penalised fits; [process_error] needs the full correction, so remove it"
    if stated.cv is not None:
        causes["cv"] = f"{density}; remove it, and its SD is estimated"
    if stated.multiplier != 1:
        causes["multiplier"] = f"{density}; remove it"
    if not deviation.estimated or deviation.prior:
        causes["deviation"] = f"{density}; it takes no prior, and cannot be fixed"
    if process.ages == "all" and years and years[1] != last_year:
        causes["deviation_years"] = f"must end in {last_year}, since [process_error] acts in the same years"
    if process.coupled and not causes and stated.autocorrelation.same_as != YEAR_CORRELATION:
        causes["autocorrelation"] = f"is `{YEAR_CORRELATION}` when the errors are coupled; remove it"
    return causes
