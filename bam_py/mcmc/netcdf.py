"""The draws in ArviZ's layout, written with xarray alone, since ArviZ's own API changes between versions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bam_py.assembly.parameter_table import Identity
from bam_py.fits.members import Members
from bam_py.spec.writing import SIMULATED_NOTE
from bam_py.version import __version__

BY_DRAW = ("chain", "draw")


def draws_tree(
    parameters: Mapping[str, np.ndarray],
    status: Mapping[str, np.ndarray],
    statistics: Mapping[str, np.ndarray],
    stocks: Members,
    identities: Mapping[str, Identity],
) -> xr.DataTree:
    """The mappings hold [chain, draw]. A series of parameters, `key[year]`, becomes one variable."""
    spec = stocks.model.settings
    shape = statistics["lp"].shape
    variables: dict[str, Any] = {name: (BY_DRAW, draws) for name, draws in status.items()}
    for name in ("ssb", "f", "recruits"):
        variables[name] = ((*BY_DRAW, "year"), getattr(stocks.state, name).reshape(*shape, -1))
    series: dict[tuple[str, str], dict[int, np.ndarray]] = {}
    for name, draws in parameters.items():
        identity = identities[name]
        if identity.label is None:
            variables[name] = (BY_DRAW, draws)
        else:
            series.setdefault((identity.key, identity.axis), {})[identity.label] = draws
    labels = {"year": np.array(spec.all_years)}
    for (key, axis), members in series.items():
        variables[key] = ((*BY_DRAW, f"{key}.{axis}"), np.stack(list(members.values()), axis=-1))
        labels[f"{key}.{axis}"] = np.array(list(members))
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
