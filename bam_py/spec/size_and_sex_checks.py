"""Checks that whatever rests on lengths or on two sexes has them, once every name is known to exist."""

from bam_py.formulas.selectivity import FORMS
from bam_py.spec.checking import SpecChecks
from bam_py.spec.fields import POPULATION
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.parameter import SEXES
from bam_py.spec.schema import AnySeries, curve_key
from bam_py.spec.series_schema import UNSELECTIVE, Composition, Fleet, Index, MeanLength
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.spec.yearly_tables import OF_MALES, of_males, stated_tables

MOST_KEY_CELLS = 20_000_000  # rows of lengths × cells × bins
_OF_VON_BERTALANFFY = ("charnov", "lorenzen_empirical")  # shapes of M whose level comes from K


class SizeAndSexChecks(SpecChecks):
    def run(self) -> None:
        spec = self.spec
        for section in DATA_OF_SECTION:
            for name, series in getattr(spec, section).items():
                self.lengths_of(f"{section}.{name}", series)
                if not isinstance(series, Fleet):
                    self.fish_of(f"{section}.{name}", series)
        if spec.weight.over_lengths and spec.length_bins is None:
            self.fault("weight.over_lengths", "needs a [length_bins] table")
        if spec.has_curves_by_length or spec.weighs_over_lengths:
            self.weights()
        if spec.needs_length_grid:
            self.refers("spawning.growth", [spec.spawning.growth], "growth")
            self.grid_size()
        self.mortality()
        self.within("spawning.first_mature_age", [spec.spawning.first_mature_age], "ages")
        if spec.settlement:
            self.settlement()
        if spec.sexes:
            self.two_sexes()
        else:
            self.one_sex()

    def lengths_of(self, key: str, series: AnySeries) -> None:
        spec = self.spec
        kind = series.kind if isinstance(series, Composition) else None
        measured = kind in ("length", "age_at_length") or isinstance(series, MeanLength)
        if spec.length_bins is None and (measured or getattr(series, "units", None) == "mean_length"):
            self.fault(key, "lengths need a [length_bins] table")
        if spec.needs_length_grid:
            self.refers(key, set(spec.growth_of(series).values()), "growth")
        elif isinstance(series, Index) and "growth" in series.model_fields_set and not series.is_weighed:
            self.fault(key, '`growth` would have no effect unless `units = "weight"`')
        if isinstance(series, Composition):
            if series.by_weight and spec.has_curves_by_length:
                self.fault(f"{key}.by_weight", "cannot go with curves by length")
            if kind == "age" and series.growth and not (series.by_weight or spec.has_curves_by_length):
                self.fault(key, "`growth` would have no effect on ages")

    def fish_of(self, key: str, series: Index | Composition | MeanLength) -> None:
        spec = self.spec
        followed = spec.followed(series)
        fleet, _ = spec.fish_of(series)
        if series.fish and not (fleet and spec.discards_of(fleet)):
            self.fault(f"{key}.fish", "needs a fleet whose catch is divided, with discards that share its F")
        of_both = series.sex == "joint" or getattr(series, "kind", None) == "sex"
        if (
            isinstance(followed, Index)
            and followed.sex in SEXES
            and (of_both or series.sex not in ("unsexed", followed.sex))
        ):
            self.fault(key, f"its index counts only {followed.sex}s")
        if (
            isinstance(series, Index)
            and series.units not in UNSELECTIVE
            and series.q_density
            and not series.is_abundance
        ):
            self.fault(f"{key}.q_density", "would make a mean size follow biomass")

    def weights(self) -> None:
        spec = self.spec
        if spec.weight.a is None:
            self.fault("weight", "needs `a` and `b`, to weigh the fish of each length")
        for name, growth in spec.growth.items():
            if growth.weight_from_bins and spec.weighs_over_lengths:
                self.fault(f"growth.{name}.weight_from_bins", "needs `weight.over_lengths = false`")

    def grid_size(self) -> None:
        spec = self.spec
        bins = spec.length_bins
        assert bins is not None
        count = len(bins.population.ends) if bins.population else bins.parts * (bins.last / bins.width + 15)
        varied = {key.split(".")[1] for key in varying_parameters(spec) if key.startswith("growth.")}
        sources = map(spec.growth_source, spec.growth)
        yearly = sum(name in varied or bool(spec.growth[name].length_file) for name in sources)
        rows = (len(spec.growth) + yearly * len(spec.all_years)) * spec.season_count
        if count > 2000 or rows * len(spec.groups) * len(spec.all_ages) * count > MOST_KEY_CELLS:
            self.fault(
                "length_bins",
                f"would give the model {count:,.0f} bins of its own, which is too many. Use wider bins",
            )

    def mortality(self) -> None:
        spec = self.spec
        stated = spec.mortality
        scaled_at = {stated.reference_age} if stated.over_ages is None else set(stated.over_ages)
        if spec.reproduction_only.mortality_from_mid_year and not (
            stated.shape == "lorenzen_year_average" and scaled_at <= set(spec.all_ages)
        ):
            cause = 'needs the shape "lorenzen_year_average", scaled at ages of the model'
            self.fault("reproduction_only.mortality_from_mid_year", cause)
        if stated.shape == "constant" or stated.at_age is not None or stated.file is not None:
            if stated.follows_growth and "follows_growth" in stated.model_fields_set:
                self.fault(
                    "mortality.follows_growth", "would have no effect, since M does not depend on size"
                )
            return
        if POPULATION not in spec.growth:
            return
        growth = spec.growth[spec.growth_source(POPULATION)]
        if not growth.has_one_curve and (stated.decimals is not None or not stated.follows_growth):
            key = "decimals" if stated.decimals is not None else "follows_growth"
            self.fault(f"mortality.{key}", "needs one von Bertalanffy curve for all fish; give M in `at_age`")
        if (
            stated.shape in _OF_VON_BERTALANFFY
            and growth.form != "von_bertalanffy"
            and not (stated.reference_age is not None or stated.over_ages)
        ):
            self.fault(
                "mortality.shape",
                f"takes its level from von Bertalanffy's K, which a {growth.form} curve lacks. Give `m`",
            )

    def settlement(self) -> None:
        spec = self.spec
        conflicts = {
            "a first age above 0": spec.ages[0] > 0,
            "`ages` in the plus group": max(spec.settlement_times) >= spec.ages[1],
            "[process_error]": spec.process_error is not None,
            "a shape of M; give M in `at_age`": spec.mortality.shape != "constant",
            "tables of length": any(growth.length_file for growth in spec.growth.values()),
            "selectivity by age that follows growth": any(
                curve.form in FORMS and FORMS[curve.form].uses_growth for curve in spec.curves.values()
            ),
        }
        for other in filter(conflicts.get, conflicts):
            self.fault("settlement", f"cannot go with {other}")

    def one_sex(self) -> None:
        spec = self.spec
        tables = {"weight": spec.weight, "mortality": spec.mortality}
        tables |= {f"growth.{name}": growth for name, growth in spec.growth.items()}
        tables |= {curve_key(name): curve for name, curve in spec.curves.items()}
        keys = [
            f"{key}.{sex}"
            for key, table in tables.items()
            for sex in SEXES
            if getattr(table, sex) is not None
        ]
        for section in ("index", "composition", "mean_length"):
            for name, series in getattr(spec, section).items():
                keys += [f"{section}.{name}.sex"] * (series.sex != "unsexed")
                keys += [f"{section}.{name}.kind"] * (getattr(series, "kind", None) == "sex")
        keys += [key for key in stated_tables(spec) if key.endswith(OF_MALES)]
        for key in keys:
            self.fault(key, "needs a model with two sexes; add a [sexes] table")

    def two_sexes(self) -> None:
        spec = self.spec
        assert spec.sexes is not None
        for key in ("proportion_female", "proportion_female_file", "equilibrium_output"):
            if key in spec.spawning.model_fields_set:
                self.fault(
                    f"spawning.{key}", "cannot go with [sexes], where the model counts the females itself"
                )
        for sex in SEXES:
            self.by_age(f"mortality.{sex}.at_age", getattr(getattr(spec.mortality, sex), "at_age", None))
        tables = stated_tables(spec)
        for key in {key for key in tables if key.endswith(OF_MALES)} - set(map(of_males, tables)):
            self.fault(key, "needs the females' table beside it")
        share = spec.sexes.female_share
        if change := spec.sexes.change:
            self.by_age("sexes.change.changed", change.changed)
            self.within("sexes.change.from_age", [change.from_age], "ages")
            if share.fixed and share.start == (change.to == "female"):
                self.fault("sexes.female_share", f"leaves no fish to become {change.to}")
        elif share.fixed and share.start in (0, 1):
            self.fault(
                "sexes.female_share", "leaves one sex without fish. Add [sexes.change], or remove [sexes]"
            )
