"""Text files, in whichever encoding an editor or a spreadsheet saved them."""

import locale
import re
import stat
import unicodedata
from pathlib import Path

from charset_normalizer import from_bytes

from bam_py.errors import InputError

MEGABYTE = 1_000_000
MOST_BYTES = 500 * MEGABYTE

_WINDOWS_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_END_OF_FILE = "\x1a"  # Ctrl-Z, which DOS programs write
_NOT_TEXT = (
    "this is not a text file, or it is damaged, or it is UTF-16 without a byte-order mark. "
    "Save it as UTF-8 (in Excel, 'CSV UTF-8')."
)


def read_text(path: str | Path, most_bytes: int = MOST_BYTES) -> str:
    """The file's text, with every kind of line ending as a newline."""
    return decode(read_bytes(path, most_bytes), str(path))


def read_bytes(path: str | Path, most_bytes: int = MOST_BYTES) -> bytes:
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(path, "this is a folder, and a file is needed.")
        if status.st_size <= most_bytes:
            with Path(path).open("rb") as file:
                # A pipe reports no size.
                raw = file.read() if stat.S_ISREG(status.st_mode) else file.read(most_bytes + 1)
            if len(raw) <= most_bytes:
                return raw
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(path, "there is no such file.") from None
    except PermissionError:
        raise InputError(path, "no permission to read this file. Is it open in another program?") from None
    except (OSError, ValueError) as error:
        raise InputError(path, f"cannot read this file: {getattr(error, 'strerror', error)}.") from None
    raise InputError(path, f"the file is larger than the limit of {most_bytes / MEGABYTE:g} MB.")


def bytes_as_text(raw: bytes) -> str:
    """In the first encoding that fits. They agree on digits, so a wrong one alters names but no number."""
    # Excel and Notepad save in a Windows machine's own code page, and older Macs in Mac Roman.
    own = locale.getencoding()
    code_page = own if own in _WINDOWS_CODE_PAGES else "cp1252"
    encodings = ["utf_8", "utf_16", "utf_32", code_page, "mac_roman"]
    # No sample is scored as prose: a table is none, and its score would overrule even valid UTF-8.
    return str(
        from_bytes(raw, steps=1, chunk_size=0, cp_isolation=encodings, preemptive_behaviour=False).best()
    )


def decode(raw: bytes, name: str) -> str:
    """The text of the file `name`, with tidy letters and line endings."""
    text = bytes_as_text(raw)
    if _CONTROL.search(text, 0, 100_000) or "\0" in text:
        raise InputError(name, _NOT_TEXT)
    before, mark, after = text.rpartition(_END_OF_FILE)
    if mark and not after.strip():
        text = before.rstrip(_END_OF_FILE)
    return tidy_letters(text).replace("\r\n", "\n").replace("\r", "\n")


def tidy_letters(text: str) -> str:
    """Makes names that look equal be equal: no invisible marks, plain spaces, accents joined to letters."""
    if text.isascii():
        return text
    visible = re.sub("[\ufeff\u200b\u200e\u200f\u2060]", "", text)
    return unicodedata.normalize("NFC", re.sub("[\xa0\u2009\u202f]", " ", visible))


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def shown(value: str) -> str:
    """A user's value in quotes, short and on one line, for a message."""
    value = "".join(letter if letter.isprintable() else " " for letter in value[:61])
    return f"'{value}'" if len(value) <= 60 else f"'{value[:57]}...'"
