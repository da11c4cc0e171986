"""Writes an imported model file, with its headings and comments."""

from collections.abc import Iterator, Mapping

from bam_py.interop.imported import COMMENT_WIDTH, Guess, comment, toml_value
from bam_py.spec.documents import Document
from bam_py.spec.further_faults import NAMED_SECTIONS

_ALWAYS_SPREAD = (
    "at_age",
    "extra",
    "fecundity",
    "female",
    "male",
    "change",
    "retention",
    "reproduction_only",
)


def model_text(
    document: Document,
    opening: list[str],
    headings: Mapping[str, str],
    comments: Mapping[str, str],
    guesses: Mapping[str, Guess],
) -> str:
    """`opening` has the comments at its top, `headings` go before sections, and the others before keys."""

    def notes(key: str) -> Iterator[str]:
        if key in comments:
            yield from comment(comments[key])
        if key in guesses:
            yield from comment(f"GUESS: {guesses[key].reason}")

    def keys(table: str, content: Document, within: str = "") -> Iterator[str]:
        for name, value in content.items():
            yield from notes(f"{table}.{within}{name}".lstrip("."))
            line = f"{within}{name} = {toml_value(value)}"
            # A parameter stays on one line, but one by period takes a line for each. So do pooled rows.
            if (
                isinstance(value, dict)
                and value
                and "start" not in value
                and (name in _ALWAYS_SPREAD or len(line) > COMMENT_WIDTH)
                and not (name.isdigit() and all(isinstance(one, float) for one in value.values()))
            ):
                yield from keys(table, value, f"{within}{name}.")
            else:
                yield line

    lines = [line for text in opening for line in comment(text)]
    lines += ["", *keys("", {key: value for key, value in document.items() if not isinstance(value, dict)})]
    for section, content in document.items():
        if not (isinstance(content, dict) and (content or section == "sexes")):
            continue
        lines += ["", f"# ---- {headings[section]}"] if section in headings else []
        tables = {section: content}
        if section in NAMED_SECTIONS and section != "parameters":
            lines += notes(section)
            tables = {f"{section}.{name}": part for name, part in content.items()}
        for key, table in tables.items():
            lines += ["", *notes(key), f"[{key}]", *keys(key, table)]
    return "\n".join(lines) + "\n"
