"""The data in a file from R's `save` or `saveRDS`. Functions and other code in it are passed over."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bam_py.errors import InputError
from bam_py.interop.r_syntax import MOST_IN_RANGES, MOST_NESTING, RValue
from bam_py.io.text import MEGABYTE, bytes_as_text, decode, read_bytes

if TYPE_CHECKING:
    from rdata.parser import RObject, RObjectInfo

MOST_UNPACKED_BYTES = 100 * MEGABYTE
MOST_TEXTS = 5_000_000  # each takes far more time and memory than its few bytes
SUFFIXES = (".rdata", ".rda", ".rds")

_PACKERS = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\x00": lzma}
_ZSTD = b"\x28\xb5\x2f\xfd"
_SAVED = re.compile(rb"RD[XBA][23]\r?\n")
_AS_TEXT = re.compile(rb"(RDA[23]\r?\n)?A\r?\n[23]\r?\n")
_SERIALISED = re.compile(rb"X\n\0\0\0|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n")
# What stands before each text of plain letters, in the binary form and with `ascii = TRUE`.
_TEXT_MARKS = (b"\0\4\0\x09\0\0\0", b"\n262153\n")
_HEXADECIMAL = re.compile(rb"^-?0x[01](\.[0-9a-f]+)?p[+-]\d{1,4}$", re.M)
_SAVE_ALONE = "In R, save the one list alone."
_DAMAGED = f"this R save file is damaged or cut short, or holds more than plain data. {_SAVE_ALONE}"


def is_r_save(raw: bytes) -> bool:
    return raw.startswith((*_PACKERS, _ZSTD)) or _is_serialised(raw)


def _is_serialised(data: bytes) -> bool:
    return bool(_SAVED.match(data) or _SERIALISED.match(data))


def read_listing(path: str | Path, most_bytes: int) -> str:
    """A text file, or one whose lines R has saved as a vector."""
    raw = read_bytes(path, most_bytes)
    if not is_r_save(raw):
        return decode(raw, str(path))
    lines = [value.items for value in saved_objects(raw, path).values()]
    if len(lines) != 1 or not isinstance(lines[0], np.ndarray) or lines[0].dtype != object:
        raise InputError(path, "should hold the lines of one text file, and nothing else.")
    return "\n".join(str(line).rstrip("\r") for line in lines[0])


def saved_objects(raw: bytes, path: str | Path) -> dict[str, RValue]:
    """By name. The one object of `saveRDS` has the file's name."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    data = _unpacked(raw, path)
    if not _is_serialised(data):
        raise InputError(path, "this is a compressed file, but not one that R saved. Unpack it first.")
    if _AS_TEXT.match(data):
        data = data.replace(b"\r\n", b"\n")
    in_ranges = 0
    texts = 0

    def count_texts(count: int) -> None:
        nonlocal texts
        texts += count
        if texts > MOST_TEXTS:
            raise InputError(path, f"it holds more than the limit of {MOST_TEXTS:,} texts. {_SAVE_ALONE}")

    def expand_texts(state: "RObject") -> "tuple[RObjectInfo, np.ndarray]":
        count_texts(len(state.value[0].value))
        return DEFAULT_ALTREP_MAP[b"deferred_string"](state)

    def expand_range(state: "RObject", kind: bytes) -> "tuple[RObjectInfo, np.ndarray]":
        nonlocal in_ranges
        in_ranges += abs(state.value[0])
        if not in_ranges <= 10 * MOST_IN_RANGES:
            raise InputError(path, f"its ranges hold more than {10 * MOST_IN_RANGES:,} numbers.")
        return DEFAULT_ALTREP_MAP[kind](state)

    count_texts(sum(map(data.count, _TEXT_MARKS)))
    constructors = dict(DEFAULT_ALTREP_MAP)
    constructors[b"deferred_string"] = expand_texts
    constructors[b"compact_intseq"] = lambda state: expand_range(state, b"compact_intseq")
    constructors[b"compact_realseq"] = lambda state: expand_range(state, b"compact_realseq")
    try:
        if _AS_TEXT.match(data):  # `ascii = NA` writes numbers that the library cannot read
            data = _HEXADECIMAL.sub(lambda number: b"%r" % float.fromhex(number[0].decode()), data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the file's extension
            root = parse_data(data, altrep_constructor_dict=constructors).object
        pairs = _pairs(root) if _SAVED.match(data) else [(Path(path).stem, root)]
        return {name: _value(item, 0) for name, item in pairs}
    except InputError:
        raise
    except Exception as error:  # the library has no error class of its own, and a bad byte can raise any
        raise InputError(path, _DAMAGED) from error


def _unpacked(raw: bytes, path: str | Path) -> bytes:
    """Not left to the library, which would unpack any amount."""
    if raw.startswith(_ZSTD):
        raise InputError(path, 'its zstd compression cannot be read. In R, save it with `compress = "gzip"`.')
    packer = next((packer for mark, packer in _PACKERS.items() if raw.startswith(mark)), None)
    try:
        data = packer.open(io.BytesIO(raw)).read(MOST_UNPACKED_BYTES + 1) if packer else raw
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(path, "this compressed file is damaged or cut short. Did the copy finish?") from None
    if len(data) > MOST_UNPACKED_BYTES:
        limit = f"{MOST_UNPACKED_BYTES / MEGABYTE:g} MB"
        raise InputError(path, f"it unpacks to more than the limit of {limit}. {_SAVE_ALONE}")
    return data


def _pairs(node: "RObject | None") -> Iterator[tuple[str, "RObject"]]:
    """R keeps a file's objects, and an object's attributes, in linked lists."""
    while node is not None and node.info.type.name == "LIST" and node.tag is not None:
        yield str(_text((node.tag.referenced_object or node.tag).value)), node.value[0]
        node = node.value[1]


def _text(item: "RObject") -> str | float:
    return np.nan if item.value is None else bytes_as_text(item.value)


def _value(item: "RObject", depth: int) -> RValue:
    if depth > MOST_NESTING:
        raise RecursionError
    kind = item.info.type.name
    items = item.value
    if kind == "VEC":
        items = [_value(part, depth + 1) for part in items]
    elif kind == "STR":
        items = np.array([_text(part) for part in items], dtype=object)
    elif kind == "LGL" and not np.ma.is_masked(items):
        items = np.asarray(items)
    elif kind in ("LGL", "INT", "REAL"):
        items = np.ma.filled(items.astype(float), np.nan)
        items[np.isnan(items)] = np.nan  # R's NA is a NaN that makes arithmetic warn
    else:
        return RValue(None, 0)
    return RValue(items, 0, {name: _value(part, depth + 1) for name, part in _pairs(item.attributes)})
