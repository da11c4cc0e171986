"""What a user's editor, `help` and mypy see of the public names."""

import ast
import dataclasses
import inspect
import os
import re
import subprocess
import sys
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest

import bam_py
from bam_py import figures, lifehistory, loading
from bam_py.io.results.table_sets import NamedTable

ROOT = Path(__file__).parent.parent
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (bam_py, figures, lifehistory)
    for name in module.__all__
}
FUNCTIONS = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item)}
INTERNAL = ("of", "load", "kind")  # attributes that only the package uses


def returned_classes():
    """The public classes, and those of ours that the public functions return."""
    found = [*PUBLIC.values(), *(inspect.signature(item).return_annotation for item in FUNCTIONS.values())]
    return {
        kind.__name__: kind
        for kind in found
        if inspect.isclass(kind) and kind.__module__.startswith("bam_py")
    }


CLASSES = returned_classes()


def described(docstring, section):
    """The names that have a description under a heading in NumPy's style."""
    body = re.search(rf"^{section}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", docstring or "", re.M | re.S)
    entries = re.findall(r"^(\S.*)\n {4}\S", body[1], re.M) if body else []
    return [name.strip(" *\\") for entry in entries for name in entry.split(" : ")[0].split(",")]


def check_function(function):
    signature, docstring = inspect.signature(function), inspect.getdoc(function)
    assert docstring
    assert sorted(described(docstring, "Parameters")) == sorted(signature.parameters.keys() - {"self"})
    assert signature.return_annotation is None or described(docstring, "Returns")
    assert "Any" not in (signature.return_annotation, getattr(signature.return_annotation, "__name__", ""))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_and_return_value_is_documented(name):
    check_function(FUNCTIONS[name])


@pytest.mark.parametrize("name", CLASSES)
def test_every_attribute_of_a_result_is_documented(name):
    kind = CLASSES[name]
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bam_py")]
    listed = {one for base in ours for one in described(inspect.cleandoc(base.__doc__ or ""), "Attributes")}
    members = {key: value for base in reversed(ours) for key, value in vars(base).items()}
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    wanted = {*fields, *getattr(kind, "_fields", ())}
    for key, member in members.items():
        if key.startswith("_") or key in INTERNAL:
            continue
        if inspect.isfunction(member):
            check_function(member)
        elif isinstance(member, NamedTable) or (
            isinstance(member, property | cached_property) and not member.__doc__
        ):
            wanted.add(key)
    assert {key for key in wanted if not key.startswith("_")} - listed == set()


@pytest.mark.parametrize("module", [bam_py, lifehistory])
def test_a_type_checker_sees_each_name_that_loads_on_first_use(module):
    tree = ast.parse(Path(module.__file__).read_text(encoding="utf-8"))
    seen = {
        name.asname: inspect.unwrap(getattr(import_module(node.module), name.name))
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for name in node.names
        if name.asname
    }
    assert seen == {name: inspect.unwrap(getattr(module, name)) for name in module.__all__}


def test_load_result_has_a_type_for_each_kind_and_refuses_another(released):
    source = inspect.getsource(loading)
    assert set(re.findall(r'kind: Literal\["(.+?)"\]', source)) == loading._LOADERS.keys()
    assert isinstance(bam_py.load_result(released / "fit", "fit"), bam_py.Fit)
    with pytest.raises(bam_py.InputError, match="kind 'fit', and 'ensemble' is needed"):
        bam_py.load_result(released / "fit", "ensemble")


def test_each_summary_has_the_keys_that_its_type_declares(released, small_fit):
    folders = [path.parent for path in released.glob("*/summary.json")]
    stored = [result for result in map(bam_py.load_result, folders) if dataclasses.is_dataclass(result)]
    fresh = [
        small_fit,
        bam_py.ensemble(small_fit, n=2, workers=1),
        bam_py.jitter(small_fit, n=1, workers=1),
        bam_py.profile(small_fit, points=2, workers=1),
        bam_py.diagnose(small_fit, only="bounds"),
    ]
    faults = []
    for result in (*stored, *fresh):
        annotations = (inspect.get_annotations(kind) for kind in type(result).__mro__)
        declared = next(each["summary"] for each in annotations if "summary" in each)
        keys = result.summary.keys() - declared.__annotations__.keys()
        if result in fresh:
            keys |= declared.__required_keys__ - result.summary.keys()
        faults += [f"{declared.__name__}.{key}" for key in keys]
    assert faults == []


@pytest.mark.slow
def test_a_plain_fit_does_not_import_scipy(small):
    script = f"import bam_py, sys; bam_py.fit({str(small.folder)!r}); assert 'scipy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


SCRIPT = """\
import bam_py
from bam_py import figures, lifehistory

fit = bam_py.fit("example", laplace=True)
ratio: float = fit.summary["f_ratio"]
kept: int = bam_py.load_result("out", "ensemble").summary["kept"]
figures.status(fit)
lifehistory.growth("fish.csv")
bam_py.fit("example", laplace="yes")  # arg-type
bam_py.fit("example", setings={})  # call-arg
bam_py.fitt("example")  # attr-defined
fit.summary["f_raito"]  # typeddict-item
bam_py.load_result("out", "fit").members  # attr-defined
lifehistory.growth("fish.csv", lenght="tl")  # call-arg
"""


@pytest.mark.slow
def test_mypy_catches_mistakes_in_a_script_outside_the_checkout(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    # mypy takes a package on PYTHONPATH as installed, and so ignores it unless it has py.typed.
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "script.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    found = re.findall(r"^script\.py:(\d+): error: .*\[([\w-]+)\]$", checked.stdout, re.M)
    lines = enumerate(SCRIPT.splitlines(), start=1)
    assert found == [(str(k), line.split("# ")[1]) for k, line in lines if "# " in line], checked.stdout
