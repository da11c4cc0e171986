"""What looks wrong in an update's rows without any fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bam_py.assembly.layout import Layout
from bam_py.estimation.starting import starting_values
from bam_py.fits.checks import disagreements, missing_codes, odd_cells, unlikely_data, unused_data
from bam_py.fits.solution import Solution
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.lost_years import observed_years
from bam_py.spec.named_tables import SECTION_OF_TABLE
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.updating.copy import Copy
from bam_py.wording import years_in_words

OTHER_SCALE = 1.15  # a revision this large, in the same direction over several years, is a new series
FEWEST_REVISED_YEARS = 3
# The checks of a fit that look at single rows.
_CHECKS = (
    missing_codes.codes_in_series,
    missing_codes.codes_in_compositions,
    missing_codes.odd_cvs,
    odd_cells.odd_cells,
    unlikely_data.leaps,
    unlikely_data.fish_where_none_can_be,
    unlikely_data.padded_plus_group,
    unused_data.unfitted_compositions,
    disagreements.samples_without_a_catch,
)


def newly_doubtful(old: Layout, new: Layout) -> list[str]:
    """What those checks say of the copy, and did not say of the model."""
    with np.errstate(all="ignore"):
        before = Solution(old, starting_values(old))
        after = Solution(new, starting_values(new))
        known = {text for check in _CHECKS for text in check(before)}
        return [text for check in _CHECKS for text in check(after) if text not in known]


def spliced_series(copy: Copy, added: pd.DataFrame, revisions: pd.DataFrame) -> Iterator[str]:
    """An index that is standardised afresh, or a catch that is estimated afresh, has a new scale."""
    values = revisions[(revisions["column"] == "value") & revisions["table"].isin(SECTION_OF_TABLE)].dropna(
        subset="old"
    )
    for (table, name), rows in values.groupby(["table", "series"], sort=False):
        old = getattr(copy.model.data, str(table))[name]
        untouched = observed_years(old) - set(rows["year"])
        if table == "removals":
            # Years that were given again, unchanged, are part of the new series.
            untouched -= copy.offered_years("removals", str(name))
            if not _is_rescaled(rows):
                continue
        extended = ((added["table"] == table) & (added["series"] == name)).any()
        if extended and not copy.accept:
            kept = "its old values beside its new years"
        elif copy.accept and untouched and len(rows) > 1:
            kept = f"its old values for {years_in_words(untouched)}"
        else:
            continue
        what, how = ("index", "standardised") if table == "indices" else ("catch of", "estimated")
        yield (
            f"the {what} {name} was revised, and the copy has {kept}. If it was {how} afresh, they are on "
            "different scales: take the whole new series."
        )


def partly_given(copy: Copy) -> Iterator[str]:
    """Tables in which the new rows leave something to an older row, or to a default."""
    for name, merge in copy.merges.items():
        if merge.mixed:
            yield (
                f"{name} was revised in {years_in_words(merge.mixed)}, but keeps its old rows for the "
                "lengths or ages that were not given again. If those fish are now in other rows, they count "
                "twice: delete them."
            )
    for name, stated in copy.spec.covariate.items():
        key = covariate_table(name)
        lacking = set(range(copy.years[1] + 1, copy.years[2] + 1)) - set(copy.frames[key]["year"])
        if lacking and stated.otherwise is not None:
            yield (
                f"the covariate {name} has no row for {years_in_words(lacking)}, so it is taken to be "
                f"{stated.otherwise:g} then. If it was not, add the rows."
            )
        if key in copy.merges and len((merge := copy.merges[key]).revisions) > 1:
            kept = set(copy.spec.all_years) - set(merge.offered["year"])
            if (kept and stated.otherwise is None) if copy.accept else len(merge.added):
                yield (
                    f"the covariate {name} was revised, and the copy has old values beside new ones. "
                    "If it was standardised afresh, they are on different scales: take the whole new series."
                )


def _is_rescaled(rows: pd.DataFrame) -> bool:
    both = rows[(rows["old"] > 0) & (rows["new"] > 0)]
    if len(both) < FEWEST_REVISED_YEARS:
        return False
    return not 1 / OTHER_SCALE < (both["new"] / both["old"]).median() < OTHER_SCALE


def deleted_by_zeros(old: Layout, new: Layout) -> Iterator[str]:
    """A row that a revised table lacks is kept. But one made from a wide table may have 0 for it."""
    for section, kind in DATA_OF_SECTION.items():
        for name, rows in getattr(new.assessment.data, kind).items():
            if lost := observed_years(getattr(old.assessment.data, kind)[name]) - observed_years(rows):
                what = "catch" if section == "fleet" else "samples"
                yield (
                    f"the revision gives {section}.{name} no {what} in {years_in_words(lost)}, where the "
                    "model had some. If those years were not revised, leave their rows out to keep them."
                )
