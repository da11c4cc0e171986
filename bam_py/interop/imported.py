"""What the importer for any program hands back, having written a model's folder."""

import textwrap
from pathlib import Path
from typing import NamedTuple

from bam_py.interop.comparison import Comparison

COMMENT_WIDTH = 110


class Guess(NamedTuple):
    reason: str
    confirmed: bool  # it reproduces numbers that the program stored


class Imported(NamedTuple):
    sources: list[Path]
    comparison: Comparison  # of the model as it was written and read back
    guesses: dict[str, Guess]  # by key of the model file
    gaps: list[str]


def one_line(text: str) -> str:
    """Text from a file can then neither end a comment nor steer a terminal."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def comment(text: str) -> list[str]:
    """The lines of a comment in a model file."""
    return textwrap.wrap(
        one_line(text), COMMENT_WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )
