"""ASAP3's .rdat, which repeats nearly all of its input beside the results."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bam_py.errors import InputError
from bam_py.interop.asap.curves import index_curves
from bam_py.interop.asap.inputs import (
    AsapCurve,
    AsapFleet,
    AsapIndex,
    AsapInput,
    AsapSamples,
    Setting,
    curve_from_rows,
    filled,
    setting,
)
from bam_py.spec.schema import MOST_SERIES, MOST_YEARS, OLDEST_AGE


@dataclass(frozen=True, eq=False)
class Results:
    """In the file's own units."""

    input: AsapInput
    fleet_selectivity: np.ndarray  # [fleet, year, age]
    index_selectivity: np.ndarray  # [index, age]
    f: np.ndarray  # [fleet, year]
    numbers: np.ndarray  # [year, age]
    deviations: np.ndarray
    q: list[np.ndarray]  # for each value of each index
    r0: float
    steepness: float
    unfished_ssb: float
    ssb: np.ndarray
    reported_f: np.ndarray
    terms: dict[str, float]  # by ASAP's names, without "lk."; those of single series too
    reference_f: dict[str, float]


def is_results(content: dict[str, Any]) -> bool:
    sizes = content.get("parms")
    return isinstance(sizes, dict) and "nselblocks" in sizes


class _Contents:
    """An .rdat's items, by paths such as "options/isfecund"."""

    def __init__(self, content: dict[str, Any], path: Path) -> None:
        self.content = content
        self.path = path
        first = self.whole("parms/styr", 0, 9999)
        self.years = range(first, first + self.whole("parms/nyears", 3, MOST_YEARS))
        self.ages = self.whole("parms/nages", 3, OLDEST_AGE)
        self.fleets = self.whole("parms/nfleets", 1, MOST_SERIES // 2)
        self.blocks = self.whole("parms/nselblocks", 1, 2 * MOST_SERIES)
        self.available = self.whole("parms/navailindices", 0, MOST_SERIES)
        self.indices = self.whole("parms/nindices", 0, self.available)

    def fault(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.path}, {key.replace('/', '$')}", cause)

    def item(self, key: str) -> Any:
        found: Any = self.content
        for step in key.split("/"):
            if not hasattr(found, "keys") or step not in found:
                raise self.fault(key, "is missing. Was the file written by ASAP3, and is it whole?")
            found = found[step]
        return found

    def array(self, key: str, *shape: int) -> np.ndarray:
        """A size of -1 stands for any."""
        try:
            values = np.asarray(self.item(key), dtype=float) if 0 not in shape else np.zeros(shape)
            fits = values.shape == shape or values.ndim < 2
            values = values.reshape(shape)
        except InputError:
            raise
        except (TypeError, ValueError):
            fits = False
        if not fits:
            raise self.fault(
                key, f"should hold {' by '.join(map(str, shape or [1])).replace('-1', 'some')} numbers."
            )
        if not np.isfinite(values).all():
            raise self.fault(key, "has a missing or infinite value. Did ASAP's run fail?")
        return values

    def number(self, key: str) -> float:
        return float(self.array(key))

    def wholes(self, key: str, lowest: int, highest: int, *shape: int) -> np.ndarray:
        values = self.array(key, *shape)
        if np.any((values != np.round(values)) | (values < lowest) | (values > highest)):
            raise self.fault(key, f"should be whole, and from {lowest} to {highest}.")
        return values.astype(int)

    def whole(self, key: str, lowest: int, highest: int) -> int:
        return int(self.wholes(key, lowest, highest))

    def by_age(self, key: str) -> np.ndarray:
        return self.array(key, len(self.years), self.ages)

    def by_fleet(self, key: str) -> np.ndarray:
        return self.array(key, self.fleets, len(self.years))

    def nth(self, part: str, pattern: str, position: int) -> str:
        """The path of one in a run of items. Their names repeat beyond 9 fleets and 99 indices."""
        names = self.item(part)
        matching = [name for name in names if re.match(pattern, name)] if isinstance(names, dict) else []
        if position >= len(matching):
            raise self.fault(part, f"has {len(matching)} items of a kind that needs at least {position + 1}.")
        return f"{part}/{matching[position]}"

    def setting(self, start: float, phase: str, weight: str, cv: str, position: int = 0) -> Setting:
        control = "control.parms"
        weights, cvs = (self.array(f"{control}/{key}", -1) for key in (weight, cv))
        if position >= min(len(weights), len(cvs)):
            raise self.fault(f"{control}/{weight}", "or its CV has too few values.")
        return setting(
            start, self.number(f"{control}/phases/phase.{phase}"), weights[position], cvs[position]
        )

    def numbers_in(self, part: str) -> dict[str, float]:
        found = self.content.get(part)
        items = found.items() if isinstance(found, dict) else ()
        return {name: value for name, value in items if isinstance(value, float)}


def read_results(content: dict[str, Any], path: str | Path) -> Results:
    """`content` is what `read_rdat` gives."""
    file = _Contents(content, Path(path))
    index_selectivity = file.array("index.sel", file.indices, file.ages)
    given = _input(file, index_selectivity)
    years = len(file.years)
    counts = [len(index.samples.years) for index in given.indices]
    if "q.random.walk" in content:
        q = [file.array(file.nth("q.random.walk", "", n), count) for n, count in enumerate(counts)]
    else:
        q = [
            np.full(count, one)
            for count, one in zip(counts, file.array("q.indices", file.indices), strict=True)
        ]
    terms = file.numbers_in("like") | file.numbers_in("like.additional")
    return Results(
        input=given,
        fleet_selectivity=np.array(
            [file.by_age(file.nth("fleet.sel.mats", "", n)) for n in range(file.fleets)]
        ),
        index_selectivity=index_selectivity,
        f=file.by_fleet("fleet.Fmult"),
        numbers=file.by_age("N.age"),
        deviations=file.array("SR.resids/logR.dev", years),
        q=q,
        r0=file.number("SR.parms/SR.R0"),
        steepness=file.number("SR.parms/SR.steepness"),
        unfished_ssb=file.number("SR.parms/SR.S0"),
        ssb=file.array("SSB", years),
        reported_f=file.array("F.report", years),
        terms={name.removeprefix("lk."): value for name, value in terms.items() if name.startswith("lk.")},
        reference_f=file.numbers_in("Fref"),
    )


def _input(file: _Contents, index_selectivity: np.ndarray) -> AsapInput:
    maturity_is_output = file.number("options/isfecund") == 1
    forms = file.wholes("fleet.sel.option", 1, 3, file.blocks).tolist()
    rows = file.array("sel.input.mats/fleet.sel.ini", file.blocks * (file.ages + 6), 4)
    youngest = file.whole("options/Freport.agemin", 1, file.ages)
    scale, steepness = (
        file.number(f"initial.guesses/SR.inits/SR{key}.init") for key in (".scaler", "_steepness")
    )
    recruitment_phase = file.number("control.parms/phases/phase.recruit.devs")
    recruitment_weight = file.number("control.parms/singles/lambda.recruit.devs")
    return AsapInput(
        path=file.path,
        title=None,
        years=file.years,
        m=file.by_age("M.age"),
        maturity=file.by_age("fecundity" if maturity_is_output else "maturity"),
        maturity_is_output=maturity_is_output,
        spawning_time=file.number("options/frac.yr.spawn"),
        spawning_weight=file.by_age("WAA.mats/WAA.ssb"),
        january_weight=file.by_age("WAA.mats/WAA.jan1"),
        blocks=tuple(map(curve_from_rows, forms, np.split(rows, file.blocks))),
        fleets=tuple(_fleet(file, n) for n in range(file.fleets)),
        indices=_indices(file, index_selectivity),
        indices_available=file.available,
        f_ages=(youngest, file.whole("options/Freport.agemax", youngest, file.ages)),
        f_weighting=file.whole("options/Freport.wtopt", 1, 3),
        f_ceiling=file.number("options/Fmult.max.value"),
        constants=file.number("options/use.likelihood.constants") == 1,
        recruitment=Setting(0.0, recruitment_phase, recruitment_weight, np.nan),
        recruitment_cv=filled(file.array("control.parms/recruit.cv", len(file.years))),
        first_numbers=file.array("initial.guesses/NAA.year1.init", file.ages),
        first_numbers_deviations=file.setting(
            0, "N.year1.devs", "singles/lambda.N.year1.devs", "singles/N.year1.cv"
        ),
        toward_starts=file.whole("options/N.year1.flag", 1, 2) == 2,
        scale=file.setting(scale, "SR.scaler", "singles/lambda.SR.scaler", "singles/SR.scaler.cv"),
        scale_is_r0=file.number("initial.guesses/SR.inits/is.SR.scaler.R") == 1,
        steepness=file.setting(steepness, "steepness", "singles/lambda.steepness", "singles/steepness.cv"),
        ignores_starts=file.number("options/ignore.guesses") != 0,
    )


def _age_range(file: _Contents, stem: str, count: int, position: int) -> tuple[int, int]:
    first, last = (
        int(file.wholes(f"{stem}.{end}.age", 1, file.ages, count)[position]) for end in ("start", "end")
    )
    if first > last:
        raise file.fault(f"{stem}.end.age", "is below the first age.")
    return first, last


def _fleet(file: _Contents, n: int) -> AsapFleet:
    ages = _age_range(file, "fleet.sel", file.fleets, n)
    years = len(file.years)

    def samples(kind: str, weight: str) -> AsapSamples:
        shares = file.nth("catch.comp.mats", rf"{kind}\.fleet\d+\.ob", n)
        return AsapSamples(
            years=np.array(file.years),
            totals=file.by_fleet(f"{kind}.obs")[n],
            cv=filled(file.array(f"control.parms/{kind}.tot.cv", years, file.fleets)[:, n]),
            shares=file.array(shares, years, ages[1] - ages[0] + 1),
            sample_size=file.by_fleet(f"fleet.{kind}.Neff.init")[n],
            weight=float(file.array(f"control.parms/lambda.{weight}.tot", file.fleets)[n]),
            weight_at_age=file.by_age(file.nth("WAA.mats", rf"WAA\.{kind}\.fleet", n)),
        )

    first_f = file.array("initial.guesses/Fmult.year1.init", file.fleets)[n]
    return AsapFleet(
        name=None,
        ages=ages,
        blocks=file.wholes("fleet.sel.blocks", 1, file.blocks, file.fleets, years)[n],
        landings=samples("catch", "catch"),
        discards=samples("discard", "Discard"),
        released=file.by_age(file.nth("fleet.prop.release", "", n)),
        release_mortality=float(file.array("initial.guesses/release.mort", file.fleets)[n]),
        first_f=file.setting(first_f, "Fmult.year1", "lambda.Fmult.year1", "Fmult.year1.cv", n),
        f_steps=file.setting(0, "Fmult.devs", "lambda.Fmult.devs", "Fmult.devs.cv", n),
        directed=file.array("control.parms/directed.fleet", file.fleets)[n] == 1,
    )


def _indices(file: _Contents, selectivity: np.ndarray) -> tuple[AsapIndex, ...]:
    def control(key: str) -> list[float]:
        return file.array(f"control.parms/{key}", file.indices).tolist()

    numbers = np.flatnonzero(file.array("initial.guesses/index.use.flag", file.available) == 1).tolist()
    if len(numbers) != file.indices:
        raise file.fault("initial.guesses/index.use.flag", f"should switch on {file.indices} indices.")
    links = file.wholes("control.parms/index.sel.choice", -(10**9), file.fleets, file.indices).tolist()
    curves = _curves(file, numbers, links, selectivity)
    q = file.array("initial.guesses/q.year1.init", file.indices)
    indices = []
    weighed = 0
    for n, number in enumerate(numbers):
        ages = _age_range(file, "control.parms/index.sel", file.indices, n)
        in_weight = [control(f"index.units.{part}")[n] == 1 for part in ("aggregate", "proportions")]
        weights = file.by_age(file.nth("WAA.mats", r"index\.WAA", weighed)) if any(in_weight) else None
        weighed += any(in_weight)
        fits_shares = control("index.age.comp.flag")[n] == 1
        rows = file.wholes(file.nth("index.year.counter", "", n), 1, len(file.years), -1) - 1
        values, cv = (file.array(file.nth(part, "", n), len(rows)) for part in ("index.obs", "index.cv"))
        shares = np.zeros((len(rows), ages[1] - ages[0] + 1))
        size = np.zeros(len(rows))
        if fits_shares:
            shares = file.by_age(file.nth("index.comp.mats", r"ind\d+\.ob", n))[rows, ages[0] - 1 : ages[1]]
            size = file.array("index.Neff.init", file.indices, len(file.years))[n, rows]
        indices.append(
            AsapIndex(
                name=None,
                number=number + 1,
                ages=ages,
                month=control("index.month")[n],
                fleet=links[n] if links[n] > 0 else None,
                curve=curves[n],
                samples=AsapSamples(
                    file.years[0] + rows, values, filled(cv), shares, size, control("lambda.ind")[n], weights
                ),
                total_in_weight=in_weight[0],
                shares_in_weight=in_weight[1],
                fits_shares=fits_shares,
                q=file.setting(q[n], "q.year1", "lambda.q.year1", "q.year1.cv", n),
                q_steps=file.setting(0, "q.devs", "lambda.q.devs", "q.devs.cv", n),
            )
        )
    return tuple(indices)


def _curves(file: _Contents, numbers: list[int], links: list[int], stored: np.ndarray) -> list[AsapCurve]:
    """The rows of starts include those of indices that are not used."""
    height = file.ages + 6
    rows = file.array("sel.input.mats/index.sel.ini", file.available * height, 4).reshape(-1, height, 4)
    own = [values if link <= 0 else None for values, link in zip(stored, links, strict=True)]
    curves = index_curves(list(rows[numbers]), own, file.numbers_in("like.additional"))
    if curves is None:
        raise file.fault("index.sel", "no form of selectivity gives these curves. Import the .dat instead.")
    return curves
