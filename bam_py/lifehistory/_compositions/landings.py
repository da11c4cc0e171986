"""The landings of each region, by which its samples are weighted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory.labels import same_label
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.wording import listed

# By the keys of fleet (empty if the table has one fleet), year and region.
Landings = dict[str, dict[int, dict[str, float]]]
# A region with this share of a year's rows of fish, but under that share of its landings, is doubtful.
WELL_SAMPLED = 0.1
HARDLY_LANDED = 0.005


def read_landings(data: Data, fish_columns: Mapping[str, str | None], notes: list[str]) -> Landings:
    """Its columns of fleet, year and region may have those names, or the names they have among the fish."""
    sample = FishTable(data, ["landings"], (), None)
    fleet, year, region = (
        sample.table.find(name) or sample.table.find(fish_columns[name] or name)
        for name in ("fleet", "year", "region")
    )
    if year is None or region is None:
        raise InputError(sample.table.name, "needs the columns year, region and landings, and may have fleet")
    values = sample.amounts("landings", optional=True)
    years = sample.years(year, optional=True)
    regions = sample.text(region, optional=True)
    fleets = sample.text(fleet, optional=True) if fleet else np.full(len(values), "", dtype=object)
    sample.refuse(
        np.isnan(values), "landings", "this is empty, negative or a code. Give the landings, or 0 for none."
    )
    sample.refuse(np.isnan(years), year, "the year is missing")
    for column, labels in ((region, regions), (fleet, fleets)):
        if column:
            sample.refuse(labels == "", column, "this is missing")
    sample.settle()
    landings: Landings = {}
    for row, value in enumerate(values.tolist()):
        by_region = landings.setdefault(same_label(fleets[row]), {}).setdefault(int(years[row]), {})
        if same_label(regions[row]) in by_region:
            sample.problems.add(sample.table.place(row), "an earlier row has the same fleet, year and region")
        by_region[same_label(regions[row])] = value
    sample.settle()
    notes += [f"{note} That is in {sample.label}." for note in sample.notes]
    return landings


def match_landings(
    sample: FishTable, landings: Landings, fleets: np.ndarray, years: np.ndarray, regions: np.ndarray
) -> Landings:
    """The landings under the fish's own labels of fleets. Fish that cannot be weighted are dropped."""
    labels = {same_label(label): label for label in set(fleets[sample.kept])}
    if "" in landings and len(labels) > 1:
        raise InputError("landings", "the fish are of several fleets, so that table needs a column 'fleet'")
    matched = {label: own for key, label in labels.items() if (own := landings.get(key) or landings.get(""))}
    if not matched:
        raise InputError("landings", f"it has none of the fish's fleets ({listed(sorted(labels.values()))})")
    if others := sorted(set(labels.values()) - matched.keys()):
        sample.notes.append(
            f"With no landings by region, these are not weighted by region: {listed(others)}."
        )
    weighted = np.isin(fleets, list(matched))
    sample.drop(weighted & (regions == ""), "its region is missing")
    rows = np.flatnonzero(weighted & sample.kept)
    strata = list(zip(fleets[rows], years[rows].astype(int).tolist(), regions[rows], strict=True))
    value = {key: matched[key[0]].get(key[1], {}).get(key[2]) for key in set(strata)}
    if lacking := sorted(key for key in value if value[key] is None):
        named = listed(f"{fleet} {year} {region}" for fleet, year, region in lacking)
        raise InputError(
            "landings", f"fish were sampled where it has no row: {named}. Add them, with 0 for none."
        )
    sampled = pd.Series(strata, dtype=object).value_counts()
    in_year = pd.Series([key[:2] for key in strata], dtype=object).value_counts().to_dict()
    doubtful = [
        f"{fleet} {year} {region}"
        for (fleet, year, region), count in sorted(sampled.items())
        if count >= WELL_SAMPLED * in_year[fleet, year]
        and matched[fleet][year][region] <= HARDLY_LANDED * sum(matched[fleet][year].values())
    ]
    if doubtful:
        sample.notes.append(
            f"WARNING: many fish were sampled in {listed(doubtful)}, but `landings` gives under "
            f"{HARDLY_LANDED:.1%} of that year's to that region, so they hardly count. Are all regions in "
            "one unit, with no 0 or other code for a missing value?"
        )
    unlanded = np.zeros(len(fleets), dtype=bool)
    unlanded[rows] = [value[key] == 0 for key in strata]
    sample.drop(unlanded, "its region has no landings in that year")
    return matched
