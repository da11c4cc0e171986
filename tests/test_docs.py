"""The manual's examples run, its links lead somewhere, and its reference covers the model file."""

import re
import shlex
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.selectivity import FORMS
from bam_py.spec.schema import ModelFile

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (not run|file: \S+) -->\n)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


def steps(page):
    """Python and console blocks are run, and a block marked as a file is saved."""
    blocks = BLOCK.findall(text_of(page))
    return [
        block for block in blocks if block[0] != "not run" and (block[0] or block[1] in ("python", "console"))
    ]


# The life-history page has a test of its own.
RUN_HERE = [page for page in PAGES if steps(page) and page.name != "life-history.md"]


@pytest.mark.parametrize("page", RUN_HERE, ids=lambda page: page.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for mark, language, code in steps(page):
        if mark:
            path = Path(mark.removeprefix("file: "))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), names)
        else:
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, _, errors = cli(*arguments)
                assert (program, status) == ("bam-py", 0), f"{line}\n{errors}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {
            key
            for name, field in annotation.model_fields.items()
            for key in (name, *keys_of(field.annotation))
        }
    return {key for argument in get_args(annotation) for key in keys_of(argument)}


def words_of(annotation):
    """The values that keys with a fixed choice can take."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {word for field in annotation.model_fields.values() for word in words_of(field.annotation)}
    return (
        {annotation}
        if isinstance(annotation, str)
        else {word for part in get_args(annotation) for word in words_of(part)}
    )


def test_the_reference_and_the_schema_agree():
    page = text_of(ROOT / "docs/model-file.md")
    code = " ".join(re.findall(r"`([^`\n]+)`", BLOCK.sub("", page)))
    curve_keys = {key for form in FORMS.values() for key in (*form.parameters(1, 10), *form.constants)}
    keys = keys_of(ModelFile) | curve_keys
    assert keys - set(re.findall(r"\w+", code)) == set()
    assert {
        word for word in words_of(ModelFile) | FORMS.keys() | LIKELIHOODS.keys() if f'"{word}"' not in code
    } == set()
    first_cells = re.findall(r"^\| (`\w+`[^|]*)\|", page, re.MULTILINE)
    assert {key for cell in first_cells for key in re.findall(r"`(\w+)`", cell)} - keys == set()
