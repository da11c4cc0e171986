"""Which labels of a stage, a sex or an edge type say that it is not known. Labels are in lower case."""

import re

from bam_py.lifehistory.odd_values import is_nines

# Whole labels, and words anywhere in a label, that say so.
_UNKNOWN = re.compile(
    r"^(u|[.–—]*|nd|n\.d\.?|n/d|nk|dk)$|^-|\?"
    r"|^(?!.*(immature|juvenile|virgin)).*(?<![a-z])("
    r"unk|unkn|unknown|uncertain|unsure|unclear|undet|undetermined|indet|indeterminate|undefined|unidentified"
    r"|unclassified|unspecified|unstaged|unsexed|unexamined|unrecorded|unreadable|missing|blank|null|n/?a"
    r"|no[ _](data|sample|stage|record)"
    r"|(not|cannot be|could not be|unable to)[ _-]*"
    r"(known|determin|examin|record|stage|sex|assess|check|sampl|collect|taken|available|identif|done)[a-z]*"
    r")(?![a-z])"
)


def is_unknown(label: str) -> bool:
    return bool(_UNKNOWN.search(label))


def names_an_early_stage(label: str) -> bool:
    return bool(re.search(r"^(i{1,3}|n|no|false)\b|\b(im|juv|virgin|dev|early|maturing)", label))


def leading_number(label: str) -> int | None:
    found = re.match(r"\d{1,6}(?!\d)", label)
    return int(found[0]) if found else None


def numeric_codes(labels: set[str]) -> set[str]:
    """99, 999 and the like; and 9, unless the stages run up to it."""
    numbers = set(map(leading_number, labels))
    bare = {label for label in labels if re.fullmatch(r"\d{1,6}", label)}
    return {label for label in bare if is_nines(int(label)) or (label == "9" and not numbers & {8, 10})}
