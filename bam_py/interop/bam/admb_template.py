"""The steps in an ADMB template's DATA_SECTION that decide how its data file is read. No code is run."""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from bam_py.errors import InputError
from bam_py.interop.r_save import read_listing
from bam_py.io.text import MEGABYTE, line_at, shown

MOST_BYTES = 5 * MEGABYTE
MOST_EXPRESSION_LENGTH = 200

_RANKS = {"int": 0, "number": 0, "vector": 1, "ivector": 1, "matrix": 2, "imatrix": 2, "3iarray": 3} | {
    f"{rank}darray": rank for rank in range(3, 8)
}
_WHOLE = ("int", "ivector", "imatrix", "3iarray")
_NOT_CODE = re.compile(r'//[^\n]*|/\*.*?(?:\*/|\Z)|"(?:[^"\\\n]|\\.)*+"?', re.S)
_PIECE = re.compile(
    r"(?:LOCAL_CALCS|LOC_CALCS)\b(?P<block>.*?)(?:\bEND_CALCS|\Z)|!!(?P<code>[^\n]*)|[^;\s][^;\n]*", re.S
)
_DECLARATION = re.compile(r"(init_)?(\w++)\s+(\w++)\s*+(?:\((.*)\))?\s*")
_CHANGED = re.compile(r"\b(\w++)\s*+(?:\([^()]*+\)\s*+)?(?:[-+*/]?=(?!=)|\+\+|--)|(?:\+\+|--)\s*+(\w+)")
_END_CHECK = re.compile(r"\bif\s*+\(\s*+(\w++)\s*+!=\s*+(-?[0-9]{1,9})\s*+\)[^}]{0,1000}?exit\s*\(")


class Read(NamedTuple):
    """An `init_` declaration, which takes the next values from the data file."""

    name: str
    whole: bool
    bounds: list[str]  # the first and last index of each dimension
    line: int


class Assign(NamedTuple):
    name: str
    whole: bool
    expression: str | None  # None if the value depends on code that is not followed


class Require(NamedTuple):
    """The template stops unless a value is as given: BAM's check for the 999 that ends a data file."""

    name: str
    value: int


Step = Read | Assign | Require


def _code(path: str | Path) -> str:
    return _NOT_CODE.sub(lambda found: " " + "\n" * found[0].count("\n"), read_listing(path, MOST_BYTES))


def first_arguments(path: str | Path, function: str) -> list[str]:
    """One for each call of `function` that starts with a plain name, anywhere outside comments."""
    return re.findall(rf"\b{re.escape(function)}\s*+\(\s*+(\w++)\s*+[,)]", _code(path))


def data_steps(path: str | Path) -> list[Step]:
    text = _code(path)
    section = re.search(r"^[ \t]*+DATA_SECTION\b(.*?)(^[ \t]*+[A-Z_]+_SECTION\b|\Z)", text, re.M | re.S)
    if section is None:
        raise InputError(path, "this is not an ADMB template: it has no DATA_SECTION.")
    steps: list[Step] = []
    integers: set[str] = set()
    line, position = line_at(text, section.start(1)), 0
    body = section[1]
    for piece in _PIECE.finditer(body):
        line, position = line + body.count("\n", position, piece.start()), piece.start()
        place = f"{path}, line {line}"
        code = piece["block"] or piece["code"]
        declared = _DECLARATION.fullmatch(piece[0])
        if code:
            if "change_datafile_name" in code:
                raise InputError(place, "the template switches to another data file, which is not supported.")
            steps += _code_steps(code, integers)
        elif declared and declared[1] and declared[2] in _RANKS:
            _, kind, name, arguments = declared.groups()
            bounds = _split(arguments or "")
            if len(bounds) != 2 * _RANKS[kind]:
                raise InputError(place, f"init_{kind} needs {2 * _RANKS[kind]} bounds, not {len(bounds)}.")
            steps.append(Read(name, kind in _WHOLE, bounds, line))
        elif "init_" in piece[0]:
            raise InputError(place, f"{shown(piece[0].strip())} is not a declaration that can be read.")
        if declared and declared[2] == "int":
            integers.add(declared[3])
    if not any(isinstance(step, Read) for step in steps):
        raise InputError(path, "the template's DATA_SECTION reads no data.")
    return steps


def arithmetic(expression: str, known: Mapping[str, float]) -> float | None:
    """The value of sums, products and quotients of known numbers, by C's rules; otherwise None."""
    if len(expression) > MOST_EXPRESSION_LENGTH or not re.fullmatch(r"[\w\s.()*/+-]+", expression, re.A):
        return None
    # Prefixed, names that are Python's keywords parse too.
    source = re.sub(r"(?<![\w.])(?=[A-Za-z_])", "_", " ".join(expression.split()))
    if re.search(r"(?<![\w.])[\d.]++(?![eE][-+]?\d+\b)[A-Za-z_]|\d[eE][-+]?\d++[A-Za-z_]", source):
        return None
    try:
        value = _evaluate(ast.parse(source, mode="eval").body, known)
        return value if math.isfinite(value) and abs(value) < 2**63 else None
    except (SyntaxError, KeyError, ArithmeticError, ValueError):
        return None


def _evaluate(node: ast.expr, known: Mapping[str, float]) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return number
        case ast.Name(id=name):
            return known[name[1:]]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _evaluate(operand, known) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() as operator):
            left, right = _evaluate(node.left, known), _evaluate(node.right, known)
            if isinstance(operator, ast.Div):
                return int(left / right) if isinstance(left + right, int) else left / right
            return {ast.Add: left + right, ast.Sub: left - right, ast.Mult: left * right}[type(operator)]
    raise ValueError("not arithmetic")


def _code_steps(code: str, integers: set[str]) -> Iterator[Step]:
    depth = 0
    for statement in re.split(r"(?<=[;{}])", code):
        plain = re.fullmatch(r"\s*+(int\s+)?(\w++)\s*+=([^=;]*+);", statement)
        if plain and depth == 0:
            yield Assign(plain[2], bool(plain[1]) or plain[2] in integers, plain[3])
        else:
            yield from (Assign(before or after, False, None) for before, after in _CHANGED.findall(statement))
        depth += statement.count("{") - statement.count("}")
    yield from (Require(name, int(value)) for name, value in _END_CHECK.findall(code))


def _split(arguments: str) -> list[str]:
    """Splits at the commas outside brackets. A quoted label has already been blanked."""
    parts, depth = [""], 0
    for letter in arguments[: 20 * MOST_EXPRESSION_LENGTH]:
        depth += (letter == "(") - (letter == ")")
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts if part.strip()]
