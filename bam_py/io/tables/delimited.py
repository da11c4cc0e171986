"""Text tables: finds the separator and splits the lines into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from bam_py.errors import InputError, Problems
from bam_py.io.tables import layout
from bam_py.io.tables.layout import Grid, Row
from bam_py.io.tables.numbers import is_number

SEPARATORS = ",;\t|"
_FURTHEST_HEADER = 10_000  # lines that are searched, only to say that a header is too late
_TOP_LINES = 1000
_TOP_CHARACTERS = 200_000
_COMMENTED_OUT = "this row starts with #, so it may be data or commented out. Remove the row or the #."
_OPEN_QUOTE = 'a quote (") opens here and is not closed on this line, so it swallows the rows below.'


class _Trial(NamedTuple):
    """The top of a file as it looks with one separator."""

    score: tuple[float, ...]
    separator: str
    title: list[Row]
    header: Row


def split_text(text: str, name: str, required: Sequence[str], problems: Problems) -> Grid:
    layout.check_size(name, text.count("\n") - 1, 1)
    faults = Problems()
    try:
        grid = _split(text, name, required, faults)
    except InputError:
        if mixed := _split_blanks(text, name, required):
            return mixed
        raise
    lacking = layout.count_required(grid.header, required) < len(required)
    if (faults.found or lacking or len(grid.header) == 1) and (mixed := _split_blanks(text, name, required)):
        return mixed
    for fault in faults.found:
        problems.add(*fault)
    return grid


def _split_blanks(text: str, name: str, required: Sequence[str]) -> Grid | None:
    """The table as separated by any mix of spaces and tabs, if that gives every row the header's cells."""
    if "\t" not in text or " " not in text:
        return None
    faults = Problems()
    with faults.gathering():
        grid = _split(text.replace("\t", " "), name, required, faults)
        complete = layout.count_required(grid.header, required) == len(required)
        if grid.separator == " " and complete and not faults.found:
            return grid
    return None


def _split(text: str, name: str, required: Sequence[str], problems: Problems) -> Grid:
    lines = text.split("\n")
    trial = _best_trial(lines, name, required)
    header_line, header = trial.header
    if required and not trial.score[0]:
        _refuse_late_header(lines, name, required)
    layout.check_size(name, len(lines) - header_line - 1, len(header))
    body = _rows(lines, trial.separator, name, header_line - 1)
    next(body)
    header, cells, numbers = _rectangle(header, body, lines, trial.separator, name, problems)
    layout.check_title(trial.title, cells[: len(header)], f"{name}, line")
    columns = [cells[at :: len(header)] for at in range(len(header))]
    return Grid(name, "line", trial.separator, header_line, header, columns, numbers)


def _refuse_late_header(lines: list[str], name: str, required: Sequence[str]) -> None:
    for number, line in enumerate(lines[layout.TOP_ROWS : _FURTHEST_HEADER], layout.TOP_ROWS + 1):
        cells = re.split(f"[{SEPARATORS}]", line.replace('"', ""))
        if layout.count_required(cells, required) == len(required):
            cause = f"the header must be within the first {layout.TOP_ROWS} filled rows."
            raise InputError(f"{name}, line {number}", cause)


def _rows(lines: list[str], separator: str, name: str, skip: int = 0) -> Iterator[Row]:
    """The filled rows, each with the line that it starts on."""
    source = (line + "\n" for line in islice(lines, skip, None))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    start = skip + 1
    try:
        for cells in reader:
            end = skip + reader.line_num
            # A note may hold line breaks, but a cell that holds whole rows comes from a stray quote.
            if end > start:
                whole = sum(
                    line.count(separator) >= len(cells) - 1 for line in lines[start - 1 : end] if line
                )
                if whole > 1:
                    raise InputError(f"{name}, line {start}", _OPEN_QUOTE)
            if cells and (cells[0].strip() or not layout.is_blank(cells)):
                yield start, cells
            start = end + 1
    except csv.Error:
        cause = f"a cell is longer than {csv.field_size_limit():,} characters. Is a quote left open?"
        raise InputError(f"{name}, line {start}", cause) from None


def _best_trial(lines: list[str], name: str, required: Sequence[str]) -> _Trial:
    declared = re.fullmatch(r'"?sep=([,;\t|])"?[,;]*', lines[0], re.IGNORECASE)
    top = _top_lines(lines, bool(declared))
    # Comments go before the split, as their quotes need not pair up.
    uncommented = ["" if line.lstrip(' "').startswith("#") else line for line in top]
    best = _try_separators(uncommented, declared[1] if declared else SEPARATORS, name, required)
    if required and (best is None or best.score[0] < len(required)):
        # The header itself may start with #, as NumPy writes it.
        bare = [re.sub(r"^ *#+ *", "", line) for line in top]
        other = _try_separators(bare, SEPARATORS, name, required)
        if other and other.score[0] == len(required) and other.score[2]:
            return other._replace(title=[])
    if best is None:
        raise InputError(name, "the file holds no table.")
    return best


def _top_lines(lines: list[str], skip_first: bool) -> list[str]:
    top, characters, filled = [], 0, 0
    for line in lines:
        top.append(line)
        characters += len(line)
        filled += bool(line) and not line.startswith("#")
        if filled >= _TOP_LINES or (characters > _TOP_CHARACTERS and filled >= 10):
            break
    return ["", *top[1:]] if skip_first else top


def _try_separators(top: list[str], separators: str, name: str, required: Sequence[str]) -> _Trial | None:
    trials, errors = [], []
    for separator in separators:
        try:
            trials.append(_try(top, separator, name, required))
        except InputError as error:
            errors.append((sum(line.count(separator) for line in top), error))
    best = max(filter(None, trials), key=lambda trial: trial.score, default=None)
    if best is None or len(best.header[1]) == 1:
        if errors and (best is None or max(count for count, _ in errors)):
            raise max(errors, key=lambda entry: entry[0])[1]
        spaced = _try([line.rstrip() for line in top], " ", name, required)
        if best and spaced and spaced.score[:3] > best.score[:3]:
            return spaced
    return best


def _try(top: list[str], separator: str, name: str, required: Sequence[str]) -> _Trial | None:
    layout.check_size(name, 0, max(line.count(separator) for line in top) if separator != " " else 0)
    rows = list(islice(_rows(top, separator, name), layout.TOP_ROWS))
    if not rows:
        return None
    at = layout.find_header(rows, required)
    header, body = rows[at][1], [cells for _, cells in rows[at + 1 : at + 21]]
    width = len(header)
    even = sum(len(cells) - width in (0, top[rows[at][0] - 1][0] == '"') for cells in body) / max(
        len(body), 1
    )
    sample = [cell.strip() for cells in (header, *body) for cell in cells[:50]]
    tidy = sum(not re.search(f"[{SEPARATORS}]", cell) or is_number(cell) for cell in sample) / len(sample)
    split = width > 1 and (even > 0.5 or not body)
    score = (
        layout.count_required(header, required),
        layout.could_be_header(header) or not header[0].strip(),  # ages beside a blank corner
        split,
        tidy,
        even,
        width,
    )
    return _Trial(score, separator, rows[:at], rows[at])


def _rectangle(
    header: list[str], body: Iterator[Row], lines: list[str], separator: str, name: str, problems: Problems
) -> tuple[list[str], list[str], list[int]]:
    """The header, the cells of every row end to end, and the rows' lines. Notes rows of another length."""
    named = max(at for at, cell in enumerate(header, 1) if cell.strip())
    width = len(header)
    flat: list[str] = []
    numbers: list[int] = []
    padded: dict[int, int] = {}
    hashed: list[int] = []
    faults = 0
    for line, cells in body:
        if "#" in cells[0]:
            if _is_remark(cells, width):
                continue
            if lines[line - 1].startswith("#") and not re.fullmatch(r"#N/A|#.*[!?]", cells[0]):
                hashed.append(line)
        if not numbers and len(cells) == width + 1 and lines[line - 1].startswith('"1"'):
            header, width, named = ["", *header], width + 1, named + 1  # R's write.table names no row names
        if len(cells) != width:
            if len(cells) < named or not layout.is_blank(cells[width:]):
                problems.add(f"{name}, line {line}", _ragged(len(cells), named, separator))
                faults += 1
                if faults >= layout.MOST_FAULTS:
                    problems.raise_any()
                continue
            if len(cells) > width:
                padded[line] = len(cells)
            cells = (cells + [""] * width)[:width]
        flat += cells
        numbers.append(line)
    # In `2001,1,234,` an unquoted thousands separator has pushed a blank cell off the end.
    if separator == "," and (len(padded) < len(numbers) or len(set(padded.values())) > 1):
        for line, count in islice(padded.items(), layout.MOST_FAULTS):
            problems.add(f"{name}, line {line}", _ragged(count, named, separator))
    # If every row starts with #, these are IDs.
    for line in hashed[: layout.MOST_FAULTS] if len(hashed) < len(numbers) else ():
        problems.add(f"{name}, line {line}", _COMMENTED_OUT)
    return header, flat, numbers


def _is_remark(cells: list[str], width: int) -> bool:
    return layout.is_comment(cells) or (len(cells) != width and bool(re.match(r"#+ ", cells[0])))


def _ragged(count: int, width: int, separator: str) -> str:
    cause = f"this row has {count} cell{'s' * (count != 1)}, but the header has {width}."
    if count < width:
        return f"{cause} Give every column a cell (blank or NA if missing), or start a remark with '# '."
    if separator == ",":
        return f'{cause} A number or text with a comma in it needs quotes, as in "1,234.5".'
    return cause
