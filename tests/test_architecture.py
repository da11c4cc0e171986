"""Imports run one way, and the code names no stock."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

from bam_py.io.shipped import shipped_models

PACKAGE = Path(__file__).parent.parent / "bam_py"
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
# These load later layers by name when asked, and import them only for the type checker.
LAZY = (PACKAGE / "__init__.py", PACKAGE / "loading.py")
# Modules at the top of the package come before them all, unless listed.
LAYERS = (
    *(
        "arguments",
        "session",
        "io",
        "formats",
        "parallel",
        "formulas",
        "spec",
        "model",
        "assembly",
        "estimation",
        "management",
    ),
    *(
        "loading",
        "fits",
        "studies",
        "mcmc",
        "projections",
        "combining",
        "closed_loops",
        "influences",
        "updating",
        "lifehistory",
        "interop",
        "api",
        "figures",
    ),
    *("reporting", "cli", "__main__"),
)


def imports_of(path):
    """At any depth, so that an import inside a function counts too."""
    found = set()
    tree = ast.parse(path.read_text(encoding="utf-8"))
    if path in LAZY:
        tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING:")]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            found |= {
                full if (full := f"{node.module}.{name.name}") in FILES else node.module
                for name in node.names
            }
        elif isinstance(node, ast.Import):
            found |= {name.name for name in node.names}
    return found & FILES.keys()


def layer(module):
    part = [*module.split("."), ""][1]
    return LAYERS.index(part) if part in LAYERS else -1


def test_imports_point_to_earlier_layers_and_form_no_cycle():
    graph = {module: imports_of(path) for module, path in FILES.items()}
    assert [
        (module, other)
        for module, others in graph.items()
        for other in others
        if layer(other) > layer(module)
    ] == []
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


def test_the_code_names_no_stock():
    words = {word for name in shipped_models() if "example" not in name for word in name.split("-")} - {
        *("black", "greater", "sea", "2021"),
        "red",
        "gray",
        "vermilion",  # also one of the plots' colours
    }
    pattern = re.compile(rf"\b({'|'.join(words)})\b", re.IGNORECASE)
    assert [
        module for module, path in FILES.items() if pattern.search(path.read_text(encoding="utf-8"))
    ] == []


def test_each_class_name_has_one_meaning():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in FILES.values())
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_files_that_key_the_compile_cache_exist():
    from bam_py.estimation.stored_code import TRACED_SOURCE

    assert [part for part in TRACED_SOURCE if not (PACKAGE / part).exists()] == []
