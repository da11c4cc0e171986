"""Each of a model's tables under one name: its files, its key in the model file, and its cells.

The names are "removals", "indices", "composition.NAME", and for any other table its key in the model file.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bam_py.spec.observations import CompositionRows, Observations, TimeSeries
from bam_py.spec.schema import ModelFile
from bam_py.spec.yearly_tables import ALL, stated_tables

if TYPE_CHECKING:
    import pandas as pd

SECTION_OF_TABLE = {"removals": "fleet", "indices": "index"}


class Home(NamedTuple):
    key: str  # that names its file in the model file
    files: tuple[str, ...]  # as the model file gives them
    stored_as: str  # where a stored model keeps it


class Cells(NamedTuple):
    header: list[object]
    rows: Sequence[tuple[object, ...]]

    def text(self, comments: Sequence[str] = ()) -> str:
        """As CSV. Cells are numbers or validated names, so none needs quoting."""
        lines = [*comments, *(",".join(map(cell_text, row)) for row in (self.header, *self.rows))]
        return "\n".join(lines) + "\n"

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=[cell_text(label) for label in self.header])


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return "NA" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value)


def composition_file(name: str) -> str:
    return f"compositions/{name}.csv"


def table_homes(spec: ModelFile) -> dict[str, Home]:
    homes = {
        kind: Home(f"tables.{kind}", getattr(spec.tables, kind), f"{kind}.csv")
        for kind, section in SECTION_OF_TABLE.items()
        if getattr(spec, section)
    }
    for name, series in spec.composition.items():
        key, usual = f"composition.{name}", composition_file(name)
        homes[key] = Home(f"{key}.file", (series.file or usual,), usual)
        if series.ageing_error_file:
            key = f"{key}.ageing_error_file"
            homes[key] = Home(key, (series.ageing_error_file,), f"ageing_error/{name}.csv")
    return homes | {key: Home(key, (one.file,), one.stored_as) for key, one in stated_tables(spec).items()}


def table_cells(spec: ModelFile, data: Observations, name: str) -> Cells:
    if name in SECTION_OF_TABLE:
        return series_cells(SECTION_OF_TABLE[name], getattr(data, name))
    if name in data.tables:
        values = data.tables[name]
        return by_age_cells("year", spec.all_years if len(values) > 1 else [ALL], spec.all_ages, values)
    _, series, *ageing_error = name.split(".")
    if ageing_error:
        return by_age_cells("read_age", spec.all_ages, spec.all_ages, data.ageing_error[series])
    return composition_cells(spec.bins(spec.composition[series]), data.compositions[series])


def series_cells(section: str, series: Mapping[str, TimeSeries]) -> Cells:
    rows = [
        (name, *row)
        for name, one in series.items()
        for row in zip(one.years, one.values, one.cv, strict=True)
    ]
    return Cells([section, "year", "value", "cv"], rows)


def composition_cells(bins: Sequence[float], sample: CompositionRows) -> Cells:
    columns = [sample.years, sample.sample_size, sample.fish]
    header: list[object] = ["year", "sample_size", "fish"]
    if sample.shares is not None:
        columns += list(sample.shares.T)
        header += bins
    return Cells(header, list(zip(*columns, strict=True)))


def by_age_cells(key: str, labels: Sequence[object], ages: range, matrix: np.ndarray) -> Cells:
    return Cells([key, *ages], [(label, *row) for label, row in zip(labels, matrix, strict=True)])
