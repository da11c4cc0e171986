"""A stock by sex, age and length, and its data, in plain loops. It shares no code with bam-py.

It follows docs/reference/size-and-sex.md, and leaves the years and equilibria to reference_model.py. The
model file must have two sexes, a first age of 1, Beverton-Holt recruits with a deviation in every year but
the first, and a start in equilibrium with the first year's Fs. Weights are in kg and catches in tonnes.
"""

import math
from functools import cache, cached_property
from itertools import pairwise, product

import numpy as np
from scipy.optimize import brentq

from tests.reference_curves import in_period, logistic, normal_below
from tests.reference_model import Stock, per_recruit, run_year, with_recruits

SEXES = ("female", "male")
POPULATION = "growth.population"


class SizedStock:
    """`edges` are those of the model's own length bins. `f` is by fleet and year, `deviations` by year."""

    def __init__(self, parameters, edges, f, deviations):
        self.parameters = parameters
        self.file = parameters.file
        self.edges = list(edges)
        self.midpoints = [(low + high) / 2 for low, high in pairwise(edges)]
        self.f = f
        self.deviations = deviations
        self.years = range(self.file["years"][0], self.file["years"][1] + 1)
        self.ages = range(self.file["ages"][0], self.file["ages"][1] + 1)
        self.cells = list(product(range(len(SEXES)), range(len(self.ages))))
        self.fleets = list(self.file["fleet"])
        for method in ("length", "shares", "curve", "stock", "sample"):
            setattr(self, method, cache(getattr(self, method)))

    # ---- Life history

    def _owner_and_timing(self, growth):
        table = self.parameters.table(growth)
        return f"growth.{table['of']}" if "of" in table else growth, table.get("timing", 0.5)

    def length(self, growth, year, sex, age, timing):
        """Each year class grows on from where it was. The first year's fish lie on that year's curve."""
        parameters = self.parameters
        if parameters.table(growth).get("form") == "cessation":
            return parameters.ceasing_length(growth, year, SEXES[sex], age + timing)
        if year == self.years[0] or age == self.ages[0]:
            return parameters.mean_length(growth, year, SEXES[sex], age + timing)
        at_new_year = self.length(growth, year - 1, sex, age - 1, 1.0)
        return parameters.grown(growth, year, SEXES[sex], at_new_year, timing)

    def _spread(self, growth, year, sex, age, timing):
        table = self.parameters.table(growth)
        length = self.length(growth, year, sex, age, timing)
        name = "sd" if "sd" in table else "cv"
        young = self.parameters.value(growth, name, year, SEXES[sex])
        old = self.parameters.value(growth, f"old_{name}", year, SEXES[sex], young)
        ends = [table.get("young_age", self.ages[0] + timing), table.get("old_age", self.ages[-1] + timing)]
        here = age + timing
        if old != young and table.get("spread_by", "length") == "length":
            ceases = table.get("form") == "cessation"
            on_curve = self.parameters.ceasing_length if ceases else self.parameters.mean_length
            ends = [on_curve(growth, year, SEXES[sex], end) for end in ends]
            here = length
        spread = young + (old - young) * min(max((here - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)
        return spread * length if name == "cv" else spread

    def shares(self, growth, year, sex, place):
        """Of the fish of one sex and age, in each bin. The last bin is open, and none is below zero."""
        owner, timing = self._owner_and_timing(growth)
        mean = self.length(owner, year, sex, self.ages[place], timing)
        sd = self._spread(owner, year, sex, self.ages[place], timing)
        below = [normal_below((edge - mean) / sd) for edge in self.edges[:-1]] + [1.0]
        return [(high - low) / (1 - below[0]) for low, high in pairwise(below)]

    def kg(self, sex, length):
        a, b = (self.parameters.value("weight", name, None, SEXES[sex]) for name in "ab")
        return a * length**b

    def m(self, year, sex, place, lasting):
        table = self.file["mortality"]

        def value(name, default=None):
            return self.parameters.value("mortality", name, year, SEXES[sex], default, lasting)

        if "at_age" in table:
            return value("scale", 1.0) * table.get(SEXES[sex], table)["at_age"][place]
        m = value("scale", 1.0) * value("m")
        if table.get("shape") == "length_power":
            here, there = (
                self.parameters.mean_length(POPULATION, year, SEXES[sex], age + 0.5)
                for age in (self.ages[place], table["reference_age"])
            )
            m *= (here / there) ** table.get("exponent", -1.0)
        return m

    def curve(self, owner, year, sex, usual_form=None):
        return self.parameters.curve(owner, year, SEXES[sex], self.ages, self.edges, usual_form)

    def mature(self, year, sex, place, amount):
        """The mean over lengths of maturity times `amount(sex, length)`."""
        maturity = self.curve("spawning.maturity_curve", year, sex, "logistic")[place]
        growth = f"growth.{self.file['spawning'].get('growth', 'population')}"
        rows = zip(self.shares(growth, year, sex, place), maturity, self.midpoints, strict=True)
        return sum(share * mature * amount(sex, length) for share, mature, length in rows)

    def output(self, sex, length):
        measure = self.file["spawning"]["measure"]
        if measure == "fecundity":
            eggs = self.file["spawning"]["fecundity"]
            size = 1000 * self.kg(sex, length) if eggs.get("of") == "weight" else length
            batch = eggs.get("intercept", 0.0) + eggs["coefficient"] * size ** eggs["exponent"]
            return (sex == 0) * eggs["batches"] * (eggs["value_below"] if size < eggs["below"] else batch)
        return (measure in ("mature_biomass", f"{SEXES[sex]}_biomass")) * self.kg(sex, length) / 1000

    def _changed_by(self, year, place):
        """The share that has changed sex by this age, for the forms that state it."""
        table = self.file["sexes"]["change"]
        age = self.ages[0] + place
        if age <= table.get("from_age", 0):
            return 0.0
        if table.get("form") == "by_age":
            return table["changed"][min(place, len(self.ages) - 1)]
        a50, slope = (self.parameters.value("sexes.change", name, year) for name in ("a50", "slope"))
        return logistic(slope * (age - a50))

    def _chance_of_changing(self, year, place):
        table = self.file["sexes"]["change"]
        if table.get("form") == "yearly_normal":
            mean, sd, highest = (
                self.parameters.value("sexes.change", name, year) for name in ("mean_age", "sd", "highest")
            )
            first, here, last = (normal_below((x - mean) / sd) for x in (0, self.ages[place], self.ages[-1]))
            return (self.ages[place] >= table.get("from_age", 0)) * highest * (here - first) / (last - first)
        now = self._changed_by(year, place)
        return (self._changed_by(year, place + 1) - now) / (1 - now)

    def _sexes(self, year):
        """The recruits' shares [sex], and the changes as a year ends [age, to, from]."""
        females = self.parameters.value("sexes", "female_share", year, default=0.5)
        recruits = np.array([females, 1 - females])
        changes = np.array([np.eye(2) for _ in self.ages])
        if table := self.file["sexes"].get("change"):
            to = SEXES.index(table["to"])
            for place in range(len(self.ages)):
                changes[place, to, 1 - to] = self._chance_of_changing(year, place)
                changes[place, 1 - to, 1 - to] -= changes[place, to, 1 - to]
            if table.get("form") != "yearly_normal":
                early = recruits[1 - to] * self._changed_by(year, 0)
                recruits[to] += early
                recruits[1 - to] -= early
        return recruits, changes

    # ---- Fishing

    def _landing_fleet(self, fleet):
        return self.file["fleet"][fleet].get("f_of", fleet)

    def _selected(self, series, year, sex):
        if "fleet" in series:
            series = self.file["fleet"][self._landing_fleet(series["fleet"])]
        return self.curve(f"selectivity.{in_period(series['selectivity'], year)}", year, sex)

    def _fate(self, fleet, fish, year, sex, place, bin):
        """The share of the fish caught that are "kept", "released", "dead" releases, or "all"."""
        table = self.file["fleet"][fleet]
        fish = fish or ("released" if "f_of" in table else "kept")
        landing = self._landing_fleet(fleet)
        if fish == "all" or "retention" not in self.file["fleet"][landing]:
            return 1.0
        kept = self.curve(f"fleet.{landing}.retention", year, sex, "legal_size")[place][bin]
        if fish != "dead":
            return kept if fish == "kept" else 1 - kept
        if "release_mortality" in table:
            return (1 - kept) * in_period(table["release_mortality"], year)
        dying = self.curve(f"fleet.{fleet}.release_mortality_curve", year, sex, "logistic")
        return (1 - kept) * dying[place][bin]

    def _killed(self, fleet, year, sex, place):
        """By bin, for each fish of this sex and age at an F of 1."""
        fish = "dead" if "f_of" in self.file["fleet"][fleet] else "kept"
        selected = self._selected({"fleet": fleet}, year, sex)[place]
        return [
            share * selected[bin] * self._fate(fleet, fish, year, sex, place, bin)
            for bin, share in enumerate(self.shares(POPULATION, year, sex, place))
        ]

    def fleet_f(self, year):
        return np.array([[self.f[self._landing_fleet(fleet)][year] for fleet in self.fleets]])

    # ---- The years

    def _by_cell(self, of):
        return np.array([of(sex, place) for sex, place in self.cells]).reshape(1, len(SEXES), -1)

    def stock(self, year, lasting=False):
        recruits, changes = self._sexes(year)
        return Stock(
            first_age=1,
            season_lengths=np.ones(1),
            m=self._by_cell(lambda sex, place: self.m(year, sex, place, lasting)),
            weight=self._by_cell(
                lambda sex, place: sum(
                    share * self.kg(sex, length) / 1000
                    for share, length in zip(
                        self.shares(POPULATION, year, sex, place), self.midpoints, strict=True
                    )
                )
            ),
            spawning_output=self._by_cell(lambda sex, place: self.mature(year, sex, place, self.output)),
            spawning_time=self.file["spawning"]["time"],
            selectivity=np.array(
                [
                    self._by_cell(lambda sex, place, fleet=fleet: sum(self._killed(fleet, year, sex, place)))
                    for fleet in self.fleets
                ]
            ),
            f=self.fleet_f(year)[None],
            recruit_shares=recruits[None],
            movement=np.ones((1, len(self.ages), 1, 1)),
            sex_change=changes,
            r0=math.exp(self.parameters.value("recruitment", "log_r0", year, lasting=lasting)),
            steepness=self.parameters.value("recruitment", "steepness", year, lasting=lasting),
            recruit_multipliers=None,
        )

    @cached_property
    def _unfished_per_recruit(self):
        first = self.stock(self.years[0], lasting=True)
        return per_recruit(first, 0 * first.f[0]).ssb

    def _median_recruits(self, stock, ssb):
        h = stock.steepness
        return 4 * h * stock.r0 * ssb / (stock.r0 * self._unfished_per_recruit * (1 - h) + ssb * (5 * h - 1))

    def _settled_recruits(self, stock, ssb_per_recruit):
        recruits = 0.0
        following = stock.r0
        while abs(following - recruits) > 1e-15 * following:
            recruits = following
            median = self._median_recruits(stock, recruits * ssb_per_recruit)
            following = median * math.exp(self.file["recruitment"]["sigma"] ** 2 / 2)
        return following

    @cached_property
    def outcomes(self):
        """By year."""
        before = self.stock(self.years[0], lasting=True)
        settled = per_recruit(before, before.f[0])
        recruits = self._settled_recruits(before, settled.ssb)
        survivors = recruits * settled.survivors
        ssb = recruits * settled.ssb
        deviations = {self.years[0]: self.file["recruitment"]["sigma"] ** 2 / 2} | self.deviations
        found = {}
        for year in self.years:
            stock = self.stock(year)
            recruits = self._median_recruits(stock, ssb) * math.exp(deviations[year])
            found[year] = run_year(stock, with_recruits(stock, survivors, recruits), stock.f[0])
            survivors = found[year].survivors
            ssb = found[year].ssb
        return found

    def _total_f(self, stock, f):
        """[sex, age]"""
        return sum(own * curve[0] for own, curve in zip(f[0], stock.selectivity, strict=True))

    def apical_f(self, year):
        return self._total_f(self.stock(year), self.fleet_f(year)).max()

    def _z(self, year):
        return self.stock(year).m[0] + self._total_f(self.stock(year), self.fleet_f(year))

    def _tonnes_killed(self, fleet, year, outcome):
        catch = outcome.catch[0, self.fleets.index(fleet), 0]
        tonnes = 0.0
        for sex, place in self.cells:
            killed = self._killed(fleet, year, sex, place)
            for share, length in zip(killed, self.midpoints, strict=True):
                tonnes += share and catch[sex, place] * share / sum(killed) * self.kg(sex, length) / 1000
        return tonnes

    def killed(self, fleet, year):
        """Landings or dead discards, in 1000 fish and in tonnes."""
        outcome = self.outcomes[year]
        return outcome.catch[0, self.fleets.index(fleet)].sum() / 1000, self._tonnes_killed(
            fleet, year, outcome
        )

    def spawners(self, year, amount):
        """[sex]: the sum of `amount(sex, length)` over the mature fish, at spawning."""
        alive = self.outcomes[year].numbers[0] * np.exp(-self.file["spawning"]["time"] * self._z(year))
        return (alive * self._by_cell(lambda sex, place: self.mature(year, sex, place, amount))[0]).sum(
            axis=1
        )

    def at_spr(self, spr):
        """The reference point, with the fleets in their mix of the last three years. Bycatch keeps its F."""
        year = self.years[-1]
        stock = self.stock(year, lasting=True)
        mix = math.prod(self.fleet_f(recent) for recent in self.years[-3:]) ** (1 / 3)
        held = np.array(
            [self.file["fleet"][self._landing_fleet(one)].get("bycatch", 0) for one in self.fleets]
        )
        wanted = spr * per_recruit(stock, 0 * mix).ssb

        def settled(times):
            return per_recruit(stock, np.where(held, mix, times * mix))

        times = brentq(lambda times: settled(times).ssb - wanted, 0, 50, xtol=1e-13)
        f = np.where(held, 0, times * mix)
        each = settled(times)
        recruits = self._settled_recruits(stock, each.ssb)
        point = {"f": self._total_f(stock, f).max(), "ssb": recruits * each.ssb, "landings": 0.0}
        for fleet in self.fleets:
            if not self.file["fleet"][fleet].keys() & {"f_of", "bycatch"}:
                point["landings"] += recruits * self._tonnes_killed(fleet, year, each)
        return point

    # ---- Data

    def sample(self, section, name, year, fish=None):
        """The fish that a series counts, by (sex, age's place, bin)."""
        series = {"fleet": name} if section == "fleet" else self.file[section][name]
        chosen = series
        if "index" in series:
            series = self.file["index"][series["index"]]
        from_catch = section != "index" and "fleet" in chosen
        timing = "mean" if from_catch else series.get("timing", 0.5)
        fish = fish or chosen.get("fish", series.get("fish"))
        sexes = chosen.get("sex", series.get("sex"))
        growth = f"growth.{chosen.get('growth', series.get('growth', 'population'))}"
        z = self._z(year)
        found = {}
        for sex, place in self.cells:
            if sexes == SEXES[1 - sex]:
                continue
            rate = z[sex, place]
            present = (1 - math.exp(-rate)) / rate if timing == "mean" else math.exp(-timing * rate)
            selected = self._selected(series, year, sex)[place]
            for bin, share in enumerate(self.shares(growth, year, sex, place)):
                count = self.outcomes[year].numbers[0, sex, place] * present * share * selected[bin]
                if "fleet" in series:
                    count *= self._fate(series["fleet"], fish, year, sex, place, bin)
                if from_catch:
                    count *= self.f[self._landing_fleet(series["fleet"])][year]
                found[sex, place, bin] = count
        return found

    def _total(self, sample, of):
        sizes = {
            "numbers": lambda sex, length: 1.0,
            "weight": lambda sex, length: self.kg(sex, length) / 1000,
            "mean_weight": self.kg,
            "mean_length": lambda sex, length: length,
        }
        total = sum(count * sizes[of](sex, self.midpoints[bin]) for (sex, _, bin), count in sample.items())
        return total / sum(sample.values()) if of.startswith("mean") else total

    def counted(self, fleet, year):
        """What a fleet's table holds: landings, releases dead or alive, or the share released."""
        table = self.file["fleet"][fleet]
        total = self._total(self.sample("fleet", fleet, year), table["units"])
        if table.get("as_share"):
            return total / self._total(self.sample("fleet", fleet, year, "all"), table["units"])
        return total / 1000 if table["units"] == "numbers" else total

    def index(self, name, year):
        table = self.file["index"][name]
        q = math.exp(self.parameters.value(f"index.{name}", "log_q", year, default=0.0))
        match units := table.get("units", "numbers"):
            case "effort":
                return q * self.f[table["fleet"]][year]
            case "recruits":
                return q * self.outcomes[year].numbers[0, :, 0].sum()
            case "recruitment_deviations":
                return q * math.exp(self.deviations[year])
            case "spawners":
                return q * self.outcomes[year].ssb
        return q * self._total(self.sample("index", name, year), units)

    @cached_property
    def data_bins(self):
        bins = self.file["length_bins"]
        return list(range(bins["first"], bins["last"] + 1, bins["width"]))

    def _data_bin(self, bin):
        return min(self.data_bins, key=lambda midpoint: abs(midpoint - self.midpoints[bin]))

    def _read_as(self, table, place, ageing_error):
        """The ages that a fish is recorded as, each with its chance. `ageing_error` is [read][true]."""
        last = table.get("last_age", self.ages[-1])
        if ageing_error is None:
            return [(min(self.ages[place], last), 1.0)]
        return [(min(age, last), row[place]) for age, row in zip(self.ages, ageing_error, strict=True)]

    def composition(self, name, year, age=None, lengths=None, ageing_error=None):
        """Shares by bin, or by (sex, bin) if joint, among the fish of this `age` or range of `lengths`."""
        table = self.file["composition"][name]
        found = {}
        for (sex, place, bin), count in self.sample("composition", name, year).items():
            length = self._data_bin(bin)
            if lengths and not lengths[0] <= length <= lengths[1]:
                continue
            for read, chance in self._read_as(table, place, ageing_error):
                if age in (None, read):
                    label = {"length": length, "sex": SEXES[sex]}.get(table["kind"], read)
                    label = (SEXES[sex], label) if table.get("sex") == "joint" else label
                    found[label] = found.get(label, 0.0) + count * chance
        total = sum(found.values())
        return {label: count / total for label, count in found.items()}

    def mean_length(self, name, year, age, ageing_error=None):
        """The mean and SD of length among the sampled fish that are recorded as of this age."""
        table = self.file["mean_length"][name]
        fish = [
            (self.midpoints[bin], count * chance)
            for (_, place, bin), count in self.sample("mean_length", name, year).items()
            for read, chance in self._read_as(table, place, ageing_error)
            if read == age
        ]
        total = sum(count for _, count in fish)
        mean = sum(length * count for length, count in fish) / total
        return mean, math.sqrt(sum((length - mean) ** 2 * count for length, count in fish) / total)
