"""Finds every key of a schema that holds a number."""

import typing

from pydantic import BaseModel

from bam_py.spec.parameter import Parameter


def numeric_keys(kind, key=""):
    """With * for a name, an age or a period. A parameter counts as one key, unless it is `kind` itself."""
    if kind in (int, float) or (kind is Parameter and key):
        yield key
    elif isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield from numeric_keys(field.annotation, f"{key}.{name}".lstrip("."))
    elif typing.get_origin(kind) is dict:
        yield from numeric_keys(typing.get_args(kind)[1], f"{key}.*")
    elif typing.get_origin(kind) is not typing.Literal:
        for part in typing.get_args(kind):
            yield from numeric_keys(part, key)
