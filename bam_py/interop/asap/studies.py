"""The study definitions that an imported stock starts with."""

from pathlib import Path

from bam_py.spec.schema import ModelFile

_ENSEMBLE = """# For `bam-py ensemble`. The data are bootstrapped; add draws for M and other inputs here.
format_version = 1

[screening]
# In ASAP's models these often end on a bound. Rejecting such members would bias the ensemble.
allow_on_bound = [{allowed}]
"""
_SENSITIVITIES = """# For `bam-py sensitivity`.
format_version = 1

[run.high_m]
label = "M 20% higher"
set.mortality.scale = 1.2

[run.low_m]
label = "M 20% lower"
set.mortality.scale = 0.8
"""
_PROPER = """
[run.proper_likelihood]
label = "Without ASAP's logarithms of expected numbers"
set.reproduction_only.log_expected_recruits = false
set.reproduction_only.log_expected_initial_numbers = false
"""


def write_studies(spec: ModelFile, folder: Path) -> None:
    steepness, improper = spec.recruitment.steepness, spec.reproduction_only
    allowed = (
        '"selectivity", "recruitment.steepness"' if steepness and steepness.estimated else '"selectivity"'
    )
    sensitivities = _SENSITIVITIES
    if improper.log_expected_recruits or improper.log_expected_initial_numbers:
        sensitivities += _PROPER
    folder.mkdir(exist_ok=True)
    for name, text in (("ensemble", _ENSEMBLE.format(allowed=allowed)), ("sensitivities", sensitivities)):
        (folder / f"{name}.toml").write_text(text, encoding="utf-8", newline="\n")
