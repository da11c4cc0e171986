"""Finds the tables of new rows in a folder, a workbook or a dict, and tells which table each adds to."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeAlias

import pandas as pd

from bam_py.errors import InputError, did_you_mean
from bam_py.io.atomic import is_stray
from bam_py.io.tables.reader import Table, read_table
from bam_py.io.tables.workbook import sheet_names

MOST_FILES = 5000
TEXT_ENDINGS = (".csv", ".tsv", ".txt")
WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls")
OTHER_BOOKS = (".ods", ".xlsb", ".numbers")

NewData: TypeAlias = str | Path | Mapping[str, pd.DataFrame]


class Offer(NamedTuple):
    shown: str
    names: tuple[str, ...]  # that it answers to, the most exact first
    content: Path | pd.DataFrame
    sheet: str | None = None
    readable: bool = True  # otherwise it is only reported, if it has the name of a table
    if_unreadable: str = "If it holds new rows, save it as CSV or .xlsx."

    def read(self, required: Sequence[str]) -> Table:
        if isinstance(self.content, pd.DataFrame):
            return Table.from_frame(self.content, self.shown)
        return read_table(self.content, required=required, sheet=self.sheet)


def offers_in(data: NewData | None) -> list[Offer]:
    if data is None:
        return []
    if isinstance(data, Mapping):
        for name, frame in data.items():
            if not isinstance(frame, pd.DataFrame):
                raise InputError(f"data '{name}'", f"needs a DataFrame, not {type(frame).__name__}")
        return [Offer(f"data '{name}'", (str(name),), frame) for name, frame in data.items()]
    if not isinstance(data, str | Path):
        raise InputError(
            "data", 'needs a folder, a workbook, or DataFrames by name, as in {"removals": frame}'
        )
    path = Path(data)
    if path.is_file():
        return _offers_of(path, Path(path.name))
    if not path.is_dir():
        raise InputError(path, "there is no such folder or workbook")
    files = sorted(islice(chain(path.glob("*"), path.glob("*/*")), MOST_FILES + 1))
    if len(files) > MOST_FILES:
        raise InputError(path, f"a folder of new data may hold at most {MOST_FILES:,} files")
    offers = []
    for file in files:
        # Excel marks a workbook that is open with a file that starts with ~$.
        if not file.is_file() or is_stray(file) or file.name.startswith("~$"):
            continue
        if file.suffix.lower() in (*TEXT_ENDINGS, *WORKBOOK_ENDINGS):
            offers += _offers_of(file, file.relative_to(path))
        else:
            offers.append(Offer(str(file), (file.stem,), file, readable=False))
    too_deep = "It is more than one folder deep. If it holds new rows, move it up."
    for file in sorted(islice(path.glob("*/*/*"), MOST_FILES)):
        if file.is_file():
            offers.append(Offer(str(file), (file.stem,), file, readable=False, if_unreadable=too_deep))
    return offers


def _offers_of(file: Path, inside: Path) -> list[Offer]:
    names = (inside.with_suffix("").as_posix(), inside.stem)
    if file.suffix.lower() not in WORKBOOK_ENDINGS:
        return [Offer(str(file), names, file)]
    sheets = sheet_names(file)
    alone = names if len(sheets) == 1 else ()
    return [Offer(f"{file}, sheet '{sheet}'", (*alone, sheet), file, sheet) for sheet in sheets]


def _short_name(table: str) -> str:
    """A series or a covariate goes by its name in the model file."""
    section, *steps = table.split(".")
    is_named = section == "covariate" or (section in ("composition", "mean_length") and len(steps) == 1)
    return steps[0] if is_named else table


def _names_for(table: str, files: Iterable[str]) -> list[str]:
    """What a file or sheet of new rows for this table may be called."""
    names = [table, _short_name(table)]
    for file in files:
        path, _, sheet = file.replace("\\", "/").partition("#")
        names += [sheet] if sheet else [str(PurePosixPath(path).with_suffix("")), PurePosixPath(path).stem]
    return list(dict.fromkeys(names))


def matched(
    offers: list[Offer],
    files: Mapping[str, tuple[str, ...]],
    timeless: Mapping[str, tuple[str, ...]],
    wholes: Mapping[str, str],
) -> tuple[dict[str, list[Offer]], list[str]]:
    """The offers for each table, given its own `files`, and a sentence for each that matches none.

    `timeless` are the model's other tables, which have no row for each year. A table in `wholes` is one
    season of a series, and takes its part of that series' offers.
    """
    wanted = {table: _names_for(table, own) for table, own in files.items()}
    for table, whole in wholes.items():
        wanted[table] += _names_for(whole, [f"{whole.replace('.', 's/')}.csv"])
    found: dict[str, list[Offer]] = {}
    unused = []
    for offer in filter(lambda offer: offer.readable, offers):
        for name in offer.names:
            tables = [table for table, names in wanted.items() if _folded(name) in map(_folded, names)]
            if tables:
                break
        # Keys that share one file share its new rows, but two files of one name are two tables.
        if len({wholes.get(table, files[table]) for table in tables}) > 1:
            raise InputError(offer.shown, f"could be for {' or '.join(tables)}. Name it as one of those")
        for table in tables:
            found.setdefault(table, []).append(offer)
        if not tables:
            unused.append(f"{offer.shown} was NOT READ: {_why_unmatched(offer, wanted, timeless)}")
    lacking = {_folded(name) for table in wanted.keys() - found for name in wanted[table]}
    for offer in offers:
        if not offer.readable and (
            _folded(offer.names[0]) in lacking or offer.shown.lower().endswith(OTHER_BOOKS)
        ):
            unused.append(f"{offer.shown} was NOT READ. {offer.if_unreadable}")
    if not found and any(offer.readable for offer in offers):
        cause = "none of its tables is named as one of the model's that take new rows."
        raise InputError("data", "\n".join([cause, *unused[:10]]))
    return found, unused


def _why_unmatched(offer: Offer, wanted: Iterable[str], timeless: Mapping[str, tuple[str, ...]]) -> str:
    for table, own in timeless.items():
        if set(map(_folded, offer.names)) & set(map(_folded, _names_for(table, own))):
            return (
                f"the model's `{table}` has no row for each year. To change it, replace its file in the copy."
            )
    hint = did_you_mean(offer.names[-1], map(_short_name, wanted))
    return f"no table of the model has its name. {hint}"


def _folded(name: str) -> str:
    return "_".join(name.casefold().split())
