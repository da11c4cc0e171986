"""The sections that the analyst asks for, in their order, with the analyst's own text among them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bam_py.errors import InputError, did_you_mean
from bam_py.reporting.blocks import ReportSection
from bam_py.reporting.fit_sections import FIT_SECTIONS
from bam_py.reporting.methods.section import METHODS
from bam_py.reporting.numbering import APPENDICES, in_appendix
from bam_py.reporting.own_text import ENDINGS, own_sections, section_name
from bam_py.reporting.study_sections import SECTIONS
from bam_py.reporting.summary_section import SUMMARY

NAMES = (SUMMARY, METHODS, *FIT_SECTIONS, "status", "comparison", *SECTIONS, APPENDICES)


def chosen_sections(
    every: list[ReportSection], names: Sequence[str | Path] | None, text: Sequence[str | Path]
) -> list[ReportSection]:
    """`names` may have Markdown files among them. With no `names`, the analyst's own follow the summary."""
    asked = [part.strip() for name in names or () for part in _parts(name) if part.strip()]
    if names is not None and not asked:
        raise InputError("sections", f"needs at least one of: {', '.join(NAMES)}")
    files = {str(path): own_sections(path) for path in (*text, *filter(_is_file_name, asked))}
    every = list(every)
    own = []
    for sections in files.values():
        for section in sections:
            if (position := _position_of(every, section.name)) is not None:
                ours = every[position]
                every[position] = replace(ours, blocks=[*section.blocks, *ours.blocks])
                section.name = ours.name
            else:
                own.append(section)
    every[1:1] = own
    if names is None:
        return every
    wanted = [
        wanted
        for name in asked
        for wanted in ([section.name for section in files[name]] if name in files else [_name(every, name)])
    ]
    if wanted == [APPENDICES]:
        return [replace(section, blocks=list(filter(in_appendix, section.blocks))) for section in every]
    # The analyst's own sections are kept even if they are not named.
    unplaced = [section.name for section in own if section.name not in wanted]
    after = wanted.index(SUMMARY) + 1 if SUMMARY in wanted else 0
    wanted[after:after] = unplaced
    every.append(ReportSection("", False, name=APPENDICES))
    return [section for name in dict.fromkeys(wanted) for section in every if section.name == name]


def _is_file_name(name: str) -> bool:
    return name.lower().endswith(ENDINGS)


def _parts(name: str | Path) -> list[str]:
    """Names may have commas between them, and so may the name of a file."""
    return [str(name)] if Path(name).is_file() and _is_file_name(str(name)) else str(name).split(",")


def _position_of(sections: list[ReportSection], name: str) -> int | None:
    """By its name or its title."""
    return next((k for k, one in enumerate(sections) if name in (one.name, section_name(one.title))), None)


def _name(every: list[ReportSection], asked: str) -> str:
    name = section_name(asked)
    if (position := _position_of(every, name)) is not None:
        return every[position].name
    if name == APPENDICES:
        return name
    present = [*dict.fromkeys(section.name for section in every), APPENDICES]
    if name in NAMES:
        cause = f"these results give no such section. They give: {', '.join(present)}"
    elif Path(asked).is_dir():
        cause = "this is a folder. Put the results before --sections"
    else:
        cause = f"there is no such section. {did_you_mean(name, present)}"
    raise InputError(f"section '{asked}'", cause)
