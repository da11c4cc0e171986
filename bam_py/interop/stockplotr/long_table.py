"""A fit as stockplotr's standard table: one number in each row, with a label and the columns that place it.

A plot takes every label that matches its pattern, such as "landings", from the first module that has one.
So the modules' order sets what is drawn by default, and unlike quantities with like labels are kept apart.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.fits.result import Fit
from bam_py.formulas.lognormal import cv_of
from bam_py.formulas.units import FISH_PER_CATCH_UNIT, TONNES_PER_UNIT
from bam_py.management.reference_points import MSY

COLUMNS = (
    *("label", "estimate", "module_name", "fleet", "age", "time", "era", "year", "month", "season"),
    *("subseason", "birthseas", "initial", "uncertainty", "uncertainty_label", "likelihood", "platoon"),
    *("area", "sex", "growth_pattern", "bio_pattern", "settlement", "morph", "beg_mid", "type", "factor"),
    *("part", "kind", "nsim", "bin", "age_a", "length_bins", "count", "block"),
    "units",  # ours
)
_REMOVED = {"landings": "landings", "discards": "discard"}
_PLACING = ("fleet", "year", "season", "area", "morph", "sex", "age", "length_bins", "bin")


class Labelled(NamedTuple):
    """What one of our columns becomes."""

    label: str
    units: str | None = None
    scale: float = 1.0


def long_table(fit: Fit) -> pd.DataFrame:
    """Weights are in tonnes and numbers in single fish, which is what stockplotr's axes say by default."""
    table = pd.concat(_LongRows(fit).in_order(), ignore_index=True).reindex(columns=list(COLUMNS))
    later = table["year"] > fit.model.settings.years[1]
    table["era"] = pd.Series(np.where(later, "fore", "time")).where(table["year"].notna())
    fleets = fit.model.settings.fleet.items()
    gutted = {one for name, fleet in fleets if fleet.gutted for one in (name, fleet.part_of or name)}
    table.loc[table["fleet"].isin(gutted) & (table["units"] == "t"), "units"] = "t, gutted"
    return table


def _rows(module: str, table: pd.DataFrame, columns: Mapping[str, Labelled]) -> Iterator[pd.DataFrame]:
    """A column's error is in NAME_cv, or else in NAME_se.

    stockplotr's tables stop unless all their rows name the same kind of error, even those that have none.
    """
    for column, (label, units, scale) in columns.items():
        if column not in table or table[column].isna().all():
            continue
        own = table[table[column].notna()]
        rows = own[[name for name in _PLACING if name in own]]
        rows = rows.assign(module_name=module, label=label, estimate=own[column] * scale, units=units)
        for kind, factor in (("se", scale), ("cv", 1.0)):
            if f"{column}_{kind}" in own:
                rows = rows.assign(uncertainty=own[f"{column}_{kind}"] * factor, uncertainty_label=kind)
        yield rows


def _with_cvs(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """stockplotr draws a wrong lower limit from a standard error whenever it rescales an axis."""
    known = [name for name in columns if f"{name}_se" in table]
    return table.assign(
        **{f"{name}_cv": table[f"{name}_se"] / table[name].replace(0, np.nan) for name in known}
    )


def _at_both_ends(spans: pd.DataFrame) -> pd.DataFrame:
    """What holds for a span of years is given in its first and its last."""
    longer = spans[spans["last_year"] > spans["first_year"]]
    ends = [spans.assign(year=spans["first_year"]), longer.assign(year=longer["last_year"])]
    return pd.concat(ends, ignore_index=True)


class _LongRows:
    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.spec = fit.model.settings
        self.ssb_unit = self.spec.spawning.unit
        self.tonnes = TONNES_PER_UNIT[self.spec.weight.catch_unit]  # in one catch unit

    def in_order(self) -> Iterator[pd.DataFrame]:
        yield from self.by_year()
        yield from self.removals()
        yield from self.removal_fits()
        yield from self.indices()
        yield from self.by_age()
        yield from self.selectivity()
        yield from self.compositions()
        yield from self.reference_points()
        yield from self.run()

    def by_group(self, name: str) -> pd.DataFrame:
        return self.fit.tables.get(f"{name}_by_group", self.fit.tables[name])

    def by_year(self) -> Iterator[pd.DataFrame]:
        positive = ("ssb", "biomass", "recruits", "f", "ssb_ratio", "msst_ratio", "f_ratio")
        table = _with_cvs(self.fit.timeseries, *positive, "female_ssb", "male_ssb")
        main = {
            "ssb": Labelled("spawning_biomass", self.ssb_unit),
            "biomass": Labelled("biomass", "t"),
            "recruits": Labelled("recruitment", "fish"),
            "recruitment_deviation": Labelled("log_recruitment_deviations"),
            "f": Labelled("fishing_mortality", self.fit.summary.get("f_scale")),
            "spr": Labelled("spr"),
            "exploitation": Labelled("exploitation"),
        }
        yield from _rows("time_series", table, main)
        for part in ("area", "season"):
            if (divided := self.fit.tables.get(f"timeseries_by_{part}")) is not None:
                own = main | {"f": Labelled("fishing_mortality")}
                yield from _rows(f"time_series_by_{part}", _with_cvs(divided, *positive), own)
        yield from _rows("depletion", table, {"biomass_over_unfished": Labelled("biomass_biomass_unfished")})
        reference = self.fit.summary["reference"]
        ratios = {
            "ssb_ratio": Labelled("spawning_biomass_ratio", f"SSB / SSB at {reference}"),
            "msst_ratio": Labelled("sb_msst", "SSB / MSST"),
            "f_ratio": Labelled("fishing_mortality_ratio", f"F / {reference}"),
        }
        yield from _rows("status", table, ratios)
        for sex in ("female", "male"):
            yield from _rows("sexes", table.assign(sex=sex), {f"{sex}_ssb": Labelled("mature_biomass", "t")})

    def removals(self) -> Iterator[pd.DataFrame]:
        """Discards are dead fish."""
        by_fleet = self.whole_fleets(self.fit.removals[["fleet", "year", "f", "numbers", "weight"]])
        modules = {
            "removals": by_fleet,
            "removals_by_area": self.fit.tables.get("removals_by_area"),
            "removals_by_season": self.fit.tables.get("removals_by_season"),
            "removals_at_age": self.whole_fleets(self.by_group("removals_at_age")),
        }
        for module, table in modules.items():
            if table is None:
                continue
            for kind, word in _REMOVED.items():
                own = table[table["kind"] == kind].assign(weight_cv=np.nan, numbers_cv=np.nan)
                yield from _rows(module, own, {"weight": Labelled(f"{word}_weight", "t", self.tonnes)})
                numbers = Labelled(f"{word}_numbers", "fish", FISH_PER_CATCH_UNIT)
                yield from _rows(f"{module}_in_numbers", own, {"numbers": numbers})
        yield from _rows("fleets", by_fleet, {"f": Labelled("fishing_mortality")})

    def whole_fleets(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the seasons of each fleet added up, and its `kind`."""
        fleets = self.spec.fleet
        table = table.assign(
            kind=table["fleet"].map(lambda name: fleets[name].kind),
            fleet=table["fleet"].map(lambda name: fleets[name].part_of or name),
        )
        keys = [name for name in (*_PLACING, "kind") if name in table]
        return table.groupby(keys, sort=False, as_index=False).sum()

    def removal_fits(self) -> Iterator[pd.DataFrame]:
        """Discards are here whatever was observed: dead fish, all releases or a share."""
        table = self.fit.removals
        for name, fleet in self.spec.fleet.items():
            own = table[table["fleet"] == name]
            units, scale = ("t", self.tonnes) if fleet.units == "weight" else ("fish", FISH_PER_CATCH_UNIT)
            module = "removal_fits" if fleet.units == "weight" else "removal_fits_in_numbers"
            if fleet.as_share:
                module, units, scale = ("discard_shares", "share released", 1.0)
            elif "measure" in own and fleet.kind == "discards":
                units = f"{units}, {own['measure'].iloc[0]}"
            has_cv = fleet.errors == "lognormal" and not fleet.as_share
            yield from _observed_and_predicted(
                module, own, Labelled(_REMOVED[fleet.kind], units, scale), has_cv
            )

    def indices(self) -> Iterator[pd.DataFrame]:
        table = self.fit.indices.rename(columns={"index": "fleet"})
        for name, index in self.spec.index.items():
            own = table[table["fleet"] == name]
            module = "indices" if index.is_abundance else "other_indices"
            yield from _observed_and_predicted(
                module, own, Labelled("index", index.unit), index.errors == "lognormal"
            )
            yield from _rows("catchability", own, {"q": Labelled("catchability")})

    def by_age(self) -> Iterator[pd.DataFrame]:
        numbers = {
            "numbers": Labelled("abundance", "fish"),
            "biomass": Labelled("biomass", "t"),
            "f": Labelled("fishing_mortality"),
        }
        yield from _rows("numbers_at_age", self.by_group("numbers_at_age"), numbers)
        if (by_season := self.fit.tables.get("numbers_at_age_by_season")) is not None:
            yield from _rows("numbers_at_age_by_season", by_season, numbers)
        life = {
            "m": Labelled("natural_mortality"),
            "length": Labelled("length", "mm"),
            "weight_kg": Labelled("weight", "kg"),
            "maturity": Labelled("maturity"),
            "proportion_female": Labelled("proportion_female"),
        }
        # These are means over the years behind the reference points, and a plot needs some year.
        year = self.spec.years_used("reference_points")[1]
        yield from _rows("life_history", self.by_group("at_age").assign(year=year), life)

    def selectivity(self) -> Iterator[pd.DataFrame]:
        def by_year(table: pd.DataFrame) -> pd.DataFrame:
            """An index or a sample keeps its section in its name if a series before it has that name."""
            names: dict[str, str] = {}
            for key in table["series"].unique():
                name = key.partition(".")[2]
                names[key] = key if name in names.values() else name
            return _at_both_ends(table.assign(fleet=table["series"].map(names)))

        selectivity = {"selectivity": Labelled("selectivity")}
        yield from _rows("selectivity", by_year(self.by_group("selectivity")), selectivity)
        if (table := self.fit.tables.get("selectivity_at_length")) is not None:
            curves = selectivity | {name: Labelled(name) for name in ("retention", "release_mortality")}
            at_length = by_year(table).rename(columns={"length": "length_bins"})
            yield from _rows("selectivity_at_length", at_length, curves)

    def compositions(self) -> Iterator[pd.DataFrame]:
        """Ages at length have the first length of their row."""
        table = self.fit.compositions.rename(columns={"composition": "fleet", "age": "of_age"})
        for kind, own in table.groupby("kind", sort=False):
            places = {
                "age": {"bin": "age"},
                "length": {"bin": "length_bins", "of_age": "age"},
                "age_at_length": {"bin": "age", "length": "length_bins"},
                "sex": {"length": "length_bins", "of_age": "age"},
            }
            own = own.rename(columns=places.get(str(kind), {}))
            yield from _observed_and_predicted("compositions", own, Labelled(f"{kind}_composition"), False)
        if (table := self.fit.tables.get("mean_lengths")) is not None:
            means = table.rename(columns={"mean_length": "fleet"})
            yield from _observed_and_predicted("mean_lengths", means, Labelled("mean_length", "mm"), False)

    def reference_points(self) -> Iterator[pd.DataFrame]:
        """A plot's `ref_line` is the ending of a label. That of the point behind status is `reference`."""
        quantities = {
            "f": Labelled("fishing_mortality", self.fit.summary.get("f_scale")),
            "ssb": Labelled("spawning_biomass", self.ssb_unit),
            "biomass": Labelled("biomass", "t"),
            "recruits": Labelled("recruitment", "fish"),
            "landings": Labelled("landings", "t", self.tonnes),
        }
        for point, rows in self.fit.reference_points.groupby("point", sort=False):
            ending = (
                "msy" if point == MSY else str(point).lower().replace("% ", "_percent_").replace(" ", "_")
            )
            for name in (ending, "reference") if point == self.fit.summary["reference"] else (ending,):
                named = {key: one._replace(label=f"{one.label}_{name}") for key, one in quantities.items()}
                yield from _rows("reference_points", _in_one_row(rows), named)
        status = {
            "msst": Labelled("spawning_biomass_threshold", self.ssb_unit),
            "f_current": Labelled("terminal_fishing_mortality", self.fit.summary.get("f_scale")),
        }
        yield from _rows("reference_points", _in_one_row(self.fit.status), status)

    def run(self) -> Iterator[pd.DataFrame]:
        converged = np.nan if self.fit.converged is None else float(self.fit.converged)
        facts = {"start_year": self.spec.years[0], "end_year": self.spec.years[1], "converged": converged}
        yield from _rows("run", pd.DataFrame([facts]), {name: Labelled(name) for name in facts})
        estimated = self.fit.parameters[self.fit.parameters["estimated"]]
        yield pd.DataFrame(
            {
                "module_name": "parameters",
                "label": estimated["parameter"],
                "estimate": estimated["estimate"],
                "uncertainty": estimated["se"],
                "uncertainty_label": "se",
            }
        )
        terms = self.fit.likelihood
        yield pd.DataFrame(
            {"module_name": "likelihood", "label": terms["component"], "likelihood": terms["contribution"]}
        )


def _observed_and_predicted(
    module: str, table: pd.DataFrame, what: Labelled, has_cv: bool
) -> Iterator[pd.DataFrame]:
    cv = cv_of(table["log_sd"].to_numpy()) if has_cv else np.nan
    table = table.assign(observed_cv=cv, predicted_cv=np.nan)
    both = {name: what._replace(label=f"{what.label}_{name}") for name in ("observed", "predicted")}
    yield from _rows(module, table, both)


def _in_one_row(table: pd.DataFrame) -> pd.DataFrame:
    by_quantity = table.set_index("quantity")
    return pd.concat([by_quantity["estimate"], by_quantity["se"].add_suffix("_se")]).to_frame().T
