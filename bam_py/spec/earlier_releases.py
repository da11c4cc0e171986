"""Keeps the meaning of a model file that an earlier release stored in a result."""

import re
from pathlib import Path

from bam_py.errors import InputError
from bam_py.io.results.folders import read_summary
from bam_py.io.results.result import MODEL_FOLDER
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.fields import POPULATION
from bam_py.spec.size_schema import CURVE_PARAMETERS

M_FOLLOWS_GROWTH_SINCE = (0, 4)


def as_it_was_meant(document: Document, path: Path) -> Document:
    """`path` is the model file. Before version 0.4.0, a shape of M kept growth's starting values."""
    if path.absolute().parent.name != MODEL_FOLDER or not _m_would_follow_growth(document):
        return document
    try:
        summary = read_summary(path.absolute().parent.parent)
    except InputError:  # it is the user's own model
        return document
    version = tuple(map(int, re.findall(r"[0-9]{1,9}", str(summary.get("package_version")))[:2]))
    if version >= M_FOLLOWS_GROWTH_SINCE:
        return document
    return edited(document, {"mortality.follows_growth": False})


def _m_would_follow_growth(document: Document) -> bool:
    curve = [value_at(document, f"growth.{POPULATION}.{key}") for key in CURVE_PARAMETERS]
    return (
        value_at(document, "mortality.shape") not in (None, "constant")
        and all(value_at(document, f"mortality.{key}") is None for key in ("decimals", "follows_growth"))
        and any(isinstance(one, str) or (isinstance(one, dict) and not one.get("fixed")) for one in curve)
    )
