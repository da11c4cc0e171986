"""Divides the sections between the body and the appendices, and numbers their figures and tables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from string import ascii_uppercase

from bam_py.reporting.blocks import HEADINGS, Block, Note, ReportFigure, ReportSection, ReportTable
from bam_py.reporting.drawing import Drawing
from bam_py.reporting.entries import Chapter, Entry, NumberedFigure, NumberedTable, printed_columns
from bam_py.reporting.pagination import WIDEST_FONT, PageCounter, turns
from bam_py.reporting.print_measure import LETTER, in_compact_shape, on_one_page

APPENDICES = "appendices"  # the name of the section that stands for them all
LONGEST_OPENING = 400  # letters
TITLE_ROOM = 130.0  # points, above a section that opens the document


def pictures_of(sections: Sequence[ReportSection]) -> list[ReportFigure]:
    """Each once, though two sections may share one."""
    blocks = (block for section in sections for block in section.blocks)
    return list(dict.fromkeys(block for block in blocks if isinstance(block, ReportFigure)))


def in_appendix(block: Block) -> bool:
    if isinstance(block, ReportTable):
        return block.appendix or not on_one_page(printed_columns(block), block.keys, block.caption, LETTER)
    return isinstance(block, ReportFigure) and block.appendix


class _Numberer:
    def __init__(self, drawings: Mapping[ReportFigure, Drawing]) -> None:
        self.drawings = drawings
        self.figures: list[ReportFigure] = []
        self.tables = 0

    def entries(self, section: ReportSection, appendix: bool = False) -> list[Entry]:
        """A figure that an earlier section has shown is not repeated."""
        stamp = " Simulated data." if section.simulated else ""
        entries: list[Entry] = []
        for block in section.blocks:
            if isinstance(block, ReportTable):
                self.tables += 1
                name = _file_name(self.tables, block.name)
                columns = printed_columns(block)
                caption = block.caption + stamp
                entries.append(
                    NumberedTable(
                        self.tables,
                        name,
                        caption,
                        block.frame,
                        columns,
                        block.keys,
                        section.simulated,
                        appendix,
                    )
                )
            elif not isinstance(block, ReportFigure):
                entries.append(block)
            elif block not in self.figures:
                self.figures.append(block)
                number = len(self.figures)
                name = _file_name(number, block.name)
                entries.append(NumberedFigure(number, name, block.caption + stamp, self.drawings[block]))
        return entries


def numbered(
    sections: Sequence[ReportSection], drawings: Sequence[Drawing], all_simulated: bool
) -> list[Chapter]:
    """`drawings` are those of `pictures_of(sections)`. The appendices come last, unless they have a place."""
    drawn = dict(zip(pictures_of(sections), drawings, strict=True))
    if not any(section.name == APPENDICES for section in sections):
        sections = [*sections, ReportSection("", False, name=APPENDICES)]
    divided = [_divided(_within_its_pages(section, drawn)) for section in sections]
    with_appendix = [position for position, (_, appendix) in enumerate(divided) if appendix.blocks]
    letters = dict(zip(with_appendix, map(_letter, range(len(with_appendix))), strict=True))

    numberer = _Numberer(drawn)
    chapters: list[Chapter] = []
    bodies = {}
    appendices = {}
    new_page = False
    for position, (body, _) in enumerate(divided):
        if body.name == APPENDICES:
            for own, letter in letters.items():
                appendix = divided[own][1]
                appendices[own] = numberer.entries(appendix, appendix=True)
                title = f"Appendix {letter}. {_title(appendix, all_simulated)}"
                chapters.append(Chapter(title, appendices[own], new_page=letter == "A"))
            new_page = new_page or bool(letters)
        elif body.blocks:
            bodies[position] = _with_their_subjects(numberer.entries(body))
            chapters.append(Chapter(_title(body, all_simulated), bodies[position], new_page))
            new_page = body.most_pages is not None
    for position in bodies.keys() & letters.keys():
        entries = bodies[position]
        pointer = _pointer(letters[position], appendices[position])
        if entries and isinstance(first := entries[0], Note) and first.tone == "source":
            entries[0] = Note(f"{first.text} {pointer}", "source")
        else:
            entries.insert(0, Note(pointer, "source"))
    return chapters


def _with_their_subjects(entries: list[Entry]) -> list[Entry]:
    """A chapter's few opening words stay on the page of the figure or table that they introduce."""
    count = next((position for position, entry in enumerate(entries) if not isinstance(entry, Note)), 0)
    opening = [entry for entry in entries[:count] if isinstance(entry, Note)]
    if sum(len(note.text) for note in opening) > LONGEST_OPENING:
        return entries
    return [*(replace(note, with_next=True) for note in opening), *entries[count:]]


def _title(section: ReportSection, all_simulated: bool) -> str:
    return section.title + (" (simulated data)" if section.simulated and not all_simulated else "")


def _letter(position: int) -> str:
    """A to Z, and then AA."""
    return ascii_uppercase[position % 26] * (position // 26 + 1)


def _divided(section: ReportSection) -> tuple[ReportSection, ReportSection]:
    """The body and the appendix. A heading goes if all that was under it has gone."""
    body: list[Block] = []
    appendix: list[Block] = []
    emptied = False
    for block in section.blocks:
        is_heading = isinstance(block, Note) and block.tone in HEADINGS
        if in_appendix(block):
            appendix.append(block)
            emptied = bool(body) and isinstance(body[-1], Note) and body[-1].tone in HEADINGS
            continue
        if is_heading and emptied:
            body.pop()
        body.append(block)
        emptied = False
    appendix.sort(key=_is_landscape)  # each turn of the paper starts a page
    return replace(section, blocks=body[:-1] if emptied else body), replace(section, blocks=appendix)


def _is_landscape(block: Block) -> bool:
    return (
        isinstance(block, ReportTable)
        and in_compact_shape(printed_columns(block), block.keys, LETTER).landscape
    )


def _within_its_pages(section: ReportSection, drawings: Mapping[ReportFigure, Drawing]) -> ReportSection:
    """Without as many of its last optional figures as it takes."""
    optional = [block for block in section.blocks if isinstance(block, ReportFigure) and block.optional]
    while section.most_pages and optional and pages_of(section, drawings) > section.most_pages:
        last = optional.pop()
        section = replace(section, blocks=[block for block in section.blocks if block is not last])
    return section


def pages_of(section: ReportSection, drawings: Mapping[ReportFigure, Drawing]) -> int:
    """Under the report's title, and in the widest font that a reader is likely to be given."""
    counter = PageCounter(LETTER, WIDEST_FONT)
    counter.place(TITLE_ROOM)
    counter.paragraph("Heading 1", section.title)
    entries = _Numberer(drawings).entries(section)
    for entry, landscape in zip(entries, turns(entries, LETTER), strict=True):
        counter.turn(landscape)
        counter.add(entry)
    return counter.page


def _pointer(letter: str, entries: list[Entry]) -> str:
    held = []
    for noun, kind in (("Table", NumberedTable), ("Figure", NumberedFigure)):
        numbers = [entry.number for entry in entries if isinstance(entry, kind)]
        if len(numbers) > 1:
            held.append(f"{noun}s {numbers[0]} {'to' if len(numbers) > 2 else 'and'} {numbers[-1]}")
        elif numbers:
            held.append(f"{noun} {numbers[0]}")
    return f"Appendix {letter} has the detail of this section, in {', and '.join(held)}."


def _file_name(number: int, name: str) -> str:
    return f"{number:02d}-" + re.sub(r"[^\w-]+", "_", name)[:60]
