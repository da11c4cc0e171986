"""The tables of a result, as attributes in Python and as CSV files in its folder."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from bam_py.errors import InputError
from bam_py.io.results.tidy import read_csv, write_csv

if TYPE_CHECKING:
    import pandas as pd

SIMULATED = "simulated"


def write_tables(folder: Path, tables: Mapping[str, "pd.DataFrame"], simulated: bool) -> None:
    """Tables from simulated data say so in a last column, which survives being mailed or pasted."""
    for name, table in tables.items():
        write_csv(table.assign(**{SIMULATED: True}) if simulated else table, folder / f"{name}.csv")


def read_tables(
    folder: Path, summary: Mapping[str, Any], required: Iterable[str] = ()
) -> dict[str, "pd.DataFrame"]:
    """Every table that the summary lists at the top of the folder."""
    files = [
        name for name in map(str, summary.get("files") or ()) if name.endswith(".csv") and "/" not in name
    ]
    for name in required:
        if f"{name}.csv" not in files:
            raise InputError(folder, f"this result is damaged: it has no {name}.csv")
    return {
        name.removesuffix(".csv"): read_csv(folder / name).drop(columns=SIMULATED, errors="ignore")
        for name in files
    }


class NamedTable:
    """Declares that `result.name` is `result.tables["name"]`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, result: None, owner: type) -> "NamedTable": ...

    @overload
    def __get__(self, result: object, owner: type) -> "pd.DataFrame": ...

    def __get__(self, result: Any, owner: type) -> Any:
        return self if result is None else result.tables[self.name]
