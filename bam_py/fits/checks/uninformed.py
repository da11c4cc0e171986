"""Parameters that are estimated without a prior, although the model has no data of the kind that they need.

The fit may converge all the same, by using them to absorb some other misfit.
"""

import re
from collections.abc import Iterator

from bam_py.assembly.mortality import is_sized_in_model
from bam_py.fits.checks.sampled_fish import FittedSeries, fitted_series
from bam_py.fits.solution import Solution
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import Offset
from bam_py.spec.scales import CURVE
from bam_py.spec.schema import MATURITY_CURVE, ModelFile
from bam_py.spec.varying_parameters import stock_key, varying_parameters
from bam_py.wording import listed, years_in_words

_OF_LENGTH_AT_AGE = {"age_at_length", "mean_length_at_age"}
OF_SIZE = {"length", "mean_length", "mean_weight", *_OF_LENGTH_AT_AGE}
_OF_SHAPE = {"age", "sex", *OF_SIZE}  # what shows a curve
_OF_ONE_SEX = re.compile(r"(mortality|growth\.[^.]+|selectivity\.[^.]+|fleet\.[^.]+\.[^.]+)\.(fe)?male\..*")


def free_keys(solution: Solution) -> list[str]:
    """Those without a prior, that belong to no series of deviations, and that no other key shares."""
    table = solution.layout.parameters
    varying = varying_parameters(solution.layout.spec)
    shared = {
        slot
        for name, slot in table.slots.items()
        if name != table.names[slot] and not (name in varying and table.names[slot].startswith(f"{name}."))
    }
    return [
        name
        for slot, name in enumerate(table.names)
        if table.estimated[slot]
        and table.priors[slot] is None
        and table.identity(slot).label is None
        and slot not in shared
        and ".deviations." not in name
    ]


def subject(keys: list[str]) -> str:
    return f"{listed(f'`{key}`' for key in keys)} {'is' if len(keys) == 1 else 'are'} estimated"


def remedy(keys: list[str]) -> str:
    return "Fix it, or give it a prior." if len(keys) == 1 else "Fix them, or give them priors."


def growth_without_ages(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if not (free := [key for key in free_keys(solution) if key.startswith("growth.")]):
        return
    kinds = {one.kind for one in fitted_series(solution)}
    if kinds & _OF_LENGTH_AT_AGE or ("age" in kinds and kinds & OF_SIZE):
        return
    for name, growth in spec.growth.items():
        keys = [key for key in free if key.split(".")[:2] == ["growth", name]]
        keys = [key for key in keys if set(key.split(".")[2:]) & growth.mean_parameters.keys()]
        # Lengths alone show how large the fish get, but not how long that takes.
        if kinds & OF_SIZE and not any({"k", "rate"} & set(key.split(".")[2:]) for key in keys):
            continue
        if keys:
            moves_m = (
                POPULATION in spec.growth
                and name == spec.growth_source(POPULATION)
                and is_sized_in_model(spec)
            )
            yield (
                f"{subject(keys)}, but no {'ages' if kinds & OF_SIZE else 'lengths'} are fitted, so the "
                "data cannot tell growth from mortality and "
                f"selectivity.{' M follows that growth too.' * moves_m} {remedy(keys)}"
            )


def sexes_without_data(solution: Solution) -> Iterator[str]:
    if solution.layout.spec.sexes is None or any(one.is_by_sex for one in fitted_series(solution)):
        return
    if keys := [
        key
        for key in free_keys(solution)
        if key.startswith("sexes.") or _OF_ONE_SEX.fullmatch(stock_key(key))
    ]:
        yield f"{subject(keys)}, but no fitted data are by sex. {remedy(keys)}"


def maturity_without_data(solution: Solution) -> Iterator[str]:
    if keys := [key for key in free_keys(solution) if stock_key(key).startswith(f"{MATURITY_CURVE}.")]:
        yield (
            f"{subject(keys)}, but the model has no data on maturity, which sets SSB. `bam-py life-history "
            f"maturity` estimates it from fish. {remedy(keys)}"
        )


def releases_without_data(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    free = free_keys(solution)
    counted = {one.key for one in fitted_series(solution)}
    for name, fleet in spec.fleet.items():
        if keys := [key for key in free if key.startswith(f"fleet.{name}.release_mortality_curve.")]:
            yield (
                f"{subject(keys)}, but the data count the fish that are released, and not those that then "
                f"die. Tagging or cage studies show that. {remedy(keys)}"
            )
        level = re.compile(rf"fleet\.{re.escape(fleet.f_of or '')}\.retention\.highest(\..*)?")
        keys = [key for key in free if level.fullmatch(key)]
        if keys and f"fleet.{name}" not in counted:
            yield (
                f"{subject(keys)}, but no discards of {name} are fitted, and landings cannot show how many "
                f"legal fish are released. {remedy(keys)}"
            )


def periods_without_data(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    varying = {key: stated.periods for key, stated in varying_parameters(spec).items() if stated.periods}
    if not varying:
        return
    free = free_keys(solution)
    data = fitted_series(solution)
    said = " ".join([*growth_without_ages(solution), *sexes_without_data(solution)])
    for key, periods in varying.items():
        if (informed := _informed_years(spec, key, data)) is None:
            continue
        starts = list(periods)
        for first, end in zip(starts, [*starts[1:], spec.years[1] + 1], strict=True):
            value = periods[first]
            name = f"{key}.{first}.{value.operation}" if isinstance(value, Offset) else f"{key}.{first}"
            years = set(range(max(first, spec.years[0]), end))
            if isinstance(value, Offset) and value.step:
                years = set(range(first, spec.years[1] + 1))
            # The first period's value also acts wherever a later one is an offset from it.
            is_base = first == starts[0] and any(isinstance(one, Offset) for one in periods.values())
            if name in free and not (is_base or years & informed or f"`{name}`" in said):
                yield (
                    f"{subject([name])}, but no fitted data show it in {years_in_words(years)}. Join that "
                    "period to another, fix it, or give it a prior."
                )


def _informed_years(spec: ModelFile, key: str, data: list[FittedSeries]) -> set[int] | None:
    """Those in which some data depend closely on this parameter. None where that is not judged."""
    section, name = stock_key(key).split(".")[:2]
    if section == "index":
        return {year for one in data if one.key == f"index.{name}" for year in one.years}
    if section == "spawning":
        return None
    if curve := CURVE.fullmatch(key):
        return _years_of_curve(spec, curve[1].removeprefix("selectivity."), data)
    if section == "growth":
        data = [one for one in data if one.kind in OF_SIZE]
    elif section == "sexes":
        data = [one for one in data if one.is_by_sex]
    # The fish carry what happened to them into later samples.
    last = max((max(one.years) for one in data if not one.key.startswith("fleet.")), default=0)
    return set(range(spec.years[0], last + 1))


def _years_of_curve(spec: ModelFile, curve: str, data: list[FittedSeries]) -> set[int] | None:
    if curve.endswith(".release_mortality_curve"):
        return None
    years: set[int] = set()
    for one in data:
        fleet, fish = spec.fish_of(one.stated)
        retention = f"fleet.{fleet}.retention"
        # Beside the landings, the discards show how a curve divides the catch.
        if one.kind not in (*_OF_SHAPE, "discards"):
            continue
        if retention in spec.curves and fish != "all" and curve in spec.curves_behind(retention):
            years |= one.years
        if one.kind != "discards" or retention in spec.curves:
            periods = spec.selectivity_of(one.stated)
            for year in one.years:
                used = periods[max((first for first in periods if first <= year), default=min(periods))]
                years |= {year} if curve in spec.curves_behind(used) else set()
    return years


CHECKS = (
    growth_without_ages,
    sexes_without_data,
    maturity_without_data,
    releases_without_data,
    periods_without_data,
)
