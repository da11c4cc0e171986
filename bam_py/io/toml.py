"""TOML files, with messages for the errors that hand editing brings."""

import re
import tomllib
from pathlib import Path
from typing import Any

from bam_py.errors import InputError
from bam_py.io.text import MEGABYTE, line_at, read_text, shown

MOST_BYTES = 5 * MEGABYTE
MOST_NESTING = 32

_TOO_DEEP = f"tables or lists are nested more than {MOST_NESTING} deep."
# The parser's time grows with the square of a dotted key's length.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\."""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}){{{MOST_NESTING}}}", re.MULTILINE)
_HINTS = (
    ("[“”‘’„]", 'Replace the curly quotes with straight ones (").'),
    (r'"[^"]*\\', "In a path, write / for each \\, or put the path in single quotes."),
    (r"[−–][\d.]", "Type the minus sign as a plain hyphen (-)."),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point and no thousands separator."),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "A number needs a digit on each side of its point, as in 0.5."),
    (r"=\s*(TRUE|FALSE|True|False|T|F)\b", "Write true or false in lower case."),
    (r"=\s*c\(", "Write a list in square brackets, as in [1, 2, 3]."),
    (r"=\s*\d+[:-]\d+\s*(#|$)", "Write a range as [first, last]."),
    (r"=\s*\[?[\d. \t]*\d[ \t]+\d", "Write a list in square brackets with commas, as in [1, 2, 3]."),
    (r"^[\w.]+\s*<-", "Write = for <-."),
    (r"^\[[\w.-]+ +\w", "A name has no spaces; free text belongs in `label`."),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z]", "Put text in quotes."),
)


def read_toml(path: str | Path) -> dict[str, Any]:
    text = read_text(path, MOST_BYTES)
    if long_key := _LONG_KEY.search(text):
        raise InputError(f"{path}, line {line_at(text, long_key.start())}", _TOO_DEEP)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explain(str(error), text, path) from None
    except RecursionError:
        raise InputError(path, _TOO_DEEP) from None
    except ValueError:
        raise InputError(path, "a number has too many digits.") from None
    _check_values(content, path, ())
    return content


def _explain(message: str, text: str, path: str | Path) -> InputError:
    cause, _, where = message.rpartition(" (at ")
    position = re.match(r"line (\d+)", where)
    number = int(position[1]) if position else line_at(text, len(text.rstrip()))
    line = text.split("\n")[number - 1].strip()
    if "twice" in cause or "overwrite" in cause:
        hint = "It is already set above; keep one of the two."
    elif not position:
        hint = "The file ends with a quote, a bracket or a value missing."
    else:
        hint = ""
    hint = advice_on(line) or hint
    return InputError(f"{path}, line {number}", f"{shown(line)} is not valid TOML ({cause}). {hint}".strip())


def advice_on(line: str) -> str:
    """How to correct a line that is not valid TOML, if its error is a known one."""
    return next((advice for pattern, advice in _HINTS if re.search(pattern, line[:500])), "")


def _check_values(value: object, path: str | Path, keys: tuple[str, ...]) -> None:
    if len(keys) > MOST_NESTING:
        raise InputError(path, _TOO_DEEP)
    if isinstance(value, dict):
        for key, item in value.items():
            _check_values(item, path, (*keys, key))
    elif isinstance(value, list):
        for item in value:
            _check_values(item, path, (*keys, ""))
    elif isinstance(value, str) and re.search(r"[\x00-\x1f][^\x00-\x1f]*\.(csv|tsv|txt|xlsx|toml)$", value):
        # "data\table.csv" is valid TOML, for a name with a tab in it.
        place = f"{path}, {'.'.join(filter(None, keys))}"
        raise InputError(place, f"a backslash in this path was read as a special character. {_HINTS[1][1]}")
