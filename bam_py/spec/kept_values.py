"""The file in which a fit keeps what the user's own functions gave, so that it opens without them."""

import json
from collections.abc import Sequence
from pathlib import Path

from bam_py.errors import InputError
from bam_py.formulas.user_formulas import KEPT_FILE, KeptValues, kept_as_plain, kept_from
from bam_py.io.text import read_text


def read_kept(folder: Path) -> tuple[KeptValues, ...]:
    if not (path := folder / KEPT_FILE).is_file():
        return ()
    text = read_text(path)
    try:
        return tuple(map(kept_from, json.loads(text)))
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(path, "this file is damaged") from None


def write_kept(folder: Path, kept: Sequence[KeptValues]) -> None:
    if kept:
        text = json.dumps([kept_as_plain(one) for one in kept])
        (folder / KEPT_FILE).write_text(text + "\n", encoding="utf-8", newline="\n")
