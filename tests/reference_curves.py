"""Parameters, curves and growth as docs/reference/size-and-sex.md defines them, one number at a time.

It shares no code with bam-py. It reads the tables of a model file in which every parameter is stated.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from scipy.integrate import quad
from scipy.interpolate import CubicSpline

SHARES = {"lowest", "highest", "small_level", "large_level", "female_share", "floor"}
OFFSETS = {
    "plus": lambda usual, by: usual + by,
    "times": lambda usual, by: usual * by,
    "log_times": lambda usual, by: usual * math.exp(by),
}


def logistic(x):
    return 0.5 + 0.5 * math.tanh(x / 2)


def normal_below(x):
    return 0.5 * math.erfc(-x / math.sqrt(2))


def in_period(stated, year):
    if isinstance(stated, dict) and all(key.isdigit() for key in stated):
        return stated[max(key for key in stated if int(key) <= year)]
    return stated


def offset(stated, usual):
    if isinstance(stated, dict) and stated.keys() <= OFFSETS.keys():
        ((how, by),) = stated.items()
        return OFFSETS[how](usual, by)
    return None


@dataclass
class Parameters:
    """`deviations` are by the parameter's key and then by year, and `covariates` by name and year."""

    file: dict
    deviations: dict = field(default_factory=dict)
    covariates: dict = field(default_factory=dict)

    def table(self, key):
        found = self.file
        for part in key.split("."):
            found = found.get(part, {})
        return found

    def value(self, owner, name, year, sex=None, default=None, lasting=False):
        """`lasting` leaves out what would not go on into the future: covariates, and deviations but walks."""
        table = self.table(owner)
        usual = self._in_year(f"{owner}.{name}", table.get(name, default), year, lasting)
        own = table.get(sex, {}).get(name)
        if own is None:
            return usual
        shifted = offset(in_period(own, year), usual)
        return self._in_year(f"{owner}.{sex}.{name}", own, year, lasting) if shifted is None else shifted

    def _in_year(self, key, stated, year, lasting):
        if not isinstance(stated, dict):
            return stated
        if periods := {first: value for first, value in stated.items() if first.isdigit()}:
            value = in_period(periods, year)
            if isinstance(value, dict):
                value = offset(value, periods[min(periods)])
        else:
            value = stated["start"]
        shift = 0.0
        if stated.get("deviations", {}).get("random_walk"):
            shift += sum(step for when, step in self.deviations[key].items() if when <= year)
        elif "deviations" in stated and not lasting:
            shift += self.deviations[key].get(year, 0.0)
        for name, slope in {} if lasting else stated.get("covariates", {}).items():
            shift += slope * self._above_baseline(name, year)
        if shift == 0:
            return value
        name = key.rpartition(".")[2]
        usual_link = "logit" if name in SHARES else "identity" if name in ("t0", "log_q", "log_r0") else "log"
        match stated.get("link", usual_link):
            case "log":
                return value * math.exp(shift)
            case "logit":
                return logistic(math.log(value / (1 - value)) + shift)
        return value + shift

    def _above_baseline(self, name, year):
        stated = self.file["covariate"][name]
        values = self.covariates[name]
        baseline = sum(values.values()) / len(values) if stated["baseline"] == "mean" else stated["baseline"]
        return values.get(year, stated.get("otherwise")) - baseline

    # ---- Curves

    def curve(self, owner, year, sex, ages, edges, usual_form):
        """[age][bin]"""
        table = self.table(owner)
        form = table.get("form", usual_form)
        by_length = table.get("by") == "length" or "l50" in table or form == "legal_size"
        bins = list(pairwise(edges))

        def value(name, default=None):
            return self.value(owner, name, year, sex, default)

        if form == "legal_size":
            shape = [_legal(low, high, value) for low, high in bins]
        else:
            points = [(low + high) / 2 for low, high in bins] if by_length else list(ages)
            shape = _shape(form, points, "l50" if by_length else "a50", table, value)
            hold = table.get("hold_from_length" if by_length else "hold_from_age")
            if hold is not None:
                shape = [shape[points.index(min(point, hold))] for point in points]
        lowest = value("lowest", 0.0)
        shape = [lowest + (value("highest", 1.0) - lowest) * height for height in shape]
        if not by_length:
            return [[height] * len(bins) for height in shape]
        if "times" not in table:
            return [shape for _ in ages]
        by_age = self.curve(f"selectivity.{table['times']}", year, sex, ages, edges, None)
        return [[height * row[0] for height in shape] for row in by_age]

    # ---- Growth

    def mean_length(self, owner, year, sex, age):
        """On the curve that this year's parameters describe, at an exact age."""
        _, from_scale, linf, k, t0 = self._von_bertalanffy(owner, year, sex)
        return from_scale(linf * (1 - math.exp(-k * (age - t0))))

    def grown(self, owner, year, sex, length, time):
        """The length that a fish reaches after growing for `time` with this year's parameters."""
        to_scale, from_scale, linf, k, _ = self._von_bertalanffy(owner, year, sex)
        return from_scale(linf + (to_scale(length) - linf) * math.exp(-k * time))

    def _von_bertalanffy(self, owner, year, sex):
        """Richards' curve is von Bertalanffy's on the scale of length to a power."""
        table = self.table(owner)
        power = self.value(owner, "power", year, sex, 1.0)
        k = self.value(owner, "k", year, sex)
        if "young_length" in table:
            start = table["young_age"]
            young = self.value(owner, "young_length", year, sex) ** power
        else:
            start = self.value(owner, "t0", year, sex)
            young = 0.0
        if "old_length" in table:
            gained = self.value(owner, "old_length", year, sex) ** power - young
            linf = young + gained / (1 - math.exp(-k * (table["old_age"] - start)))
        else:
            linf = self.value(owner, "linf", year, sex) ** power
        t0 = start + math.log(1 - young / linf) / k
        return (lambda length: length**power), (lambda scaled: scaled ** (1 / power)), linf, k, t0

    def ceasing_length(self, owner, year, sex, age):
        """The integral of a growth rate that falls along a logistic curve."""
        young, linf, rate, k = (
            self.value(owner, name, year, sex) for name in ("young_length", "linf", "rate", "k")
        )
        halfway = math.log(math.exp((linf - young) * k / rate) - 1) / k
        return young + rate / k * math.log((1 + math.exp(k * halfway)) / (1 + math.exp(k * (halfway - age))))


def _legal(low, high, value):
    minimum = value("minimum", -math.inf)
    maximum = value("maximum", math.inf)
    if width := value("width", 0.0):

        def kept(length):
            return logistic((length - minimum) / width) - logistic((length - maximum) / width)

        return quad(kept, low, high, epsabs=1e-13)[0] / (high - low)
    return max(0.0, min(high, maximum) - max(low, minimum)) / (high - low)


def _peaking_at_one(heights):
    return [height / max(heights) for height in heights]


def _shape(form, points, half, table, value):
    match form:
        case "flat":
            return [1.0 for _ in points]
        case "by_age":
            return table["values"]
        case "logistic":
            return [logistic(value("slope") * (x - value(half))) for x in points]
        case "double_logistic":
            fall = value(half) + value("offset")
            return _peaking_at_one(
                [
                    logistic(value("slope") * (x - value(half))) * logistic(value("fall_slope") * (fall - x))
                    for x in points
                ]
            )
        case "rise_and_fall":
            fall = value(f"fall_{half}")
            return _peaking_at_one(
                [
                    logistic((x - value(half)) / value("width")) * logistic((fall - x) / value("fall_width"))
                    for x in points
                ]
            )
        case "double_normal":
            return [_double_normal(x, value) for x in points]
        case "spline":
            knots = table["knots"]
            logs = [value(f"knot_{number + 1}", 0.0) for number in range(len(knots))]
            spline = CubicSpline(knots, logs, bc_type="natural")
            return _peaking_at_one([math.exp(spline(min(max(x, knots[0]), knots[-1]))) for x in points])
        case "random_walk":
            knots = table.get("knots", points)
            logs = [0.0 for _ in points]
            for number, (low, high) in enumerate(pairwise(knots), start=1):
                for place, x in enumerate(points):
                    logs[place] += value(f"step_{number}") * min(max((x - low) / (high - low), 0.0), 1.0)
            return _peaking_at_one([math.exp(log) for log in logs])
    raise ValueError(form)


def _double_normal(x, value):
    top_ends = value("peak") + value("plateau", 0.0)
    if x < value("peak"):
        level = value("small_level", 0.0)
        distance = (value("peak") - x) / value("rise_sd")
    else:
        level = value("large_level", 0.0)
        distance = max(x - top_ends, 0.0) / value("fall_sd")
    return level + (1 - level) * math.exp(-(distance**2) / 2)
