"""Text files, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import locale
import re
import stat
import unicodedata
from contextlib import suppress
from pathlib import Path

from bam_py.errors import InputError

MEGABYTE = 1_000_000
MOST_BYTES = 500 * MEGABYTE

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = [*(f"cp{page}" for page in (1250, 1251, *range(1253, 1258), 874, 932, 949, 950)), "cp936"]
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
# What text in another code page turns into when it is read as Western European.
_GARBLED = re.compile(
    "[\ufffd¤¦¨¬¯¸ˆ˜ƒ‡]|[À-ÿ]{4}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}(?![A-Za-z])|[a-z][À-ÖØ-ÞŠŒŽŸ]"
    "|[£¥¹³¼¾±¢§¶‚„†‰‹›][a-z]{2}|[A-Za-zÀ-ÿ][£¥¹³¼¾¢§¶‚„†‰‹›¡¿][A-Za-zÀ-ÿ]|[A-Za-z]±[A-Za-z]"
    "|[ÃÂ][\xa0-\xbf]"
)
_END_OF_FILE = "\x1a"  # Ctrl-Z, which DOS programs write
_SAVE_AS_UTF8 = "Save it as UTF-8 (in Excel, 'CSV UTF-8')."


def read_text(path: str | Path, most_bytes: int = MOST_BYTES, *, any_letters: bool = False) -> str:
    """The file's text, with every kind of line ending as a newline."""
    return decode(read_bytes(path, most_bytes), str(path), any_letters=any_letters)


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


def decode(raw: bytes, name: str, *, any_letters: bool = False) -> str:
    """`any_letters` suits a file of numbers, whose comments may be in a code page that cannot be told."""
    encoding = _marked_encoding(raw)
    if encoding is None and b"\0" in raw:
        raise InputError(name, "this is not a text file, or it is damaged.")
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
            cause = f"the file starts as {encoding.upper()} text, but is damaged or cut short here."
            raise InputError(f"{name}, line {line}", cause) from None
        text = _decode_code_page(raw, name, any_letters)
    if _CONTROL.search(text, 0, 100_000) or "\0" in text:
        raise InputError(name, "this is not a text file, or it is damaged.")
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


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = raw[:2000:2], raw[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 10:
            return encoding
    return None


def _decode_code_page(raw: bytes, name: str, any_letters: bool) -> str:
    """Code pages agree on digits and plain letters, so a wrong guess can alter names but never numbers."""
    # Excel and Notepad save in the machine's own page.
    if (own := locale.getencoding()) in _OTHER_CODE_PAGES:
        with suppress(UnicodeDecodeError):
            return raw.decode(own)
    lines = [line for line in raw[: 5 * MEGABYTE].splitlines() if not line.isascii()]
    sample = b"\n".join(list(dict.fromkeys(lines))[:500])[:50_000]
    western = raw.decode("cp1252", "replace")
    # Detectors are unreliable on the few accents of a table, so the commonest page gets the first try.
    if not _GARBLED.search(sample.decode("cp1252", "replace")) and "\ufffd" not in western:
        return western
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\s,;\"]+", sample) if not word.isascii())
    guess = from_bytes(words, cp_isolation=_OTHER_CODE_PAGES).best()
    if guess is not None and guess.coherence > 0.1:
        with suppress(UnicodeDecodeError):
            return raw.decode(guess.encoding)
    if any_letters:
        return western
    odd = _GARBLED.search(western)
    place = f"{name}, line {line_at(western, odd.start())}" if odd else name
    raise InputError(place, f"cannot tell which encoding the letters here are in. {_SAVE_AS_UTF8}")
