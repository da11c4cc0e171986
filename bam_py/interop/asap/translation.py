"""ASAP's input as a model file, with the comments that explain it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bam_py.formulas.lognormal import log_sd
from bam_py.interop.asap.constants import (
    CATCH_OFFSET,
    LIKELIHOOD,
    extra_constants,
    fits_discards,
    unused_parameters,
)
from bam_py.interop.asap.curves import OUR_FORMS, parameter_names
from bam_py.interop.asap.estimates import log_r0
from bam_py.interop.asap.inputs import (
    BY_AGE,
    MEAN_OF_YEAR,
    AsapCurve,
    AsapFleet,
    AsapIndex,
    AsapInput,
    Setting,
)
from bam_py.interop.asap.observations import DIGITS, Sampled, discards_of, landings_of, survey_of
from bam_py.interop.imported import Guess, by_period, one_line, our_name
from bam_py.spec.documents import Document
from bam_py.spec.schema import MODEL_FORMAT_VERSION
from bam_py.spec.series_tables import LARGEST_CV

# ASAP's bounds, in its own units.
FIRST_LOG_F = (-15.0, 2.0)
LOG_Q = (-30.0, 5.0)
STEEPNESS = (0.20001, 1.0)
DEVIATION = (-15.0, 15.0)
LOG_R0 = (0.0, 50.0)  # all that a model allows
LOG_F_FOR_ZEROS = (-30.0, 3.0)  # low enough for any catch to vanish beside its offset
NARROWEST = 0.01  # of a logistic limb, which is by then a step
LEAST_START = 1e-6  # of an estimated selectivity at age
SURVIVING_RELEASES = 1e-12  # for a release mortality of 0
_UNITS = {"t": (1, "single fish"), "kg": (1000, "thousands"), "g": (1_000_000, "millions")}


def _short(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}")


def _whole_if_it_is(value: float) -> float:
    return int(value) if value.is_integer() and value < 1e15 else value


def _by_age(values: np.ndarray) -> float | list[float]:
    return values.tolist() if np.ptp(values) else float(values[0])


def _sd(cv: float) -> float:
    return _short(float(log_sd(cv)))


class Translation:
    def __init__(self, given: AsapInput) -> None:
        self.given = given
        self.comments: dict[str, str] = {}  # by key of the model file
        self.guesses: dict[str, Guess] = {}
        self.files: dict[bytes, str] = {}  # the names of the tables of weight, by their content
        self.names: list[str] = []
        heaviest = given.january_weight.max()
        self.weight_unit = "g" if heaviest > 1000 else "t" if heaviest < 0.01 else "kg"
        self.unit = _UNITS[self.weight_unit][0]
        self.document: Document = {
            "format_version": MODEL_FORMAT_VERSION,
            "name": one_line(given.title or given.path.stem)[:200] or "ASAP",
            "years": [given.years[0], given.years[-1]],
            "ages": [given.ages[0], given.ages[-1]],
        }
        self.comments["ages"] = "ASAP numbers its ages from 1, even where the first holds fish of age 0."
        self._life_history()
        self._recruitment()
        self._first_year()
        self._status()
        self.document |= {section: {} for section in ("fleet", "index", "composition", "selectivity")}
        self.blocks: dict[int, str] = {}
        self.fleets = [self._fleet(fleet, number) for number, fleet in enumerate(given.fleets, 1)]
        for index in given.indices:
            self._index(index)
        self._constants()

    def _name(self, wanted: str) -> str:
        self.names.append(our_name(wanted, self.names))
        return self.names[-1]

    def _weights(self, table: np.ndarray | None, series: str = "") -> str:
        """Series that ASAP points at one matrix share one file, which is named for its main uses."""
        given = self.given
        content = np.asarray(table).tobytes()
        if content not in self.files:
            uses = {"january": [given.january_weight], "spawning": [given.spawning_weight]}
            uses["catch"] = [np.asarray(fleet.landings.weight_at_age) for fleet in given.fleets]
            names = [use for use, tables in uses.items() if all(one.tobytes() == content for one in tables)]
            self.files[content] = our_name("_".join(names) or series, self.files.values())
        return f"weights/{self.files[content]}.csv"

    def _prior(self, stated: Setting, **centre_and_spread: Any) -> dict[str, Any]:
        prior = dict(centre_and_spread)
        if stated.weight != 1:
            prior["multiplier"] = stated.weight
        if self.given.constants and stated.start != 1:
            prior["constant"] = _short(math.log(stated.start))
        return prior

    def _natural(self, stated: Setting, bounds: tuple[float, float] | None = None) -> Any:
        """A parameter that ASAP estimates on its own scale."""
        if not stated.estimated:
            return stated.start
        lower, upper = bounds or (LEAST_START, 1.0)
        parameter: dict[str, Any] = {"start": min(max(stated.start, lower), upper)}
        if bounds:
            parameter["bounds"] = list(bounds)
        if stated.penalised:
            parameter["prior"] = self._prior(
                stated, distribution="lognormal", median=stated.start, cv=stated.cv
            )
        return parameter

    def _logged(self, stated: Setting, start: float, bounds: Sequence[float]) -> Any:
        """A parameter that is estimated as its logarithm, `start`, in our units."""
        if not stated.estimated:
            return _short(start)
        lower, upper = (round(bound, 4) for bound in bounds)
        parameter: dict[str, Any] = {
            "start": min(max(round(start, 3), lower), upper),
            "bounds": [lower, upper],
        }
        if stated.penalised:
            parameter["prior"] = self._prior(stated, mean=_short(start), sd=_sd(stated.cv))
        return parameter

    def _life_history(self) -> None:
        given = self.given
        document = self.document

        def list_or_file(table: np.ndarray, key: str, file_key: str, file: str) -> dict[str, Any]:
            return {key: _by_age(table[0])} if np.all(table == table[0]) else {file_key: file}

        january = self._weights(given.january_weight)
        document["weight"] = {"file": january, "unit": self.weight_unit, "catch_unit": "t"}
        self.guesses["weight.unit"] = Guess(
            f"ASAP states no units. Weights are taken to be in {self.weight_unit} and catch in t, so its "
            f"numbers are {_UNITS[self.weight_unit][1]}. Here they are single fish. If that is wrong, "
            "only the labels of results are",
            False,
        )
        document["mortality"] = list_or_file(given.m, "at_age", "file", "mortality.csv")
        if given.maturity_is_output:
            eggs = {"file": "fecundity.csv", "divisor": float(self.unit), "unit": "units of output"}
            spawning = {"measure": "fecundity", "proportion_female": 1.0, "maturity": 1.0, "fecundity": eggs}
            self.comments["spawning.fecundity"] = (
                "The file's maturity table, which holds the output of a fish."
            )
        else:
            spawning = {
                "measure": "mature_biomass",
                "weight_file": self._weights(given.spawning_weight),
            }
            spawning |= list_or_file(given.maturity, "maturity", "maturity_file", "maturity.csv")
        document["spawning"] = {"time": given.spawning_time, **spawning}
        document["life_history_years"] = {"unfished": "last", "reference_points": "last"}

    def _recruitment(self) -> None:
        given = self.given
        start = log_r0(given, math.log(given.scale.start)) + math.log(self.unit)
        table: dict[str, Any] = {"form": "mean", "log_r0": self._logged(given.scale, start, LOG_R0)}
        if given.steepness.estimated or given.steepness.start != 1:
            table |= {"form": "beverton_holt", "steepness": self._natural(given.steepness, STEEPNESS)}
        else:
            self.comments["recruitment.form"] = "The Beverton-Holt curve with steepness fixed at 1."
        table["deviation"] = {"bounds": list(DEVIATION)} if given.recruitment.estimated else 0.0
        if given.recruitment.penalised:
            table["cv"] = by_period(given.years, given.recruitment_cv.tolist())
        if not given.recruitment.penalised or given.recruitment.weight != 1:
            table["multiplier"] = given.recruitment.weight if given.recruitment.penalised else 0.0
        self.document["recruitment"] = table | {"bias_correction": False, "shifted_penalty": False}

    def _first_year(self) -> None:
        given = self.given
        deviations = self.given.first_numbers_deviations
        starts = np.where(given.first_numbers > 0, given.first_numbers, given.first_numbers[1]) * self.unit
        table: dict[str, Any] = {
            "rule": "free",
            "numbers": [_whole_if_it_is(_short(start)) for start in starts],
        }
        if not deviations.estimated:
            table["fixed"] = True
        elif deviations.penalised:
            toward = "starts" if given.toward_starts else "equilibrium"
            table["penalty"] = {"toward": toward, "sd": _sd(deviations.cv), "weight": deviations.weight}
        self.document["initial"] = table

    def _status(self) -> None:
        given = self.given
        table: dict[str, Any] = {"f_ages": list(given.f_ages), "recent_years": 1}
        if given.f_weighting != 1:
            table["f_weighting"] = "numbers" if given.f_weighting == 2 else "biomass"
        self.document["reference_points"] = table | {
            "spr": 0.4,
            "recruit_years": self.document["years"],
            "msst_share": 0.5,
            "placeholder": True,
        }
        self.comments["reference_points.placeholder"] = "Every result has a warning until this is deleted."
        self.guesses["reference_points.spr"] = Guess(
            "ASAP makes no status determination. F40, its SSB at the mean recruitment of all years, and an "
            "MSST of half that SSB are placeholders: set `spr` or `basis`, `recruit_years` and `msst_share` "
            "to the stock's own definitions",
            False,
        )

    def _curve(self, wanted: str, curve: AsapCurve, unused: Sequence[int] = ()) -> str:
        curves = self.document["selectivity"]
        ages = self.given.ages
        name = our_name(wanted, curves)
        table = dict[str, Any](form=OUR_FORMS[curve.form])
        if curve.form == BY_AGE:
            values = [0.0 if n in unused else self._natural(one) for n, one in enumerate(curve.parameters)]
            if any(isinstance(value, dict) for value in values):
                table["at_age"] = {str(age): value for age, value in zip(ages, values, strict=True)}
            else:
                table["values"] = values
        else:
            for key, one in zip(parameter_names(curve.form, ages), curve.parameters, strict=True):
                table[key] = self._natural(one, (NARROWEST if "width" in key else 0.0, float(ages[-1])))
        curves[name] = table
        return name

    def _series(self, label: str | None, name: str, ages: tuple[int, int], weight: float) -> dict[str, Any]:
        table: dict[str, Any] = (
            {"label": one_line(label)[:200]} if label and one_line(label) not in (name, "") else {}
        )
        if list(ages) != self.document["ages"]:
            table["ages"] = list(ages)
        return table | ({} if weight == 1 else {"multiplier": weight})

    def _composition(self, section: str, name: str, sampled: Sampled) -> dict[str, Any]:
        if not sampled.fitted.any():
            return {}
        table = self.document["composition"][name] = {"kind": "age", section: name, "likelihood": LIKELIHOOD}
        if label := self.document[section][name].get("label"):
            table["label"] = label
        if np.any((sampled.shares != sampled.samples.shares)[sampled.usable]):
            table["short_rows"] = "keep"
            self.comments[f"composition.{name}.short_rows"] = (
                "ASAP leaves out the ages of which none are released."
            )
        return table

    def _fleet(self, fleet: AsapFleet, number: int) -> str:
        given = self.given
        name = self._name(fleet.name or f"fleet_{number}")
        blocks = fleet.blocks.tolist()
        landings = landings_of(fleet)
        for block in dict.fromkeys(blocks):
            if block not in self.blocks:
                wanted = f"{name}_{given.years[blocks.index(block)]}" if len(set(blocks)) > 1 else name
                self.blocks[block] = self._curve(wanted, given.blocks[block - 1])
                self.comments[f"selectivity.{self.blocks[block]}"] = f"ASAP's block {block}"
        table = self.document["fleet"][name] = self._series(
            fleet.name, name, fleet.ages, fleet.landings.weight
        )
        table |= {
            "units": "weight",
            "weight_file": self._weights(fleet.landings.weight_at_age, name),
            "selectivity": by_period(given.years, [self.blocks[block] for block in blocks]),
        }
        first_f = self._logged(fleet.first_f, math.log(fleet.first_f.start), FIRST_LOG_F)
        table |= (
            {"first_log_f": first_f} if fleet.f_steps.estimated else {"log_f": first_f, "constant_f": True}
        )
        if fleet.f_steps.penalised:
            table["f_steps"] = {"sd": _sd(fleet.f_steps.cv), "weight": fleet.f_steps.weight}
        table["f_ceiling"] = given.f_ceiling
        if not fleet.directed and any(other.directed for other in given.fleets):
            table["bycatch"] = True
            self.comments[f"fleet.{name}.bycatch"] = "ASAP's non-directed fleet"
        if not landings.totals.all():
            table["fit_zeros"] = True
            table.setdefault("log_f", {"bounds": list(LOG_F_FOR_ZEROS)})
        self._composition("fleet", name, landings)
        if fleet.released.any():
            self._discards(fleet, name)
        return name

    def _discards(self, fleet: AsapFleet, landings: str) -> None:
        name = self._name(f"{landings}_discards")
        discards = discards_of(fleet)
        weight = fleet.discards.weight if fits_discards(fleet) else 0.0
        table = self.document["fleet"][name] = self._series(None, name, fleet.ages, weight)
        table |= {
            "kind": "discards",
            "f_of": landings,
            "units": "weight",
            "weight_file": self._weights(fleet.discards.weight_at_age, name),
            "release_mortality": fleet.release_mortality or SURVIVING_RELEASES,
        }
        if fleet.release_mortality != 1:
            self.comments[f"fleet.{name}.release_mortality"] = (
                "removals.csv holds releases: ASAP's dead discards divided by this."
                if fleet.release_mortality
                else "ASAP's is 0, which a model file does not allow."
            )
        if np.all(fleet.released == fleet.released[0]):
            table["released"] = _by_age(fleet.released[0])
        else:
            table["released_file"] = f"released/{name}.csv"
        if np.any(discards.possible & (discards.totals == 0)) or not discards.totals.any():
            table["fit_zeros"] = True
        self._composition("fleet", name, discards)

    def _index(self, index: AsapIndex) -> None:
        name = self._name(index.name or f"index_{index.number}")
        samples = index.samples
        table = self.document["index"][name] = self._series(index.name, name, index.ages, samples.weight)
        if index.total_in_weight:
            table |= {"units": "weight", "weight_file": self._weights(samples.weight_at_age, name)}
        if index.fleet:
            table["fleet"] = self.fleets[index.fleet - 1]
        else:
            table["selectivity"] = self._curve(name, index.curve, unused_parameters(index.curve, index.ages))
        table["timing"] = "mean" if index.month == MEAN_OF_YEAR else _short((index.month - 1) / 12)
        if index.month != MEAN_OF_YEAR:
            self.comments[f"index.{name}.timing"] = f"The start of month {index.month:g}"
        shift = 0.0 if index.total_in_weight else math.log(self.unit)
        table["log_q"] = self._logged(
            index.q, math.log(index.q.start) - shift, [end - shift for end in LOG_Q]
        )
        if index.q_steps.estimated and len(samples.years) > 1:
            table["q_random_walk"] = {
                "sd": _sd(index.q_steps.cv),
                "weight": index.q_steps.weight,
                "per": "observation",
                "step": {"bounds": list(DEVIATION)},
            }
        ages = self._composition("index", name, survey_of(index)) if index.fits_shares else {}
        if ages and index.shares_in_weight:
            ages |= {"by_weight": True, "weight_file": self._weights(samples.weight_at_age, name)}

    def _constants(self) -> None:
        given = self.given
        document = self.document
        series = [samples for fleet in given.fleets for samples in (fleet.landings, fleet.discards)]
        kept = [one for n, one in enumerate(series) if n % 2 == 0 or given.fleets[n // 2].released.any()]
        largest_cv = max(float(one.cv.max()) for one in (*kept, *(index.samples for index in given.indices)))
        if largest_cv > LARGEST_CV:
            document["tables"] = {"largest_cv": largest_cv}
            self.comments["tables.largest_cv"] = "ASAP takes a CV of 0 or less as 100."
        document["offsets"] = {"removals": CATCH_OFFSET}
        full = ["two_pi"] if given.constants else []
        lognormal = ["log_sd", *full, *(["log_value"] if full else [])]
        table: dict[str, Any] = {
            "landings": lognormal,
            "discards": ["log_sd", "zero_years"],
            "indices": lognormal,
        }
        table["deviations"] = ["log_sd", *full, "once"]
        if full:
            table |= {"compositions": ["rounded_factorials"], "recruitment": full, "priors": full}
        if extra := extra_constants(given):
            table["extra"] = {term.replace(".", "_"): _short(value, 12) for term, value in extra.items()}
            self.comments["constants.extra"] = (
                "What ASAP counts for data and parameters that can affect nothing."
            )
        document["constants"] = table
        self.comments["constants"] = "These move no estimate, and make the objective equal to ASAP's."
        improper = {
            "log_expected_recruits": given.constants and given.recruitment.penalised,
            "log_expected_initial_numbers": given.first_numbers_deviations.penalised,
        }
        if any(improper.values()):
            document["reproduction_only"] = {key: True for key, wanted in improper.items() if wanted}
            document["reproduction_only"]["fish_per_unit"] = self.unit
            self.comments["reproduction_only"] = (
                "ASAP adds the logarithms of expected numbers to its objective. They are no likelihood, and "
                "they pull the estimates down. Consider deleting this table once you have matched ASAP."
            )
