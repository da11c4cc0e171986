"""Makes small wrong edits to the code behind management numbers, and counts those that the tests catch.

    python benchmarks/mutants.py -n 100 --code model management --tests tests/model tests/management

No file is changed. One process collects the tests, and forks for each mutant, which swaps one function's code
and runs the tests that reach it, cheapest first, until one fails. Minima are found once, by the true code, so
nothing is compiled again. Outside data are not used. It needs `fork`, so not Windows.
"""

import argparse
import ast
import copy
import gc
import hashlib
import importlib
import inspect
import os
import pickle
import random
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

import pytest
from _pytest.runner import runtestprotocol

PACKAGE = Path(__file__).resolve().parent.parent / "bam_py"
LONGEST_RUN = 60  # seconds of CPU, after which a mutant has hung
TURN = 10  # tests
REMEMBERED = {"estimate": "bam_py.estimation.estimate", "find_responses": "bam_py.fits.result"}
OPERATORS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}
NAMES = {"max": "min", "min": "max", "maximum": "minimum", "minimum": "maximum", "sum": "mean", "mean": "sum"}


class Mutant(NamedTuple):
    path: Path
    function: str  # its qualified name
    position: int  # of the node, in a walk of the module
    variant: int
    words: str


def variants(node: ast.AST) -> list[ast.AST]:
    """The wrong versions of one expression."""
    found: list[ast.AST] = []
    if isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
        found += [ast.BinOp(node.left, OPERATORS[type(node.op)](), node.right), node.left]
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in OPERATORS:
        found.append(
            ast.Compare(node.left, [OPERATORS[type(node.ops[0])](), *node.ops[1:]], node.comparators)
        )
    elif isinstance(node, ast.BoolOp):
        found += [node.values[0], node.values[-1]]
    elif isinstance(node, ast.Constant) and isinstance(node.value, float):
        found.append(ast.Constant(0.9 * node.value or 0.1))
    elif isinstance(node, ast.Attribute) and node.attr in NAMES:
        found.append(ast.Attribute(node.value, NAMES[node.attr], node.ctx))
    elif isinstance(node, ast.Subscript) and ast.unparse(node.slice).split(", ")[-1].rstrip(")") == "-1":
        found.append(ast.parse(ast.unparse(node).removesuffix("-1]") + "0]", mode="eval").body)
    return found


def mutants_of(path: Path) -> Iterator[Mutant]:
    tree = ast.parse(path.read_text(encoding="utf-8"))
    owners: dict[ast.AST, str] = {}
    for top in tree.body:
        prefix, members = (f"{top.name}.", top.body) if isinstance(top, ast.ClassDef) else ("", [top])
        for member in members:
            if isinstance(member, ast.FunctionDef) and member.name not in REMEMBERED:
                owners |= {node: prefix + member.name for line in member.body for node in ast.walk(line)}
    wording = {part for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for part in ast.walk(node)}
    for position, node in enumerate(ast.walk(tree)):
        if node in owners and node not in wording:
            for variant, new in enumerate(variants(node)):
                place = f"{path.relative_to(PACKAGE)}:{node.lineno}"  # type: ignore[attr-defined]
                words = f"{place}: {ast.unparse(node)} -> {ast.unparse(new)}"
                yield Mutant(path, owners[node], position, variant, words)


def apply(mutant: Mutant) -> None:
    tree = ast.parse(mutant.path.read_text(encoding="utf-8"))
    target = list(ast.walk(tree))[mutant.position]

    class Swap(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            return copy.copy(variants(node)[mutant.variant]) if node is target else self.generic_visit(node)

    code = compile(ast.fix_missing_locations(Swap().visit(tree)), str(mutant.path), "exec")
    owner: Any = importlib.import_module(
        ".".join(mutant.path.relative_to(PACKAGE.parent).with_suffix("").parts)
    )
    for name in mutant.function.split("."):
        owner = inspect.getattr_static(owner, name)
        code = next(part for part in code.co_consts if isinstance(part, CodeType) and part.co_name == name)
    for wrapped in ("func", "fget", "__func__", "__wrapped__"):
        owner = getattr(owner, wrapped, owner)
    owner.__code__ = code


def in_a_fork(work: Callable[[], Any]) -> Any:
    """What `work` returns, or None if it crashes."""
    with tempfile.TemporaryFile() as answer:
        if not (child := os.fork()):
            try:
                pickle.dump(work(), answer)
                answer.flush()
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        answer.seek(0)
        return pickle.loads(data) if (data := answer.read()) else None


class Mutation:
    """A pytest plugin that takes over the running of the tests."""

    def __init__(self, mutants: list[Mutant]) -> None:
        self.mutants, self.minima = mutants, dict[bytes, Any]()

    def remember(self, module_name: str, name: str) -> None:
        """Keeps the answers of a function that needs JAX, whose first argument is a model or has one."""
        module = importlib.import_module(module_name)
        function = getattr(module, name)

        def remembered(first: Any, *arguments: Any) -> Any:
            layout = getattr(first, "layout", first)
            data = layout.inputs.catch_and_indices.observed.tobytes()
            if (key := hashlib.sha256(f"{name} {layout.spec!r}".encode() + data).digest()) not in self.minima:
                self.minima[key] = function(first, *arguments)
            return self.minima[key]

        setattr(module, name, remembered)

    def survey(self, items: list[pytest.Item]) -> tuple[dict, dict, dict]:
        """Each passing test's cost and the functions that it reaches, and the minima that were found."""
        costs, reached = {}, {}
        for item, following in zip(items, [*items[1:], None], strict=True):
            codes: set[CodeType] = set()
            sys.settrace(lambda frame, *_, codes=codes: codes.add(frame.f_code))
            began = time.process_time()
            reports = runtestprotocol(item, log=False, nextitem=following)
            sys.settrace(None)
            if all(report.passed for report in reports):
                costs[item.nodeid] = time.process_time() - began
                reached[item.nodeid] = {(code.co_filename, code.co_qualname) for code in codes}
        return costs, reached, self.minima

    def verdict(self, mutant: Mutant, items: list[pytest.Item]) -> str:
        signal.setitimer(signal.ITIMER_PROF, LONGEST_RUN)
        apply(mutant)
        compiled = importlib.import_module("bam_py.estimation.compiled_objective").CompiledObjective
        compiled.__init__ = lambda *_, **__: pytest.skip("only NumPy runs for a mutant")
        for item, following in zip(items, [*items[1:], None], strict=True):
            item.repr_failure = item._repr_failure_py = lambda *_, **__: "failed"  # type: ignore[method-assign]
            if any(report.failed for report in runtestprotocol(item, log=False, nextitem=following)):
                return "caught"
        return "survived"

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        for name, module in REMEMBERED.items():
            self.remember(module, name)
        costs, reached, self.minima = in_a_fork(lambda: self.survey(session.items))
        items, score = [item for item in session.items if item.nodeid in reached], Counter[str]()
        print(
            f"\n{len(items)} of {len(session.items)} tests pass, in {sum(costs.values()):.0f} s", flush=True
        )
        gc.freeze()
        for mutant in self.mutants:
            key = (str(mutant.path), mutant.function)
            chosen = [item for item in items if key in reached[item.nodeid]]
            # Files take turns, each with its cheapest tests first.
            chosen.sort(key=lambda item: costs[item.nodeid])
            turn = {
                item: [other.path for other in chosen[:at]].count(item.path) for at, item in enumerate(chosen)
            }
            chosen.sort(key=lambda item: (turn[item] // TURN, item.path))
            outcome = in_a_fork(partial(self.verdict, mutant, chosen)) or "crashed or hung"
            score[outcome] += 1
            if outcome != "caught":
                print(f"{outcome}: {mutant.words}", flush=True)
        print(f"{len(self.mutants)} mutants: {dict(score)}; {sum(os.times()[:4]):.0f} s of CPU")
        return True


def without_line_numbers(text: str) -> str:
    """So that a survivor is found again after its file was edited."""
    return re.sub(r"\.py:[0-9]+:", ".py:", text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-n", type=int, default=100, help="how many mutants to draw")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--code", nargs="+", default=["model", "management"], help="folders or files of bam_py"
    )
    parser.add_argument("--tests", nargs="+", default=["tests/model", "tests/management"])
    parser.add_argument("--again", type=Path, help="an earlier run's output, to try just its survivors")
    arguments = parser.parse_args()
    places = [PACKAGE / name for name in arguments.code]
    paths = [path for place in places for path in (sorted(place.glob("*.py")) if place.is_dir() else [place])]
    every = [mutant for path in paths for mutant in mutants_of(path)]
    if arguments.again:
        survivors = set(without_line_numbers(arguments.again.read_text()).splitlines())
        every = [mutant for mutant in every if f"survived: {without_line_numbers(mutant.words)}" in survivors]
    drawn = sorted(random.Random(arguments.seed).sample(every, min(arguments.n, len(every))))
    print(f"{len(drawn)} of {len(every)} possible mutants")
    os.environ["BAM_PY_SHARED"] = os.devnull
    pytest.main([*arguments.tests, "-q", "-s", "--tb=no"], plugins=[Mutation(drawn)])


if __name__ == "__main__":
    main()
