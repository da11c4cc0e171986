"""`back_calculate`: each fish's length when each of its rings formed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.io.tables.reader import Table
from bam_py.lifehistory._growth.conversions import Relation, fit_by_group
from bam_py.lifehistory.arguments import Names, choose, names
from bam_py.lifehistory.intervals import SIGNIFICANT, holm, means_by, two_sided_p
from bam_py.lifehistory.labels import POOLED
from bam_py.lifehistory.regression import Regression, regress
from bam_py.lifehistory.result import Result, analysis, on_lines
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.units import stated_length_unit

METHODS = ("regression", "fraser_lee")
MOST_IMPOSSIBLE = 0.2  # the share of fish with impossible rings that may be put down to errors
LARGEST_MISS = 0.05
FAR_FROM_ITS_RING = 4.0  # times the median radius of that ring, either way
CLEAR_LEE = 0.002  # the p under which Lee's phenomenon is a warning, and not a note
RADIUS_SLACK = 1.001  # a ring on the edge may be rounded differently from the radius


@analysis
def back_calculate(
    data: Data,
    *,
    rings: Names,
    length: str = "length",
    radius: str = "radius",
    increments: bool = False,
    age: str | None = None,
    method: str = "regression",
    screen_outliers: bool = False,
    group: str | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Lengths at earlier ages, from the radii of rings.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish.
    rings : str or list of str
        The columns of ring radii, innermost first, or the start of their names ("r" for r1, r2 and so on).
    length, radius : str
        The columns of length and of radius at capture.
    increments : bool
        The ring columns hold the widths between rings, which are summed to give radii.
    age : str, optional
        The column of whole ages at capture, for Lee's phenomenon. By default the last ring measured.
    method : {"regression", "fraser_lee"}
        "regression" puts each ring into log10 L = α + β log10 R. "fraser_lee" is c + (L − c) R_i / R,
        where c is the intercept of L on R.
    screen_outliers : bool
        Drop fish outside the 99.9% prediction interval of length on radius, and fit again.
    group : str, optional
        The column of groups that each use their own relation of length to radius.
    where : str or list of str
        Conditions that rows must meet, such as "sex=female,male" or "age<50".
    sheet : str, optional
        The sheet of a workbook.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.

    Returns
    -------
    Result
        With the tables estimates, means, by_capture_age, lee_tests, lengths (a row for each ring, for
        `growth`), fish and dropped; with groups, tests.
    """
    logged = choose("method", method, METHODS) == "regression"
    listed = names(rings)
    sample = FishTable(data, [length, radius, age, group, *(listed if len(listed) > 1 else ())], where, sheet)
    if len(listed) < 2:
        listed = _ring_columns(sample.table, "".join(listed))
    lengths = sample.positive(length)
    radii = sample.positive(radius)
    groups = sample.groups(group)
    ring_radii = np.column_stack([sample.positive(column, optional=True) for column in listed])
    if increments:
        ring_radii = np.cumsum(ring_radii, axis=1)  # so that the rings after a gap are unknown
    last_ring = np.max(np.isfinite(ring_radii) * np.arange(1, len(listed) + 1), axis=1)
    capture_ages = sample.ages(age) if age else last_ring
    sample.settle()
    _screen_rings(sample, ring_radii, radii, listed, increments)
    if len(lines := sample.lines[sample.kept & (last_ring > capture_ages + 1)]):
        sample.warn_of_lines(
            lines,
            f"there are more rings than '{age}' allows on {on_lines(lines)}. Is it mistyped, or a code?",
        )
    fish, fits, tests = fit_by_group(
        sample,
        (radii, lengths, groups),
        "log" if logged else "line",
        screen_outliers,
        Relation(radius, length, LARGEST_MISS),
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
    earlier["capture_age"] = capture_ages[sample.kept][row].astype(int)
    if unit := stated_length_unit(length, None):
        earlier["length_unit"] = unit
    for label, part in earlier.groupby("group"):
        fit = fits.get(str(label), fits[POOLED])
        if logged:
            earlier.loc[part.index, "length"] = np.exp(fit.predict(part["radius"].to_numpy()))
        else:
            grown = (part["capture_length"] - fit.intercept) * part["radius"] / part["capture_radius"]
            earlier.loc[part.index, "length"] = fit.intercept + grown

    pooled = [earlier.assign(group=POOLED), *(earlier[earlier["group"] == label] for label in [*fits][1:])]
    means = pd.concat([means_by(part, "length", ["group", "age"]) for part in pooled], ignore_index=True)
    steps = means.groupby("group")[["age", "mean"]].diff()
    means["increment"] = steps["mean"].where(steps["age"] == 1).where(means["age"] > 1, means["mean"])
    estimates = pd.concat([_estimates(label, fit) for label, fit in fits.items()], ignore_index=True)
    tables = {
        "estimates": estimates,
        "means": means,
        "by_capture_age": pd.concat(
            [means_by(part, "length", ["group", "capture_age", "age"]) for part in pooled], ignore_index=True
        ),
        "lee_tests": _lee_tests(pd.concat(pooled)),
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
        *sample.notes,
        "One fish gives several lengths, so a growth curve fitted to them has intervals that are too narrow.",
    ]
    lee = tables["lee_tests"]
    if len(lee):
        shown["Lee's phenomenon: change in length at each ring per year of age at capture"] = lee
    for label, rows in lee[lee["p_holm"] < SIGNIFICANT].groupby("group", sort=False):
        kind = "Lee's phenomenon" if rows["slope"].mean() < 0 else "the reverse of Lee's phenomenon"
        whose = "all fish" if label == POOLED else f"the group '{label}'"
        start = "WARNING: length" if rows["p_holm"].min() < CLEAR_LEE else "Length"
        notes.append(
            f"{start} at ring {', '.join(map(str, rows['age']))} changes with age at capture "
            f"in {whose}: {kind}. Size-selective fishing, or the method, may bias these means."
        )
    if (earlier["length"] <= 0).any():
        notes.append("WARNING: some lengths are not positive, because the line's intercept is negative.")
    summary = {**sample.counts(), "method": METHODS[not logged], "x": radius, "y": length, "rings": listed}
    return Result("back_calculate", f"Back-calculated lengths: {sample.label}", tables, summary, shown, notes)


def _screen_rings(
    sample: FishTable, rings: np.ndarray, radii: np.ndarray, columns: list[str], increments: bool
) -> None:
    """A few impossible fish are errors to drop. Many mean that the columns hold something else."""
    rings = np.where(sample.kept[:, None], rings, np.nan)
    number = np.isfinite(rings).sum(axis=1)
    shrinking = np.any(rings[:, 1:] < np.fmax.accumulate(rings, axis=1)[:, :-1], axis=1)
    outside = np.any(rings > RADIUS_SLACK * radii[:, None], axis=1)
    advice = "If these columns are the widths between rings, give `increments`."
    if shrinking.sum() > max(MOST_IMPOSSIBLE * np.sum(number > 1), 2):
        cause = f"in {shrinking.sum():,} of {np.sum(number > 1):,} fish a ring is smaller than one before it"
        raise InputError("rings", f"{cause}, so these are not radii. {advice}")
    if outside.sum() > max(MOST_IMPOSSIBLE * np.sum(number > 0), 2):
        cause = f"in {outside.sum():,} of {np.sum(number > 0):,} fish a ring lies outside the radius"
        hint = "Are these radii, and not `increments`?" if increments else "Are they in the same unit?"
        raise InputError("rings", f"{cause}. {hint}")
    if not increments and columns[0].lower().startswith(("inc", "width")):
        sample.notes.append(f"WARNING: '{columns[0]}' and the like are taken to be radii. {advice}")
    ringed = number > 0
    if ringed.any() and np.max(np.nanmax(rings[ringed], axis=1) / radii[ringed]) < 0.5:
        sample.notes.append(f"WARNING: no ring reaches half its radius. Check their units. {advice}")
    sample.drop(shrinking, "a ring is smaller than one before it")
    sample.drop(outside, "a ring lies outside its radius")
    kept = pd.DataFrame(rings[sample.kept])
    ratios = kept / kept.median()
    far = ((ratios > FAR_FROM_ITS_RING) | (ratios < 1 / FAR_FROM_ITS_RING)).any(axis="columns")
    if len(lines := sample.lines[sample.kept][far]):
        sample.warn_of_lines(
            lines,
            f"a ring on {on_lines(lines)} is over {FAR_FROM_ITS_RING:g} times, or under "
            f"1/{FAR_FROM_ITS_RING:g} of, that ring's usual radius, and moves its mean length. Is it "
            "mistyped, or in other units?",
        )


def _lee_tests(earlier: pd.DataFrame) -> pd.DataFrame:
    """For each ring, the regression of back-calculated length on age at capture."""
    rows = []
    for (label, ring), fish in earlier.groupby(["group", "age"]):
        if len(fish) > 2 and fish["capture_age"].nunique() > 1 and fish["length"].nunique() > 2:
            line = regress("line", fish["capture_age"].to_numpy(), fish["length"].to_numpy(), "the rings")
            slope = line.rows("intercept", "slope")[1]
            p = two_sided_p(line.slope / slope["se"], line.df) if slope["se"] else 0.0
            rows.append((label, ring, line.n, line.slope, slope["se"], slope["lower"], slope["upper"], p))
    table = pd.DataFrame(rows, columns=["group", "age", "n", "slope", "se", "lower", "upper", "p"])
    return table.assign(p_holm=table.groupby("group")["p"].transform(holm).astype(float))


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
