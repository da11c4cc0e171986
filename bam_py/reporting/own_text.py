"""The analyst's own text, from a Markdown file. Nothing in it is run, fetched or taken as HTML."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from bam_py.errors import InputError
from bam_py.io.text import read_text
from bam_py.reporting.blocks import BULLET, Block, Note, ReportSection, ReportTable, TextRun, Tone
from bam_py.reporting.numbering import APPENDICES

MOST_BYTES = 2_000_000
ENDINGS = (".md", ".markdown", ".txt", ".qmd", ".rmd")
_FRONT_MATTER = re.compile(r"\A---\n\w+:.*?\n---\n", re.S)


def section_name(title: str) -> str:
    """Such as "terms-of-reference"."""
    return re.sub(r"[\W_]+", "-", title.lower()).strip("-")


def own_sections(path: str | Path) -> list[ReportSection]:
    """One for each heading of the highest level. Text above the first is named for the file."""
    text = _FRONT_MATTER.sub("", read_text(path, MOST_BYTES))
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    nodes = SyntaxTreeNode(parser.parse(text)).children
    if not nodes:
        raise InputError(path, "has no text to put in the report")
    top = min((node.tag for node in nodes if node.type == "heading"), default="h1")
    sections = [ReportSection(Path(path).stem.replace("_", " ").replace("-", " ").capitalize(), False)]
    for node in nodes:
        if node.type == "heading" and node.tag == top:
            sections.append(ReportSection(Note.of(_runs(node)).text, False))
        elif node.type == "heading":
            tone: Tone = "heading" if int(node.tag[1]) == int(top[1]) + 1 else "subheading"
            sections[-1].blocks.append(Note.of(_runs(node), tone))
        elif node.type == "table":
            sections[-1].blocks.append(_table(node, sections[-1]))
        else:
            sections[-1].blocks.extend(_blocks(node))
    for section in sections:
        name = section_name(section.title)
        section.name = f"own-{name}" if name in (APPENDICES, "") else name
    if not (sections := [section for section in sections if section.blocks]):
        raise InputError(path, "has headings, but no text under them")
    return sections


def _blocks(node: SyntaxTreeNode, tone: Tone = "plain", depth: int = 0) -> Iterator[Block]:
    if node.type in ("paragraph", "heading", "tr"):
        yield Note.of(_runs(node), tone, marker="", depth=max(depth - 1, 0))
    elif node.type in ("fence", "code_block"):
        yield from (Note(line, "code") for line in node.content.splitlines())
    elif node.type in ("bullet_list", "ordered_list"):
        for number, item in enumerate(node.children, start=int(node.attrs.get("start", 1))):
            blocks = [block for child in item.children for block in _blocks(child, "item", depth + 1)]
            if blocks and isinstance(first := blocks[0], Note) and not first.marker:
                marker = BULLET if node.type == "bullet_list" else f"{number}."
                blocks[0] = Note.of(first.runs, "item", marker, depth)
            yield from blocks
    else:
        for child in node.children:
            yield from _blocks(child, "quote" if node.type == "blockquote" else tone, depth)


def _runs(node: SyntaxTreeNode, look: TextRun | None = None) -> list[TextRun]:
    look = look or TextRun("")
    if node.type in ("text", "code_inline"):
        return [look._replace(text=node.content, code=node.type == "code_inline")]
    if node.type in ("softbreak", "hardbreak"):
        return [look._replace(text=" ")]
    look = look._replace(bold=look.bold or node.type == "strong", italic=look.italic or node.type == "em")
    runs = [run for child in node.children for run in _runs(child, look)]
    if node.type == "image":
        return [
            look._replace(text="[Picture not included: "),
            *runs,
            look._replace(text=f" ({node.attrs['src']})]"),
        ]
    if node.type == "link" and node.markup != "autolink":
        return [*runs, look._replace(text=f" ({node.attrs['href']})")]
    return [*runs, look._replace(text=" ")] if node.type in ("td", "th") else runs


def _table(node: SyntaxTreeNode, section: ReportSection) -> Block:
    """A paragraph just above it that starts with "Table:" is its caption."""
    headings, *rows = (
        [Note.of(_runs(cell)).text.strip() for cell in row.children]
        for part in node.children
        for row in part.children
    )
    if not rows:
        return Note(", ".join(headings))
    caption = f"{section.title}."
    if section.blocks and isinstance(above := section.blocks[-1], Note) and above.text.startswith("Table:"):
        caption = above.text.removeprefix("Table:").strip()
        section.blocks.pop()
    return ReportTable(section_name(section.title), caption, pd.DataFrame(rows, columns=headings))
