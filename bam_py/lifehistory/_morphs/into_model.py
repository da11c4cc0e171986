"""A mixture of growth curves written into a model, as its morphs."""

import re
from typing import NamedTuple

import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory._growth.curve import ENDS
from bam_py.lifehistory._growth.for_model import CURVE, GrowthTarget
from bam_py.lifehistory._growth.into_model import as_stated, require_writable
from bam_py.lifehistory.labels import same_label
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.lifehistory.result import Result
from bam_py.spec.fields import POPULATION
from bam_py.wording import listed

MOST_DRAWS = 1000
_OTHER_SPREADS = ("cv", "old_cv", "old_sd", "spread_by")
# A morph's curve must agree with the population's in these.
_SHARED_KEYS = (*(age_key for age_key, _ in ENDS.values()), "birth_length", "plus_group_decay")


class FittedMorph(NamedTuple):
    number: int  # 1 has the largest Linf
    name: str
    area: str | None  # of the model, if the known morphs are its areas


def is_usable(result: Result) -> bool:
    """Whether the preferred mixture has morphs to write. If it has just one, a note says what to do."""
    preferred = result.summary["preferred"]
    if preferred == 1:
        result.notes.append("One curve is preferred. `growth` writes it into a model; or give `counts`.")
    criteria = result.tables["criteria"]
    return preferred > 1 and bool(criteria["converged"][criteria["morphs"] == preferred].all())


def set_morphs(model: ModelFolder, result: Result, target: GrowthTarget) -> None:
    morphs = _named(model, result)
    stated = model.names_in("morph")
    if stated and set(stated) != {morph.name for morph in morphs}:
        cause = f"the model's morphs are {listed(stated)}, and these are {listed(one.name for one in morphs)}"
        raise InputError("into", f"{cause}. Rename or remove its [morph] tables first.")
    if linf := model.number(f"growth.{POPULATION}.linf"):
        model.notes += target.unit.against_growth(linf, "that this replaces")
    draws = result.tables["draws"]
    drawn: dict[str, pd.Series] = {}
    for morph in morphs:
        curve = _curve_of(model, morph, is_new=not stated)
        section = f"growth.{curve}"
        require_writable(model, curve, is_by_sex=False)
        model.stop_using_table(f"{section}.length_file")
        if not stated:
            model.set(f"morph.{morph.name}", {"label": morph.name.replace("_", " ").capitalize()})
        if curve != POPULATION:
            model.set(f"morph.{morph.name}", {"growth": curve})
            model.set(section, {key: model.number(f"growth.{POPULATION}.{key}") for key in _SHARED_KEYS})
        own = {key: draws[f"{key}_{morph.number}"] for key in CURVE}
        own |= {"linf": own["linf"] * target.unit.mm, "t0": own["t0"] + (target.shift or 0.0)}
        medians = as_stated(model, POPULATION, {key: float(column.median()) for key, column in own.items()})
        model.set(section, dict.fromkeys(_OTHER_SPREADS))
        for key, value in (medians | {"sd": draws["sd"].median() * target.unit.mm}).items():
            model.set_parameter(f"{section}.{key}", float(value))
        drawn |= {f"{section}.{key}": column for key, column in as_stated(model, POPULATION, own).items()}
        model.set_draws(f"growth_{curve}", None, ())
    model.notes.append("The mixture has one SD of length for all fish, so each curve has `sd`, and no CV.")
    _set_shares(model, result, morphs)
    table = None
    if any(map(model.is_estimated, drawn)):
        model.notes.append("The model estimates these curves, so the ensemble gets no draws of them.")
    else:
        every = pd.DataFrame({model.drawn_key(key): column for key, column in drawn.items()})
        table = every.iloc[:: -(-len(every) // MOST_DRAWS)]
    model.set_draws("growth_morphs", table, drawn)


def _named(model: ModelFolder, result: Result) -> list[FittedMorph]:
    """A morph takes the label of its known fish, if that makes a name."""
    estimates = result.tables["estimates"]
    rows = estimates[
        (estimates["morphs"] == result.summary["preferred"]) & (estimates["parameter"] == "linf")
    ]
    areas = {same_label(name): name for name in model.names_in("area")}
    found: list[FittedMorph] = []
    for number, label in zip(rows["morph"], rows["known"], strict=True):
        name = re.sub(r"[^A-Za-z0-9]+", "_", label).strip("_").lower()[:40]
        is_free = name and name not in (POPULATION, *(morph.name for morph in found))
        found.append(
            FittedMorph(number, name if is_free else f"morph_{number}", areas.get(same_label(label)))
        )
    return found


def _curve_of(model: ModelFolder, morph: FittedMorph, is_new: bool) -> str:
    """In a model without morphs, the largest takes the population's curve."""
    if not is_new:
        curve = model.text(f"morph.{morph.name}.growth", POPULATION)
        shared = [name for name in model.names_in("morph") if not model.states(f"morph.{name}.growth")]
        if curve != POPULATION or shared == [morph.name] or morph.number == 1:
            return curve
    elif morph.number == 1:
        return POPULATION
    if model.states(f"growth.{morph.name}"):
        raise InputError("into", f"the model already has a [growth.{morph.name}] for another use. Rename it.")
    return morph.name


def _set_shares(model: ModelFolder, result: Result, morphs: list[FittedMorph]) -> None:
    if {morph.area for morph in morphs} == set(model.names_in("area")):
        for morph in morphs:
            model.set(f"morph.{morph.name}", {"areas": morph.area})
        model.notes.append(
            "The known morphs are the model's areas, so each area's recruits are of its own morph."
        )
        return
    if any(model.states(f"morph.{morph.name}.{key}") for morph in morphs for key in ("log_share", "areas")):
        model.notes.append("The morphs' shares of the recruits are left as they were.")
        return
    fish = result.tables["membership"]
    fish = fish[fish["morphs"] == len(morphs)]
    for morph in morphs:
        model.set(f"morph.{morph.name}", {"recruit_share": float(fish[f"p_{morph.number}"].mean())})
    model.notes.append(
        "WARNING: each morph's `recruit_share` is its share of these fish. That is its share of the "
        "recruits only if the morphs are sampled, selected and die alike. Otherwise remove those keys, to "
        "estimate the shares."
    )
