"""The one error that bad input raises, and a way to gather several faults into it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, NamedTuple

MOST_PROBLEMS_SHOWN = 40
OUT_OF_MEMORY = (
    "There is not enough memory for this. Check that the tables and the model's years and ages are no larger "
    "than you meant; or use fewer workers, members or replicates."
)
# What XLA, pandas, C++, the loader of libraries and threading say when they cannot get memory.
_NO_MEMORY = ("out of memory", "resource_exhausted", "bad_alloc", "failed to map segment", "start new thread")


class Problem(NamedTuple):
    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class InputError(ValueError):
    """Something that the user gave is wrong.

    Attributes
    ----------
    problems
        Each fault, with its `place` and `cause`.
    """

    def __init__(self, place: object, cause: str, more: Iterable[Problem] = ()) -> None:
        self.problems = (Problem(str(place), cause), *more)
        lines = [str(problem) for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if len(self.problems) > len(lines):
            lines.append(f"... and {len(self.problems) - len(lines)} more")
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes send errors back pickled.
        return type(self), (*self.problems[0], self.problems[1:])


class Problems:
    """Collects faults, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, place: object, cause: str) -> None:
        problem = Problem(str(place), cause)
        if problem not in self.found[-MOST_PROBLEMS_SHOWN:]:
            self.found.append(problem)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Note an InputError raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.add(*problem)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found[0], self.found[1:])


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, InputError):
        return False
    return isinstance(error, MemoryError) or any(words in str(error).lower() for words in _NO_MEMORY)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint to end a message with: the nearest known name, or else the list."""
    names = list(known)
    by_lower = {candidate.lower(): candidate for candidate in names}
    close = get_close_matches(name.lower(), by_lower, n=1)
    if close:
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not names:
        return "None is defined."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
