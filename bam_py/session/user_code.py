"""Functions and classes that a user hands to bam-py, and what a result records of them.

A file only ever names such code. It is never imported or run on a file's word: the user's own session must
have handed it over. So a result holds its source as text, to read, and opens without it.
"""

import hashlib
import inspect
import pickle
import re
import runpy
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from textwrap import dedent
from types import CodeType, ModuleType
from typing import Any

from bam_py.errors import InputError, did_you_mean

PREFIX = "function:"  # before the name, in a file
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
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _modules_beside(inner) if module.__name__ not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _unpickled, (self.kind, self.name, cloudpickle.dumps(self.code), self.record)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


# What this session's user has handed over, by kind and name.
REGISTERED: dict[tuple[str, str], UserCode] = {}


def is_user_code(name: object) -> bool:
    """Whether this text of a file names such code."""
    return isinstance(name, str) and re.fullmatch(rf"{PREFIX}\w{{1,64}}", name) is not None


def register(kind: str, name: str, code: Callable[..., Any]) -> None:
    """In place of any earlier one of that kind and name."""
    if not isinstance(name, str) or not is_user_code(PREFIX + name):
        raise InputError("name", f"needs text of up to 64 letters, digits and '_', not {name!r}")
    if not callable(code):
        raise InputError(f"{kind} '{name}'", f"needs a function, not {type(code).__name__}")
    REGISTERED[kind, name] = UserCode(kind, name, code)


def how_to_register(kind: str, name: str) -> str:
    known = [other for of_kind, other in REGISTERED if of_kind == kind and other != name]
    return (
        f'Call bam_py.register_{kind.split()[-1]}("{name}", ...) first. On the command line, name the file '
        f"that does so, as in: bam-py --code FILE.py fit MODEL. {did_you_mean(name, known) if known else ''}"
    ).strip()


def run_file(path: Path) -> None:
    """As Python would run it, with its own folder open to imports."""
    if not path.is_file():
        raise InputError(path, "there is no such file")
    sys.path.append(str(path.resolve().parent))
    try:
        runpy.run_path(str(path), run_name="user_code")
    except Exception as error:
        lines = [one.lineno for one in traceback.extract_tb(error.__traceback__) if one.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(place, f"{type(error).__name__}: {error}") from error


def packed() -> dict[tuple[str, str], bytes | str]:
    """All that is registered, for a worker. What cannot be sent gives the reason instead."""
    content: dict[tuple[str, str], bytes | str] = {}
    for key, code in REGISTERED.items():
        try:
            content[key] = pickle.dumps(code)
        except Exception as error:
            content[key] = str(error)
    return content


def adopt(content: Mapping[tuple[str, str], bytes | str]) -> None:
    """In a worker, in place of an earlier job's. What did not arrive fails only the tasks that use it."""
    arrived = {}
    for key, sent in content.items():
        try:
            arrived[key] = pickle.loads(sent) if isinstance(sent, bytes) else _unsent(*key, sent)
        except Exception as error:
            arrived[key] = _unsent(*key, str(error))
    REGISTERED.update(arrived)
    for key in REGISTERED.keys() - arrived.keys():
        REGISTERED.pop(key, None)


def _unsent(kind: str, name: str, reason: str) -> UserCode:
    def refuse(*_: object, **__: object) -> None:
        raise InputError(f"{kind} '{name}'", f"could not be sent to a worker ({reason}). Use one worker.")

    return UserCode(kind, name, refuse)


def _modules_beside(code: Any) -> list[ModuleType]:
    """The user's module that holds it, and any others from the same folder, which it may call."""
    home = sys.modules.get(getattr(code, "__module__", ""))
    file = code.__code__.co_filename if inspect.isfunction(code) else getattr(home, "__file__", None)
    if file is None or not _is_users(code):
        return []
    return [
        module
        for name, module in list(sys.modules.items())
        if (other := getattr(module, "__dict__", {}).get("__file__"))
        and module.__name__ == name
        and (module is home or Path(other).parent == Path(file).absolute().parent)
    ]


def _unpickled(kind: str, name: str, content: bytes, record: dict[str, Any]) -> UserCode:
    """A worker may not see the source, so the record comes along."""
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
