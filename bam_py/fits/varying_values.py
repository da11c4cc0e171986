"""The value in each year of the parameters that vary over time."""

import numpy as np
import pandas as pd

from bam_py.assembly.varying import Variations
from bam_py.fits.process_errors import BOTH
from bam_py.fits.solution import Solution
from bam_py.model.varying import resolved
from bam_py.spec.deviations import deviation_families
from bam_py.spec.parameter import SEXES
from bam_py.spec.schema import ModelFile
from bam_py.spec.varying_parameters import varying_parameters


def varying_values(solution: Solution) -> dict[str, pd.DataFrame]:
    """The table `parameters_by_year`, if any parameter varies."""
    spec = solution.layout.spec
    parts = [*_of_stock_and_gear(solution), *_of_catchability(solution)]
    if not parts:
        return {}
    shown = ["parameter", *(["sex"] if spec.sexes else []), "year", "value"]
    return {"parameters_by_year": pd.concat(parts, ignore_index=True).reindex(columns=shown)}


def key_of_either_sex(key: str) -> str:
    """ "mortality.m", for "mortality.male.m"."""
    *owner, table, last = key.split(".")
    is_a_name = len(owner) == 1 and owner[0] in (
        "growth",
        "selectivity",
        "index",
        "area",
        "morph",
        "movement",
    )
    return ".".join([*owner, last]) if table in SEXES and not is_a_name else key


def _varied_keys(spec: ModelFile) -> list[str]:
    keys = [*varying_parameters(spec), *(family.varies for family in deviation_families(spec))]
    return list(dict.fromkeys(key_of_either_sex(key) for key in keys if key and not key.startswith("index.")))


def _of_stock_and_gear(solution: Solution) -> list[pd.DataFrame]:
    layout = solution.layout
    spec = layout.spec
    if not (keys := _varied_keys(spec)):
        return []
    variations = Variations(layout.assessment, layout.parameters)
    parts = []
    for key in keys:
        values = resolved(variations.by_year(key, spec.groups), solution.values, solution.values)
        by_sex = dict(zip(spec.groups, values.T, strict=True))
        if (values == values[:, :1]).all():
            by_sex = {BOTH: values[:, 0]}
        parts += [
            pd.DataFrame({"parameter": key, "sex": sex, "year": spec.all_years, "value": own})
            for sex, own in by_sex.items()
        ]
    return parts


def _of_catchability(solution: Solution) -> list[pd.DataFrame]:
    """In the years of each index, since a trend or density may change q as well."""
    layout = solution.layout
    varied = varying_parameters(layout.spec)
    parts = []
    used = 0
    for name, index in layout.spec.index.items():
        key = f"index.{name}.log_q"
        years = layout.assessment.data.indices[name].years
        q = solution.prediction.q[used : used + len(years)]
        used += len(years)
        changes = (index.q_random_walk, index.q_trend, index.q_density, len(index.log_q_periods) > 1)
        if key in varied or any(changes):
            log_q = np.log(q, out=np.full(len(q), np.nan), where=q > 0)
            parts.append(pd.DataFrame({"parameter": key, "sex": BOTH, "year": years, "value": log_q}))
    return parts
