"""`back_calculate`: each fish's length when each of its rings formed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.io.tables.reader import Table
from bam_py.lifehistory._growth.conversions import fit_by_group
from bam_py.lifehistory.intervals import means_by
from bam_py.lifehistory.regression import Regression
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import POOLED, Data, Names, Sample, choose, names

METHODS = ("regression", "fraser_lee")
RADIUS_SLACK = 1.001  # a ring on the edge may be rounded differently from the radius


@analysis
def back_calculate(
    data: Data,
    *,
    rings: Names,
    length: str = "length",
    radius: str = "radius",
    method: str = "regression",
    screen_outliers: bool = False,
    group: str | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Lengths at earlier ages from ring radii. Each group uses its own relation of length to radius.

    rings: the columns of ring radii, innermost first, or the start of their names ("r" for r1, r2, ...).
    method: "regression" puts each ring into log10 L = α + β log10 R. "fraser_lee" is
        c + (L − c) R_i / R, where c is the intercept of L on R.

    Tables: estimates, means, lengths (a row for each ring, for `growth`), fish, dropped; with groups, tests.
    """
    logged = choose("method", method, METHODS) == "regression"
    listed = names(rings)
    sample = Sample(data, [length, radius, group, *(listed if len(listed) > 1 else ())], where, sheet)
    if len(listed) < 2:
        listed = _ring_columns(sample.table, "".join(listed))
    lengths, radii, groups = sample.positive(length), sample.positive(radius), sample.groups(group)
    ring_radii = np.column_stack([sample.numbers(column, optional=True) for column in listed])
    ring_radii[ring_radii == 0] = np.nan  # a common way to write that there is no such ring
    widest_before = np.fmax.accumulate(ring_radii, axis=1)[:, :-1]
    sample.drop(np.any(ring_radii[:, 1:] < widest_before, axis=1), "a ring is smaller than one before it")
    sample.drop(np.any(ring_radii > RADIUS_SLACK * radii[:, None], axis=1), "a ring lies outside its radius")
    fish, fits, tests = fit_by_group(
        sample, (radii, lengths, groups), "log" if logged else "line", screen_outliers
    )
    fish = fish.rename(columns={"x": "radius", "y": "length"})

    ring_radii = ring_radii[sample.kept]
    row, ring = np.nonzero(np.isfinite(ring_radii))
    if not len(row):
        raise InputError(sample.table.name, "no fish has a ring")
    earlier = (
        fish.iloc[row]
        .add_prefix("capture_")
        .rename(columns={"capture_line": "line", "capture_group": "group"})
    )
    earlier = earlier.assign(age=ring + 1, radius=ring_radii[row, ring], length=np.nan).reset_index(drop=True)
    for label, part in earlier.groupby("group"):
        fit = fits.get(str(label), fits[POOLED])
        if logged:
            earlier.loc[part.index, "length"] = np.exp(fit.predict(part["radius"].to_numpy()))
        else:
            grown = (part["capture_length"] - fit.intercept) * part["radius"] / part["capture_radius"]
            earlier.loc[part.index, "length"] = fit.intercept + grown

    pooled = [earlier.assign(group=POOLED), *[earlier] * (len(fits) > 1)]
    means = pd.concat([means_by(part, "length", ["group", "age"]) for part in pooled], ignore_index=True)
    steps = means.groupby("group")[["age", "mean"]].diff()
    means["increment"] = steps["mean"].where(steps["age"] == 1).where(means["age"] > 1, means["mean"])
    estimates = pd.concat([_estimates(label, fit) for label, fit in fits.items()], ignore_index=True)
    tables = {
        "estimates": estimates,
        "means": means,
        "lengths": earlier,
        "fish": fish,
        "dropped": sample.dropped(),
    }
    equation = "log10 length = alpha + beta log10 radius" if logged else "length = intercept + slope × radius"
    shown = {
        f"{equation}, with 95% intervals": estimates,
        "Mean back-calculated length at each ring": means.drop(columns=["sd", "min", "max"]),
    }
    if tests is not None:
        tables["tests"] = shown["Tests of the length-radius relation between groups"] = tests
    notes = [
        "One fish gives several lengths, so a growth curve fitted to them has intervals that are too narrow."
    ]
    if (earlier["length"] <= 0).any():
        notes.append("WARNING: some lengths are not positive, because the line's intercept is negative.")
    summary = {**sample.counts(), "method": METHODS[not logged], "x": radius, "y": length, "rings": listed}
    return Result("back_calculate", f"Back-calculated lengths: {sample.label}", tables, summary, shown, notes)


def numbered_columns(table: Table, prefix: str, option: str) -> dict[int, str]:
    """The columns named `prefix` and then a number, by that number. A plus group may end in +."""
    pattern = re.compile(rf"{re.escape(prefix.strip(' _.'))}[ _.]*([0-9]{{1,3}})\+?", re.IGNORECASE)
    found = sorted((int(match[1]), name) for name in table.columns if (match := pattern.fullmatch(name)))
    if len(dict(found)) < len(found):
        raise InputError(option, f"two columns have the same number: {', '.join(name for _, name in found)}")
    return dict(found)


def _ring_columns(table: Table, prefix: str) -> list[str]:
    found = numbered_columns(table, prefix, "rings")
    if not found and (only := table.find(prefix)):
        return [only]
    if not found or list(found) != list(range(1, len(found) + 1)):
        seen = ", ".join(found.values()) or "none"
        raise InputError(
            "rings", f"columns {prefix}1, {prefix}2, ... are needed, with no gap; {table.name} has {seen}"
        )
    return list(found.values())


def _estimates(label: str, fit: Regression) -> pd.DataFrame:
    table = pd.DataFrame(fit.rows("alpha", "beta") if fit.form == "log" else fit.rows("intercept", "slope"))
    if fit.form == "log":
        table.loc[0, ["estimate", "se", "lower", "upper"]] /= np.log(10)  # the fit is in natural logarithms
    table.insert(0, "group", label)
    return table.assign(n=fit.n, adjusted_r2=fit.adjusted_r2)
