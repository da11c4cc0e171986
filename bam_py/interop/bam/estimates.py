"""BAM's estimates, from its .rdat or its .par, under our names."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from bam_py.assembly.layout import Layout
from bam_py.errors import InputError, Problems
from bam_py.fits.parameter_values import read_values
from bam_py.interop.admb import Par, read_par
from bam_py.interop.bam.companions import in_any_case
from bam_py.interop.bam.link import Link, read_link
from bam_py.interop.bam.observations import BamOutput, dotted
from bam_py.interop.bam.stored_selectivity import solved_from_curves
from bam_py.model.prediction import predict
from bam_py.spec.assessment import BAM_LINK_FILE, ESTIMATES_FILE
from bam_py.wording import listed

STORED = 1e-6  # twice the relative rounding of an .rdat's seven digits
# Two runs of one model end this close together. Values further apart belong to different parameters.
SAME_ESTIMATE = 1e-3
ESTIMATE_ROW = 7  # of parm.cons

# By BAM's name: a number, a series by year or age, or a .par's vector, which has no labels.
Stored: TypeAlias = Mapping[str, float | pd.Series | np.ndarray]


def bam_estimates(layout: Layout, output: BamOutput, link: Link | None = None) -> dict[str, float]:
    """Every estimated parameter: to 12 digits if the run's .par lies beside the .rdat, else 7."""
    link = link or read_link(layout.assessment.folder)
    problems = Problems()
    imported = _as_imported(layout, output, link)
    stored = {} if imported and "parm.cons" not in output.content else _in_rdat(output)
    estimates = _translated(layout, link, stored, lambda name: name.rdat)
    if par := par_beside(output):
        exact = _translated(layout, link, _in_par(par), lambda name: name.par)
        for name in [name for name in exact if name in estimates]:
            if not np.isclose(exact[name], estimates[name], rtol=SAME_ESTIMATE, atol=SAME_ESTIMATE):
                problems.add(
                    output.path,
                    f"{name} is {estimates[name]:g} here, but {exact[name]:g} in the .par beside it. "
                    f"Check its names in {BAM_LINK_FILE}",
                )
        problems.raise_any()
        estimates |= exact
    estimates |= solved_from_curves(layout, output, link, estimates)
    estimates |= _solved_initial_f(layout, output, imported | estimates)
    return _complete(layout, imported | estimates, output.path)


def par_estimates(layout: Layout, path: str | Path) -> dict[str, float]:
    """Every estimated parameter of the model, from a .par alone."""
    link = read_link(layout.assessment.folder)
    return _complete(layout, _translated(layout, link, _in_par(read_par(path)), lambda name: name.par), path)


def par_beside(output: BamOutput) -> Par | None:
    """The .par of the same name, unless its objective shows that it is left over from another run."""
    path = in_any_case(Path(output.path).with_suffix(".par"))
    if not path.is_file():
        return None
    par = read_par(path)
    objective = output.like().get("lk.total", np.nan)
    return par if abs(par.objective - objective) <= STORED * abs(objective) else None


def parameter_vector(layout: Layout, estimates: Mapping[str, float]) -> np.ndarray:
    """With the model's own values for what it fixes. Bounds are not applied."""
    table = layout.parameters
    return np.array(
        [estimates.get(name, start) for name, start in zip(table.names, table.start, strict=True)]
    )


def _as_imported(layout: Layout, output: BamOutput, link: Link) -> dict[str, float]:
    """`import` works out values that have no name in the file. They hold for that very file alone."""
    path = layout.assessment.folder / ESTIMATES_FILE
    values = read_values(path) if path.is_file() and link.source.sha256 == output.sha256() else {}
    return {name: value for name, value in values.items() if name.partition("[")[0] not in link.parameters}


def _solved_initial_f(layout: Layout, output: BamOutput, known: Mapping[str, float]) -> dict[str, float]:
    """A template may scale its initial F otherwise. F at age then gives ours, if its shape is the same."""
    table = layout.parameters
    stored = output.content.get("a.series")
    unknown = [name for name in np.array(table.names)[table.estimated] if name not in known]
    if unknown != ["initial.f"] or not isinstance(stored, pd.DataFrame) or "F.initial" not in stored:
        return {}
    theirs = pd.to_numeric(stored["F.initial"], errors="coerce").to_numpy(dtype=float)
    ours = predict(parameter_vector(layout, {**known, "initial.f": 1.0}), layout.inputs).stock.initial_f
    f = float(theirs.sum() / ours.sum())
    return (
        {"initial.f": f} if theirs.shape == ours.shape and np.allclose(f * ours, theirs, 10 * STORED) else {}
    )


def _in_rdat(output: BamOutput) -> Stored:
    constants = output.part("parm.cons", pd.DataFrame).apply(pd.to_numeric, errors="coerce")
    if len(constants) <= ESTIMATE_ROW:
        raise InputError(output.path, f"parm.cons has {len(constants)} rows, and no estimates")
    stored: dict[str, float | pd.Series] = {f"parms${name}": value for name, value in output.scalars.items()}
    for part, label in (("t.series", "year"), ("parm.tvec", "year"), ("parm.avec", "age")):
        frame = output.content.get(part)
        if isinstance(frame, pd.DataFrame) and label in frame:
            by_label = frame.apply(pd.to_numeric, errors="coerce").drop_duplicates(label).set_index(label)
            stored |= {dotted(name): column for name, column in by_label.items()}
    return stored | {dotted(name): float(value) for name, value in constants.iloc[ESTIMATE_ROW].items()}


def _in_par(par: Par) -> Stored:
    return {dotted(name): values.ravel() for name, values in par.parameters.items()}


def _translated(
    layout: Layout, link: Link, stored: Stored, spelt: Callable[..., str | None]
) -> dict[str, float]:
    """The estimated parameters that `stored` holds."""
    table = layout.parameters
    members = defaultdict(list)
    for slot in np.flatnonzero(table.estimated):
        members[table.identity(slot).key].append(table.names[slot])
    found: dict[str, float] = {}
    for key, names in members.items():
        bam_name = link.parameter_name(layout.spec, key)
        if not (text := bam_name and spelt(bam_name)):
            continue
        labels = np.array([table.identities[name].label or 0 for name in names])
        values = sum(_values(layout, key, labels, stored, term) for term in text.split("+"))
        found |= dict(zip(names, (values * np.ones(len(names))).tolist(), strict=True))
    return {name: value for name, value in found.items() if np.isfinite(value)}


def _values(layout: Layout, key: str, labels: np.ndarray, stored: Stored, term: str) -> np.ndarray | float:
    """One term's value at each year or age in `labels`; NaN where there is none."""
    with suppress(ValueError):
        return float(term)
    value = next((stored[name] for name in map(dotted, term.split("|")) if name in stored), np.nan)
    if isinstance(value, pd.Series):
        # BAM names a step of catchability for the year that it leaves, and we for the year that it enters.
        return value.reindex(labels - key.endswith(".q_random_walk.step")).to_numpy(dtype=float)
    if not isinstance(value, np.ndarray):
        return value
    # A fleet's vector also covers any years without catch, which have no parameter here.
    span = layout.assessment.data.removals[key.split(".")[1]].years if key.startswith("fleet.") else labels
    if len(value) == len(span):
        return value[np.searchsorted(span, labels)]
    return value if len(value) == 1 else np.nan


def _complete(layout: Layout, estimates: dict[str, float], source: object) -> dict[str, float]:
    """In the model's order, and with a value that rounding took past a bound put back on it."""
    table = layout.parameters
    slots = np.flatnonzero(table.estimated)
    if absent := [table.names[slot] for slot in slots if table.names[slot] not in estimates]:
        keys = list(dict.fromkeys(table.identities[name].key for name in absent))
        raise InputError(
            source,
            f"gives no value, or not one for each year or age, for {listed(keys)}. Fix them in the model "
            f"file, or give BAM's names for them under [parameters] in {BAM_LINK_FILE}",
        )
    values = parameter_vector(layout, estimates)[slots]
    bounded = np.clip(values, table.lower[slots], table.upper[slots])
    values = np.where(np.isclose(values, bounded, rtol=STORED, atol=0), bounded, values)
    return {table.names[slot]: value for slot, value in zip(slots, values.tolist(), strict=True)}
