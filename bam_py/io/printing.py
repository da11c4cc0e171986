"""Text for a stream that is not Unicode, as a pipe or a log file is on Windows."""

import codecs
import sys
import unicodedata

SPELL_OUT = "bam-py"  # a stream's `errors`
_SYMBOLS = {
    "−": "-",
    "–": "-",
    "—": "-",
    "×": "x",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "→": "->",
    "√": "sqrt",
    "∞": "inf",
    "°": "deg ",
    "…": "...",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
}


def _spelt(letter: str) -> str:
    """A letter with no plain spelling shows its number, so that two names never print alike."""
    name = unicodedata.name(letter, "")
    if name.startswith("GREEK SMALL LETTER") and len(name.split()) == 4:
        return name.split()[-1].lower().replace("lamda", "lambda")
    if name.startswith("SUPERSCRIPT") and letter.isdigit():
        return f"^{unicodedata.digit(letter)}"
    return _SYMBOLS.get(letter) or letter.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    """With whatever the code page of standard output lacks spelt out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


class PrintsAnywhere:
    """`print` would otherwise stop at the first letter that a log file's code page lacks."""

    def __str__(self) -> str:
        return printable(repr(self))
