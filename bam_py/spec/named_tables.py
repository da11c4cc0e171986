"""Each of a model's tables under one name: its files, its key in the model file, and its cells.

The names are "removals", "indices", "composition.NAME", "mean_length.NAME", and for any other table its key
in the model file.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.observations import CompositionRows, MeanLengthRows, Observations, TimeSeries
from bam_py.spec.parameter import SEXES
from bam_py.spec.samples import BY_YEAR, Strata, strata_of
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import SampledFish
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


def aged_series(spec: ModelFile) -> dict[str, SampledFish]:
    """The series that may have an ageing error, under their names in `Observations.ageing_error`."""
    return {**spec.composition, **{f"mean_length.{name}": one for name, one in spec.mean_length.items()}}


def ageing_error_table(name: str) -> str:
    """The table's name, from its name in `Observations.ageing_error`."""
    return f"{name}.ageing_error_file" if "." in name else f"composition.{name}.ageing_error_file"


def table_homes(spec: ModelFile) -> dict[str, Home]:
    homes = {
        kind: Home(f"tables.{kind}", getattr(spec.tables, kind), f"{kind}.csv")
        for kind, section in SECTION_OF_TABLE.items()
        if getattr(spec, section)
    }
    for name, series in aged_series(spec).items():
        key = name if "." in name else f"composition.{name}"
        usual = f"{key.replace('.', 's/')}.csv"
        homes[key] = Home(f"{key}.file", (series.file or usual,), usual)
        if series.ageing_error_file:
            key = ageing_error_table(name)
            homes[key] = Home(key, (series.ageing_error_file,), f"ageing_error/{name}.csv")
    for name, covariate in spec.covariate.items():
        key = covariate_table(name)
        usual = f"covariates/{name}.csv"
        homes[key] = Home(key, (covariate.file or usual,), usual)
    return homes | {key: Home(key, (one.file,), one.stored_as) for key, one in stated_tables(spec).items()}


def table_cells(spec: ModelFile, data: Observations, name: str) -> Cells:
    if name in SECTION_OF_TABLE:
        return series_cells(SECTION_OF_TABLE[name], getattr(data, name))
    if name.startswith("covariate."):
        return Cells(["year", "value"], list(zip(spec.all_years, data.tables[name][:, 0], strict=True)))
    if name in data.tables:
        values = data.tables[name]
        return by_age_cells("year", spec.all_years if len(values) > 1 else [ALL], spec.all_ages, values)
    section, series, *ageing_error = name.split(".")
    if ageing_error:
        matrix = data.ageing_error[series if section == "composition" else f"{section}.{series}"]
        return by_age_cells("read_age", spec.all_ages, spec.all_ages, matrix)
    if section == "mean_length":
        return mean_length_cells(data.mean_lengths[series])
    stated = spec.composition[series]
    return composition_cells(spec.bins(stated), data.compositions[series], strata_of(spec, stated))


def series_cells(section: str, series: Mapping[str, TimeSeries]) -> Cells:
    """A fleet that nobody counted has no rows."""
    rows = [
        (name, *row)
        for name, one in series.items()
        if section != "fleet" or not np.isnan(one.values).all()
        for row in zip(one.years, one.values, one.cv, strict=True)
    ]
    return Cells([section, "year", "value", "cv"], rows)


def composition_cells(bins: Sequence[float], sample: CompositionRows, strata: Strata = BY_YEAR) -> Cells:
    columns: dict[object, np.ndarray] = {"year": sample.years}
    if sample.lengths is not None:
        columns |= {"length": sample.lengths[:, 0], "last_length": sample.lengths[:, 1]}
    if sample.ages is not None:
        columns["age"] = sample.ages
    sizes: dict[object, np.ndarray] = {"sample_size": sample.sample_size, "fish": sample.fish}
    if strata.sex == "joint":
        columns = {name: np.repeat(values, len(SEXES)) for name, values in columns.items()}
        columns["sex"] = np.tile(SEXES, len(sample.years)).astype(object)
        sizes = {name: np.repeat(values, len(SEXES)) for name, values in sizes.items()}
    columns |= sizes
    if sample.shares is not None:
        # Only a sex ratio has ages among its strata.
        labels = SEXES if strata.ages else dict.fromkeys(bins)
        columns |= dict(zip(labels, sample.shares.reshape(-1, len(labels)).T, strict=True))
    return Cells(list(columns), list(zip(*columns.values(), strict=True)))


def mean_length_cells(rows: MeanLengthRows) -> Cells:
    columns = (rows.years, rows.ages, rows.lengths, rows.fish)
    return Cells(["year", "age", "length", "fish"], list(zip(*columns, strict=True)))


def by_age_cells(key: str, labels: Sequence[object], ages: range, matrix: np.ndarray) -> Cells:
    return Cells([key, *ages], [(label, *row) for label, row in zip(labels, matrix, strict=True)])
