"""Edits a copy of the public model `test_two_morph_seas_areas`, to use options that no public model does.

Its fisheries are fleets 1 and 4, and its surveys 2, 3, 5 and 6. Nothing is estimated, so the control file's
starting values are the parameters.
"""

import math
import re
from itertools import product

YEARS = range(1971, 2002)
AGES = range(41)
FISHERIES = (1, 4)
FILES = ("starter", "data", "control", "forecast")


def row(value, phase=-1):
    return f"{min(-10, value - 1)} {max(10, 2 * value)} {value} 0 1 0 {phase} 0 0 0 0 0 0 0"


def words(*values):
    return " ".join(map(str, values))


class EditedRun:
    def __init__(self, source):
        self.lines = {
            name: [words(*line.split()) for line in (source / f"{name}.ss").read_text().splitlines()]
            for name in FILES
        }
        for lines in self.lines.values():
            lines[:] = [line for line in lines if line and not line.startswith("#")]
        self.months = (11.5, 0.5)
        self.put("starter", "report_table_selection", 1)
        self.put("starter", "N_bootstraps", 0)
        self.put("starter", "min and max age over", "3 12")
        self.put("forecast", "# Benchmarks", 1)
        self.put("forecast", "# Do_MSY", 2)
        self.put("forecast", "# Biomass target", 0.4)
        self.put("forecast", "# Forecast: ", 1)
        self.put("forecast", "# N forecast years", 1)
        at = self.find("forecast", "basis for fcast catch tuning") + 1
        self.lines["forecast"][at : at + 6] = ["-9999 -1"] * 2
        self.put("control", "_read_recdevs", 31, *(f"{year} {math.sin(year) / 2:.3f}" for year in YEARS))
        self.put("control", "#do_recdev", 2)
        self.put("control", "N iterations for tuning", 7)
        self.set(r"SR_LN\(R0\)", 11)
        self.lines["control"] = [
            re.sub("^10 0 0 0 #", "0 0 0 0 # age of", one) for one in self.lines["control"]
        ]
        for fleet, has_extra_sd in ((2, 1), (3, 0), (5, 1), (6, 0)):
            self.put(
                "control", f"^{fleet} 1 0 . 0 1 #", words(fleet, 1, 0, has_extra_sd, 0, 0)
            )  # q does not float
        self.drop("control", "_dev_se|_dev_autocorr")
        self.settle((1, 1, 1, 0), (2, 1, 2, 0))

    def find(self, file, pattern):
        return next(at for at, line in enumerate(self.lines[file]) if re.search(pattern, line))

    def put(self, file, pattern, value, *more):
        """In place of the values of the line that has this comment. Further lines follow it."""
        at = self.find(file, pattern)
        comment = self.lines[file][at].partition("#")[2]
        self.lines[file][at : at + 1] = [f"{value} #{comment}", *(f"{one} # under{comment}" for one in more)]

    def drop(self, file, pattern):
        self.lines[file] = [line for line in self.lines[file] if not re.search(pattern, line)]

    def insert(self, file, before, *lines):
        at = self.find(file, before)
        self.lines[file][at:at] = lines

    def set(self, pattern, value, phase=-1):
        """Every parameter whose label has this."""
        for at, line in enumerate(self.lines["control"]):
            if re.search(pattern, label := line.partition("#")[2]):
                self.lines["control"][at] = f"{row(value, phase)} #{label}"
        return self

    def block(self, after, skipped=0):
        """The rows of a list in the data file."""
        lines = self.lines["data"]
        first = self.find("data", after) + 1 + skipped
        return slice(first, next(at for at in range(first, len(lines)) if lines[at].startswith("-9999")))

    def samples(self):
        return (
            self.block("_N_LengthBins", 1),
            self.block("_Lbin_method"),
            self.block("_Use_MeanSize"),
        )

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, lines in self.lines.items():
            (folder / f"{name}.ss").write_text("\n".join(lines) + "\n")
        return folder

    def seasons(self, *months, subseasons=2, initial=0):
        """The fleets share each year's catch among the seasons unevenly, and take samples in every month."""
        self.months = months
        data = self.lines["data"]
        self.put("data", "_Nseas", len(months))
        self.put("data", "_months/season", words(*months))
        self.put("data", "_Nsubseasons", subseasons)
        catches = self.block("Depletion # 7")
        rows = []
        for year, season, fleet, catch, se in (line.split()[:5] for line in data[catches]):
            weights = [1 + (at + int(fleet)) % 3 for at in range(len(months))]
            whole = initial if year == "-999" else float(catch)
            for at, weight in enumerate(weights if season == "1" else (), 1):
                rows.append(words(year, at, fleet, round(whole * weight / sum(weights)), se))
        data[catches] = rows
        for block in self.samples():
            for at in range(block.start, block.stop):
                year, _, *rest = data[at].split()
                data[at] = words(year, (2, 5.5, 8, 11)[int(year) % 4], *rest)
        if initial:
            rates = [f"0 1 {0.01 * (1 + at):.2f} 0 1 0 1" for at in range(2 * len(months))]
            self.insert("control", r"^2 .*# +SURV_A1", *(f"{one} # initial F" for one in rates))
        return self

    def spawn(self, month):
        self.put("data", "_spawn_month", month)
        return self

    def settle(self, *settlements, method=3, shares=None, phase=-1):
        """Each is a growth pattern, a month, an area and an age."""
        control = self.lines["control"]
        self.put("control", "recr_dist_method", method)
        self.put("control", "number of recruitment settlement", len(settlements))
        first = self.find("control", "unused option") + 1
        control[first : self.find("control", "_N_movement_def|_Nblock_Patterns")] = [
            words(*one) for one in settlements
        ]
        self.drop("control", "RecrDist")
        shares = shares or [0.3 * at for at in range(len(settlements))]
        self.insert(
            "control", "CohortGrowDev", *(f"{row(one, phase if one else -1)} # RecrDist" for one in shares)
        )
        return self

    def settle_in(self, *times, phase=-1):
        """Each pattern in its own area, at each month and age."""
        places = [(at, month, at, age) for at in (1, 2) for month, age in times]
        shares = [0, 0, 0, 0.3, *(0.4 * at for at in range(len(times)))]
        return self.settle(*places, method=2, shares=shares, phase=phase)

    def move(self, *routes, first_age=1):
        """Each is a season, a pattern, two areas and the parameters of the young and of the old."""
        control = self.lines["control"]
        self.put("control", "_N_movement_def", len(routes))
        first = self.find("control", "_N_movement_def") + 1
        stated = [str(first_age), *(words(*route[:4], 2, 9) for route in routes)]
        control[first : self.find("control", "_Nblock_Patterns")] = stated if routes else []
        self.drop("control", "MoveParm")
        rows = [f"{row(value)} # MoveParm" for route in routes for value in route[4:]]
        self.insert("control", "FracFemale_GP_1", *rows)
        return self

    def f_method(self, method):
        self.put("control", "# F_Method", method)
        stated = {1: [], 2: ["0.06 1 0"], 4: ["1 0.06 1", "4 0.05 99", "-9999 1 1", "7"]}[method]
        at = self.find("control", "N iterations for tuning")
        self.lines["control"][at : at + 1] = stated
        self.put("control", "# max F", 0.9 if method == 1 else 2.95)
        return self

    def offsets(self, method):
        self.put("control", "parameter_offset_approach", method)
        labels = ("NatM_.*", "L_at_Amin", "L_at_Amax", "VonBert_K", "CV_young", "CV_old")
        for at, who in enumerate(("Fem_GP_1", "Fem_GP_2", "Mal_GP_1", "Mal_GP_2")):
            for place, (label, base) in enumerate(zip(labels, (0.1, 20, 71, 0.16, 0.1, 0.08), strict=True)):
                offset = round(0.12 * math.sin(3 * at + place), 3)
                is_outright = method == 1 or (at == 0 and (method, label) != (3, "CV_old"))
                self.set(f"{label}_{who}", round(base * math.exp(offset), 4) if is_outright else offset)
        return self

    def mortality(self, option, *lines):
        self.put("control", "_natM_type", option, *lines)
        if option in (3, 4):
            self.drop("control", "NatM_uniform")
        return self

    def fixed_growth(self):
        """The patterns are alike, and the sexes are not."""
        for label, female, male in (("L_at_Amin", 20, 22), ("L_at_Amax", 71, 66), ("VonBert_K", 0.16, 0.19)):
            self.set(f"{label}_Fem", female)
            self.set(f"{label}_Mal", male)
        return self

    def discards(self, units=1, error=-2):
        """Of the first fishery, with mean weights and with samples of the kept and of the released."""
        data = self.lines["data"]
        self.put("control", "# 1 FISH_A1", "1 2 0 0")
        rows = [row(value) for value in (42, 4, 3, 1, 30, 5, 0.6, 0)]
        self.insert("control", "Size_inflection_SURV_A1", *rows)
        value = 0.1 if units == 2 else 90
        times = [(year, month) for year in YEARS[10::4] for month in (2, 11)]
        self.put(
            "data",
            "_N_fleets_with_discard",
            1,
            words(1, units, error),
            *(words(year, month, 1, value, 0.3) for year, month in times),
            "-9999 0 0 0 0",
        )
        means = [
            words(year, month, 1, at % 3, 2 - at % 2, (1.5, 50)[at % 2], 0.2)
            for at, (year, month) in enumerate(times)
        ]
        self.put("data", "_use meanbodysize", 1, 30, *means, "-9999 0 0 0 0 0 0")
        for block in self.samples():
            for at in range(block.start, block.stop):
                year, month, fleet, sex, _, *rest = data[at].split()
                if fleet == "1" and int(year) > 1971:
                    data[at] = words(year, month, fleet, sex, int(year) % 3, *rest)
        return self

    def conditional_ages(self):
        data = self.lines["data"]
        block = self.block("_Lbin_method")
        for at in range(block.start, block.stop, 2):
            values = data[at].split()
            data[at] = words(*values[:6], 15 + at % 9, 16 + at % 9, *values[8:])
        return self

    def catch_multiplier(self, value, phase=-1):
        self.put("data", "FISH_A1 # 1", "1 -1 1 1 1 FISH_A1")
        self.insert("control", "FracFemale_GP_1", row(value, phase))
        return self

    def curves_by_age(self):
        """Nothing but the samples of length then depends on it."""
        for fleet in ("1 FISH_A1", "2 SURV_A1", "4 FISH_A2", "5 SURV_A2"):
            self.put("control", f"# {fleet}", "0 0 0 0")
            self.put("control", f"# age of {fleet}", "12 0 0 0")
        self.put("control", "_maturity_option", 2)
        return self.set("Size_inflection|Mat50", 5).set("Size_95", 3)

    def index_units(self, fleet, units):
        self.put("data", f"^{fleet} 0 0 0 # RECRSVY", words(fleet, units, 0, 0))
        return self

    def bias_ramp(self):
        """It falls through the years of the surveys."""
        self.put("control", "_last_yr_fullbias", 1993)
        return self

    def males_selectivity(self):
        self.put("control", "# 1 FISH_A1", "1 0 3 0")
        self.insert("control", "Size_inflection_SURV_A1", row(-5), row(2), row(0.8))
        return self

    def sex_change(self, males_in_ssb):
        """In the last season, of a stock that has one growth pattern."""
        self.put("control", "_N_Growth_Patterns", 1)
        self.drop("control", "_GP_2")
        self.settle((1, 1, 1, 0), (1, 1, 2, 0))
        self.put("control", "_hermaphroditism", 1, len(self.months), males_in_ssb)
        self.insert("control", "RecrDist", row(12), row(4), row(0.3))
        return self.set("FracFemale", 0.999999 if males_in_ssb else 0.9)

    def growth_block(self):
        """The first pattern's females grow larger from 1985."""
        control = self.lines["control"]
        control[control.index("1970 1970")] = "1985 2001"
        control[self.find("control", "L_at_Amax_Fem_GP_1")] = "40 90 71 0 1 0 -1 0 0 0 0 0 1 2"
        self.insert("control", "_femwtlen1", "40 90 76 0 1 0 -1")
        return self

    def without_sizes_at_age(self):
        block = self.block("_Use_MeanSize")
        del self.lines["data"][block.start : block.stop + 1]
        self.put("data", "_Use_MeanSize", 0)
        return self

    def weights_at_age(self):
        """They differ by season, sex and fleet."""
        self.put("control", "do not read wtatage", 1)
        self.curves_by_age()
        lines = self.lines["wtatage"] = ["40"]
        for year in range(1971, 2003):
            for season in range(1, len(self.months) + 1):
                for sex, pattern, born in product((1, 2), (1, 2), range(1, len(self.months) + 1)):
                    for fleet in range(-2, 8):
                        scale = 4 + fleet / 9 + sex / 5 + (min(year, 2001) % 3) / 7
                        weights = [scale * (1 - math.exp(-0.2 * (age + season / 4))) ** 3 for age in AGES]
                        weights = [round(one * (fleet > -2 or age > 4), 5) for age, one in enumerate(weights)]
                        lines.append(words(year, season, sex, pattern, born, fleet, *weights))
        lines.append(words(-9999, *[0] * 46))
        return self
