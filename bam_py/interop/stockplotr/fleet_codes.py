"""stockplotr finds a fleet in BAM's file by looking for its code anywhere in a name, in any letter case."""

import re
from collections.abc import Iterable

from bam_py.wording import listed

# Those that its plots and tables draw on.
_OTHER_NAMES = (
    *("SSB", "recruits", "F.full", "logR.dev", "log.rec.dev", "SPR.static", "total.L.klb", "total.L.knum"),
    *("Fmsy", "SSBmsy", "msst", "Fend.mean", "N.age", "B.age", "sel.m", "acomp", "lcomp", "ob", "pr", "cv"),
)


def misread_codes(columns: Iterable[str]) -> str | None:
    """A warning of the codes, among the columns of t.series, that `convert_output` would misread."""
    matches = (re.fullmatch(r"[ULD]\.(\w+)\.ob", column) for column in columns)
    codes = list(dict.fromkeys(match[1] for match in matches if match))
    causes = []
    for code in codes:
        others = (name for name in (*_OTHER_NAMES, *codes) if name != code)
        if host := next((name for name in others if code.lower() in name.lower()), None):
            causes.append(f"{code} (also found in {host})")
        elif code[-1].isdigit():
            causes.append(f"{code} (its number is taken for an age)")
    if not causes:
        return None
    return (
        f"stockplotr's convert_output can mislabel this file, since it misreads the name {listed(causes)}. "
        "For stockplotr, export its long table with --long instead. Other readers are not affected."
    )
