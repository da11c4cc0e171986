"""Mean length at age."""

import math

import numpy as np

from bam_py.interop.ss3.draft import CM
from bam_py.interop.ss3.observations.ageing import age_keys
from bam_py.interop.ss3.observations.sources import Ss3Sources
from bam_py.spec.observations import MeanLengthRows
from bam_py.spec.parameter import SEXES

DIVISIONS = ["fleet", "partition", "timing", "ageing_error"]


def translate_size_at_age(sources: Ss3Sources) -> None:
    """Whatever its sex code, SS3 compares a row's first half with females and its second with males."""
    run = sources.run
    draft = sources.draft
    given = run.data.size_at_age
    if not len(given.rows):
        return
    table = sources.used(given.rows.reset_index(drop=True).assign(se=1.0), "sizes at age")
    found = {
        "mean weight at age": table["is_weight"].any(),
        "a super-period in size at age": table["pool"].notna().any(),
        "size at age without the SD offset": len(table) and not run.control.sd_offset,
    }
    for option in filter(found.get, found):
        draft.refuse(sources.place(table), option)
    table = table.assign(repeat=table.groupby([*DIVISIONS, "year"]).cumcount()).sort_values("year")
    for (number, partition, timing, definition, _), rows in table.groupby([*DIVISIONS, "repeat"]):
        weight = run.control.adjustment("size_at_age", number)
        for position, sex in enumerate(SEXES if run.data.sexes > 1 else [""]):
            means = given.means[rows.index, position]
            fish = given.sample_sizes[rows.index, position]
            row, column = np.nonzero((means > 0) & (fish * weight > 0))
            if not len(row):
                continue
            timings = table["timing"][table["fleet"] == number]
            name, whole = sources.in_season("mean_length", [draft.names[number], sex], timing, timings)
            key = f"mean_length.{name}"
            keys = whole | sources.of_sample(rows, number, timing, partition) | ({"sex": sex} if sex else {})
            draft.set(
                {key: keys | age_keys(sources, key, definition) | ({} if weight == 1 else {"weight": weight})}
            )
            draft.data.mean_lengths[name] = MeanLengthRows(
                rows["year"].to_numpy()[row],
                run.data.ages.bins[column].astype(int),
                (CM.scale * means[row, column]).round(9),
                fish[row, column],
            )
            # Each term holds the logarithm of an SD, which SS3 has in cm.
            constant = -len(row) * math.log(CM.scale)
            sources.count("Size_at_age", key, run.control.weight("size_at_age", number), constant)
