"""Functions and classes that a user hands to bam-py, and what a result records of them.

A file only ever names such code. It is never imported or run on a file's word: the user's own session must
have handed it over. So a result holds its source as text, to read, and opens without it.
"""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from textwrap import dedent
from types import CodeType
from typing import Any

LONGEST_VALUE = 200  # characters of a value that a record shows; the digest covers all of it
_PLAIN = (bool, int, float, str, bytes, type(None))
_LIBRARIES = tuple(sysconfig.get_paths()[name] for name in ("stdlib", "purelib", "platlib"))


@dataclass(frozen=True, eq=False)
class UserCode:
    kind: str  # such as "harvest rule"
    name: str  # as files name it
    code: Callable[..., Any]

    @cached_property
    def record(self) -> dict[str, Any]:
        """For the list `user_code` in a result's summary.

        The digest changes with the source, with that of the user's functions that it calls, and with the
        numbers that they take from outside themselves.
        """
        parts = dict(_parts(self.name, self.code, set()))
        values = {key: text for (key, is_source), text in parts.items() if not is_source}
        return {
            "kind": self.kind,
            "name": self.name,
            "digest": hashlib.sha256(repr(list(parts.items())).encode()).hexdigest()[:16],
            "source": "\n".join(text for (_, is_source), text in parts.items() if is_source),
            "values": {key: text[:LONGEST_VALUE] for key, text in values.items()},
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """By value, since a worker may not be able to import the user's module."""
        import cloudpickle

        inner = self.code.func if isinstance(self.code, partial) else self.code
        module = sys.modules.get(getattr(inner, "__module__", ""))
        registered = cloudpickle.list_registry_pickle_by_value()
        if module is None or module.__name__ in registered or not _is_users(inner):
            return _unpickled, (self.kind, self.name, cloudpickle.dumps(self.code), self.record)
        cloudpickle.register_pickle_by_value(module)
        try:
            return _unpickled, (self.kind, self.name, cloudpickle.dumps(self.code), self.record)
        finally:
            cloudpickle.unregister_pickle_by_value(module)


# What this session's user has handed over, by kind and name.
REGISTERED: dict[tuple[str, str], UserCode] = {}


def _unpickled(kind: str, name: str, content: bytes, record: dict[str, Any]) -> UserCode:
    """A worker may not see the source, so the record comes along."""
    import pickle

    found = UserCode(kind, name, pickle.loads(content))
    vars(found)["record"] = record
    return found


def _is_users(code: Any) -> bool:
    """Not of Python itself, of an installed library or of bam-py."""
    name = getattr(code, "__module__", None) or "builtins"
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return name.partition(".")[0] not in ("builtins", "bam_py") and (
        name == "__main__" or not file.startswith(_LIBRARIES)
    )


def _parts(name: str, value: Any, seen: set[int]) -> Iterator[tuple[tuple[str, bool], str]]:
    """Each is a name, whether it is source or a value, and its text."""
    if (text := _plain_text(value)) is not None:
        yield (name, False), text
        return
    if id(value) in seen:
        return
    seen.add(id(value))
    used: dict[str, Any] = {}
    if isinstance(value, partial):
        used = {name: value.func, f"{name}.args": value.args, **value.keywords}
    elif inspect.ismethod(value):
        used = {name: value.__func__, f"{name}.self": value.__self__}
    elif isinstance(value, dict | list | tuple):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        used = {f"{name}[{key!r}]": item for key, item in items}
    elif inspect.isfunction(value) and _is_users(value):
        yield (name, True), _source(value)
        used = _used_by(value)
    elif inspect.isclass(value) and _is_users(value):
        yield (name, True), _source(value)
        used = {f"{name}.{key}": item for key, item in vars(value).items() if _is_own(key)}
    elif not inspect.isclass(value) and _is_users(type(value)):
        fields = getattr(value, "__dict__", {})
        used = {name: type(value)} | {f"{name}.{key}": item for key, item in fields.items()}
    for key, item in used.items():
        yield from _parts(key, item, seen)


def _is_own(attribute: str) -> bool:
    return attribute == "__call__" or not attribute.startswith("__")


def _plain_text(value: Any) -> str | None:
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, list | tuple) and all(isinstance(item, _PLAIN) for item in value):
        return repr(value)
    for method in ("to_dict", "tolist"):  # tables and arrays
        if not inspect.isclass(value) and not inspect.ismodule(value) and hasattr(value, method):
            return repr(getattr(value, method)())
    return None


def _used_by(function: Any) -> dict[str, Any]:
    """Its defaults, and what it reads from its module and from any function around it."""
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    used = {one.name: one.default for one in parameters if one.default is not one.empty}
    names = [name for code in _nested(function.__code__) for name in code.co_names]
    used |= {name: function.__globals__[name] for name in names if name in function.__globals__}
    return used | dict(inspect.getclosurevars(function).nonlocals)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _source(code: Any) -> str:
    """Code that was typed at a prompt has none, so its compiled form stands in."""
    try:
        text = dedent(inspect.getsource(code))
    except (OSError, TypeError):
        text = ""
    if text and code.__name__ != "<lambda>":  # two of those may share a line
        return text
    compiled = [
        (one.co_code, one.co_names, [item for item in one.co_consts if isinstance(item, _PLAIN)])
        for one in (_nested(code.__code__) if inspect.isfunction(code) else ())
    ]
    mark = hashlib.sha256(repr(compiled).encode()).hexdigest()[:16]
    return (
        text + f"# {code.__name__}{'' if text else ', whose source is not available,'} compiles to {mark}\n"
    )
