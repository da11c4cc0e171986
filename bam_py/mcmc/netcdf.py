"""The draws in ArviZ's layout, written with xarray alone, since ArviZ's own API changes between versions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bam_py.fits.members import Members
from bam_py.spec.writing import SIMULATED_NOTE
from bam_py.version import __version__

BY_DRAW = ("chain", "draw")


def draws_tree(
    parameters: Mapping[str, np.ndarray],
    status: Mapping[str, np.ndarray],
    statistics: Mapping[str, np.ndarray],
    stocks: Members,
) -> xr.DataTree:
    """The mappings hold [chain, draw]. A series of parameters, `key[year]`, becomes one variable."""
    spec, shape = stocks.model.settings, statistics["lp"].shape
    variables: dict[str, Any] = {name: (BY_DRAW, draws) for name, draws in status.items()}
    for name in ("ssb", "f", "recruits"):
        variables[name] = ((*BY_DRAW, "year"), getattr(stocks.state, name).reshape(*shape, -1))
    series: dict[str, dict[int, np.ndarray]] = {}
    for name, draws in parameters.items():
        if name.endswith("]"):
            key, label = name[:-1].split("[")
            series.setdefault(key, {})[int(label)] = draws
        else:
            variables[name] = (BY_DRAW, draws)
    labels = {"year": np.array(spec.all_years)}
    for key, members in series.items():
        dimension = f"{key}.{'age' if key.startswith('initial.') else 'year'}"
        variables[key] = ((*BY_DRAW, dimension), np.stack(list(members.values()), axis=-1))
        labels[dimension] = np.array(list(members))
    numbers = {name: np.arange(size) for name, size in zip(BY_DRAW, shape, strict=True)}
    about = {"name": spec.name, "inference_library": "bam-py", "inference_library_version": __version__}
    if spec.simulated:
        about["note"] = SIMULATED_NOTE.removeprefix("# ")
    sampler = {name: (BY_DRAW, draws) for name, draws in statistics.items()}
    return xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset(variables, numbers | labels, about),
            "sample_stats": xr.Dataset(sampler, numbers, about),
        }
    )
