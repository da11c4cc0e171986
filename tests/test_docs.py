"""The manual's examples print what it shows, its links lead somewhere, and it covers the model file."""

import re
import shlex
import shutil
from pathlib import Path
from typing import get_args

import pytest
import typer
from pydantic import BaseModel

from bam_py.cli import build_app
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.selectivity import FORMS
from bam_py.spec.schema import ModelFile

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (not run|file: \S+) -->\n)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = r"\d+(?:\.\d+)?"
# tests/lifehistory/test_manual.py runs these, and compares their results with the simulated truth.
RUN_ELSEWHERE = ("guides/from-fish-to-model.md", "reference/life-history.md")
# The other pages compile new shapes of model, start workers or draw a whole report, and are marked as slow.
QUICK = ("reference/closed-loop.md", "reference/python.md")


def name_of(page):
    return page.relative_to(DOCS if page.is_relative_to(DOCS) else ROOT).as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


def steps(page):
    """A block marked as a file is saved. Python and console blocks are run; a text block is their output."""
    return [
        (mark, language, code)
        for mark, language, code in BLOCK.findall(text_of(page))
        if mark != "not run" and (mark or language in ("python", "console", "text"))
    ]


def is_printed(shown, printed):
    """`...` stands for anything. Spacing is free, and numbers may differ as they do between processors."""
    parts = re.split(rf"(\s*\.\.\.\s*|\s+|{NUMBER})", shown.strip())
    numbers = [part for part in parts if re.fullmatch(NUMBER, part)]

    def pattern(part):
        if part in numbers:
            return rf"(?<![\d.])({NUMBER})"
        return ".*" if "..." in part else " +" if part.isspace() else re.escape(part)

    def agrees(expected, found):
        whole, _, decimals = expected.partition(".")
        if not decimals and len(whole) <= 4:
            return expected == found
        return float(found) == pytest.approx(float(expected), rel=0.002, abs=1.01 * 10.0 ** -len(decimals))

    lines = re.finditer(rf"^ *{''.join(map(pattern, parts))} *$", printed, re.MULTILINE)
    return any(all(map(agrees, numbers, line.groups())) for line in lines)


@pytest.mark.parametrize(
    ("shown", "found"),
    [
        ("F in 2024  is 1.21 ...", True),
        ("F in 2024 is 1.25 ...", False),
        ("F in 2023 is 1.20 ...", False),
        ("F in 2024 is 1.20", False),
        ("... 20 times F40.", False),
    ],
)
def test_output_is_compared_line_by_line(shown, found):
    assert is_printed(shown, "Converged.\n F in 2024 is 1.20 times F40. \n") is found


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=name_of(page), marks=[] if name_of(page) in QUICK else [pytest.mark.slow])
        for page in PAGES
        if steps(page) and name_of(page) not in RUN_ELSEWHERE
    ],
)
def test_the_examples_run_and_print_what_is_shown(page, cli, capsys, tmp_path, monkeypatch, request):
    if page.name == "from-asap.md":
        for file in (request.getfixturevalue("shared") / "asap/runs/asap-simple").glob("asap_simple.*"):
            shutil.copy(file, tmp_path)
    if page.name == "from-ss3.md":
        if not (source := request.getfixturevalue("shared") / "ss3/runs/test_Simple").is_dir():
            pytest.skip("SS3's public runs are not in the shared folder")
        (tmp_path / "Simple").mkdir()
        for file in filter(Path.is_file, source.iterdir()):
            shutil.copyfile(file, tmp_path / "Simple" / file.name)
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for mark, language, code in steps(page):
        if mark:
            path = Path(mark.removeprefix("file: "))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), names)
            printed += capsys.readouterr().out
        elif language == "console":
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, output, errors = cli(*arguments)
                assert (program, status) == ("bam-py", 0), f"{line}\n{errors}"
                printed += output
        else:
            assert [line for line in code.splitlines() if not is_printed(line, printed)] == [], printed


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(linked)), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_command_and_option_that_is_named_exists():
    program = typer.main.get_command(build_app())
    lines = [
        line for page in PAGES for line in re.findall(r"(?:^|`)bam-py ([a-z][^`#\n]*)", text_of(page), re.M)
    ]
    assert lines
    for line in lines:
        command, words = program, line.split()
        while words and hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        known = {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
        assert {word for word in words if re.match("--?[a-z]", word)} <= known, line


def test_the_pages_that_other_files_name_exist():
    files = [
        file
        for folder in ("bam_py", "benchmarks", "inputs", "runs", "tests")
        for file in (ROOT / folder).rglob("*")
        if file.suffix in (".py", ".toml", ".md")
    ]
    named = {(path, file.name) for file in files for path in re.findall(r"docs/[\w/-]+\.md", text_of(file))}
    assert named
    assert [(path, file) for path, file in named if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    assert [name for name in map(name_of, PAGES[1:]) if f"(docs/{name})" not in text_of(PAGES[0])] == []


def keys_and_words_of(schema):
    """Every key, and the values that keys with a fixed choice can take."""
    keys, words, seen, waiting = set(), set(), set(), [schema]
    while waiting:
        annotation = waiting.pop()
        if isinstance(annotation, str):
            words.add(annotation)
        elif not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
            waiting += get_args(annotation)
        elif annotation not in seen:
            seen.add(annotation)
            keys |= annotation.model_fields.keys()
            waiting += [field.annotation for field in annotation.model_fields.values()]
    return keys, words


def test_the_reference_and_the_schema_agree():
    page, *others = (
        text_of(ROOT / f"docs/reference/{name}.md")
        for name in ("model-file", "size-and-sex", "seasons-and-areas", "recruitment", "reproduction")
    )
    code = " ".join(re.findall(r"`([^`\n]+)`", BLOCK.sub("", "".join([page, *others]))))
    curve_keys = {key for form in FORMS.values() for key in (*form.parameters(1, 10), *form.constants)}
    keys, words = keys_and_words_of(ModelFile)
    keys |= curve_keys
    assert keys - set(re.findall(r"\w+", code)) == set()
    assert {word for word in words | FORMS.keys() | LIKELIHOODS.keys() if f'"{word}"' not in code} == set()
    first_cells = re.findall(r"^\| (`\w+`[^|]*)\|", page, re.MULTILINE)
    assert {key for cell in first_cells for key in re.findall(r"`(\w+)`", cell)} - keys == set()
