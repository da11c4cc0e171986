"""R has no whole numbers unless asked, so it sends 2030.0 for 2030. Public functions take either."""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import get_args


@cache
def taking_whole_floats(function: Callable[..., object]) -> Callable[..., object]:
    """The function, with whole floats turned to integers in each argument that is declared to hold those."""
    if not inspect.isfunction(function):
        return function
    signature = inspect.signature(function)
    declared = {name: _types_in(one.annotation) for name, one in signature.parameters.items()}
    names = [name for name, types in declared.items() if int in types and float not in types]
    if not names:
        return function

    @wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        given = zip(signature.parameters, arguments, strict=False)
        placed = [_whole(value) if name in names else value for name, value in given]
        named = {name: _whole(value) if name in names else value for name, value in keywords.items()}
        return function(*placed, *arguments[len(placed) :], **named)

    return call


def _types_in(annotation: object) -> list[object]:
    return [annotation, *(inner for part in get_args(annotation) for inner in _types_in(part))]


def _whole(value: object) -> object:
    if isinstance(value, list):
        return list(map(_whole, value))
    if type(value) is tuple:
        return tuple(map(_whole, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value
