"""Checks a TOML document against a schema, and words the faults for the person who wrote it."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.spec.fields import ALL_YEARS, BrokenRules
from bam_py.spec.scales import MISSING_CODES, NEGATIVE_CODES, scale_of

Schema = TypeVar("Schema", bound=BaseModel)

UNKNOWN_KEY = "unknown key"
_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list in square brackets",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


def validate(
    schema: type[Schema], document: Mapping[str, Any], source: object, years: tuple[int, int] | None = None
) -> Schema:
    """The validated document, or an InputError with every fault. `source` names the file.

    `years` are the model's first and last, from which a year such as "last-2" is counted.
    """
    _check_format_version(schema, document, source)
    try:
        return schema.model_validate(document, context=years)
    except ValidationError as error:
        problems = Problems()
        faults = error.errors(include_url=False)
        for fault in faults:
            # A list whose items failed is also "too short", which would only confuse.
            if fault["type"] == "too_short" and fault["input"]:
                continue
            raised = fault.get("ctx", {}).get("error")
            key = _key(document, fault["loc"])
            for cause in raised.args if isinstance(raised, BrokenRules) else [_cause(schema, fault)]:
                problems.add(place(source, key), cause + _meaning(key, fault))
        problems.raise_any()
        raise


def _check_format_version(schema: type[BaseModel], document: Mapping[str, Any], source: object) -> None:
    """Before all else, since the keys of a newer format would only be called unknown."""
    field = schema.model_fields.get("format_version")
    if field and isinstance(version := document.get("format_version"), int) and version > field.default:
        cause = f"is {version}, but this bam-py reads up to {field.default}. Upgrade bam-py."
        raise InputError(place(source, "format_version"), cause)


def place(source: object, key: str) -> str:
    return f"{source}, key '{key}'" if key else str(source)


def key_in(where: str, source: object) -> str:
    """The key that `place` was given."""
    return where.removeprefix(str(source)).removeprefix(", key '").removesuffix("'")


def _key(document: Any, location: tuple[Any, ...]) -> str:
    """The dotted key as the file has it, without the levels that short forms were expanded into."""
    key = ""
    for step in location:
        if isinstance(document, list | tuple) and isinstance(step, int) and step < len(document):
            key = f"{key}[{step + 1}]"
            document = document[step]
        elif isinstance(document, Mapping) and step not in ("[key]", "periods", ALL_YEARS):
            key = f"{key}.{step}"
            document = document.get(str(step), {})
    return key.removeprefix(".")


def _cause(schema: type[BaseModel], fault: Any) -> str:
    kind = fault["type"]
    shown = repr(fault["input"])[:60]
    if kind == "extra_forbidden":
        return f"{UNKNOWN_KEY}. {did_you_mean(str(fault['loc'][-1]), _keys_at(schema, fault['loc'][:-1]))}"
    if kind == "missing":
        return "is required, but missing"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if kind == "too_short":
        return "cannot be empty"
    if kind == "too_long":
        return f"has {len(fault['input']):,} entries, but the limit is {fault['ctx']['max_length']:,}"
    if kind in _EXPECTED:
        return f"should be {_EXPECTED[kind]}, but is {shown}"
    return f"{fault['msg'].removeprefix('Input ')}, but is {shown}"


def _meaning(key: str, fault: Any) -> str:
    """A number out of range is most often on another scale, or a code for "missing"."""
    if not fault["type"].startswith(("less_than", "greater_than")) or (scale := scale_of(key)) is None:
        return ""
    is_code = fault["input"] in (*MISSING_CODES, *NEGATIVE_CODES)
    return f". It is {scale.meaning}{', and takes no code for a missing value' if is_code else ''}"


def _keys_at(schema: type[BaseModel], location: tuple[Any, ...]) -> list[str]:
    section = schema
    skip = 0
    for step in location:
        if skip:
            skip -= 1
            continue
        field = section.model_fields.get(step)
        annotation = field.annotation if field else section.__annotations__.get("__pydantic_extra__")
        found = _section_in(annotation)
        if found is None:
            return []
        section = found[0]
        skip = found[1] - (field is None)
    return list(section.model_fields)


def _section_in(annotation: Any) -> tuple[type[BaseModel], int] | None:
    """The section class inside a type, and how many lists or tables wrap it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, 0
    wraps = getattr(annotation, "__origin__", None) in (dict, list, tuple)
    for argument in get_args(annotation):
        if found := _section_in(argument):
            return found[0], found[1] + wraps
    return None
