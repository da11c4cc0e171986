"""What is allowed in a sensitivity run, but is likely a slip. Its model gets the checks of any fit."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bam_py.spec.assessment import Assessment
from bam_py.spec.by_season import each_part, with_parts_named
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.table_checks import open_table
from bam_py.studies.sensitivities.runs import Run
from bam_py.wording import listed

LARGEST_FACTOR = 10.0
LOOSEST_TOLERANCE = 0.25  # of the SDNR or the ratio that is sought
RATIOS = (0.05, 10.0)
SAME = 1e-6  # relative


def doubts_of(run: Run, model: Assessment, folder: Path) -> Iterator[str]:
    """`model` is the one that the run makes, and `folder` holds the run's tables."""
    for scale in run.scale or ():
        if scale.by > LARGEST_FACTOR:
            yield (
                f"`scale` multiplies {listed(scale.series)} by {scale.by:g}. It is a factor, not per cent: "
                "20% more is 1.2."
            )
    if run.reweight and run.reweight.tolerance > LOOSEST_TOLERANCE:
        yield (
            f"With a `reweight.tolerance` of {run.reweight.tolerance:g}, an SDNR that far from 1 counts as "
            "converged. It is a fraction: 2% is 0.02."
        )
    if (goal := run.solve) and not RATIOS[0] <= goal.target <= RATIOS[1]:
        yield f"`solve.target` is {goal.target:g}, but {goal.quantity} is a ratio: 1 at its threshold."
    elif goal and goal.tolerance > LOOSEST_TOLERANCE * goal.target:
        yield (
            f"With a `solve.tolerance` of {goal.tolerance:g}, a {goal.quantity} that far from "
            f"{goal.target:g} counts as the solution. It is a difference in that ratio, not per cent."
        )
    yield from _rows_passed_over(run, model, folder)


def _rows_passed_over(run: Run, model: Assessment, folder: Path) -> Iterator[str]:
    """A table may revise several series, but a run takes only those that it names."""
    tables = {(key.partition(".")[0], file): None for key, file in run.data.items()}
    named = each_part(
        [*run.data, *(key for scale in run.scale or () for key in scale.series)], model.settings
    )
    for section, file in tables:
        if section not in ("fleet", "index"):
            continue
        table = with_parts_named(
            model.settings, section, open_table(folder, file, (section, "year", "value"))
        )
        owners = np.array([name.casefold() for name in table.text(section)])
        offered = np.column_stack([table.numbers("year"), table.numbers("value")])
        for name, rows in getattr(model.data, DATA_OF_SECTION[section]).items():
            key = f"{section}.{name}"
            used = dict(zip(rows.years.tolist(), rows.values.tolist(), strict=True))
            differs = any(
                value > 0 and not np.isclose(value, used.get(year, np.nan), rtol=SAME, atol=0)
                for year, value in offered[owners == name.casefold()].tolist()
            )
            if differs and key not in named:
                yield (
                    f"{Path(file).name} also has other values for {key}, which were NOT USED, since the run "
                    f"does not name it. To use them, add `data.{key}`."
                )
