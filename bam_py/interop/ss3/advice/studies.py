"""The other study definitions that an imported stock starts with."""

import re

from bam_py.interop.ss3.draft import Ss3Draft

_ENSEMBLE = """# For `bam-py ensemble`. The data are bootstrapped; add draws for M and other inputs here.
format_version = 1

[screening]
# In SS3's models these often end on a bound. Rejecting such members would bias the ensemble.
allow_on_bound = [{allowed}]
"""


def study_files(draft: Ss3Draft) -> dict[str, str]:
    allowed = ["selectivity"]
    allowed += [name for name in draft.values if re.fullmatch(r"growth\.population\.(male\.)?(cv|sd)", name)]
    allowed += [key for key in ("recruitment.steepness",) if isinstance(draft.get(key), dict)]
    fleets = draft.get("fleet") or {}
    allowed += [f"fleet.{name}.retention" for name, fleet in fleets.items() if "retention" in fleet]
    return {"runs/ensemble.toml": _ENSEMBLE.format(allowed=", ".join(f'"{key}"' for key in allowed))}
