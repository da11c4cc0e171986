"""Which of a model's compositions each fleet's tables are, and writing them there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError, did_you_mean
from bam_py.lifehistory.labels import same_label
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.spec.age_tables import read_composition
from bam_py.spec.reading import composition_file
from bam_py.spec.table_checks import open_table
from bam_py.wording import listed, years_in_words


class CompositionTarget(NamedTuple):
    """One table to make. Fish of `first_age` to `oldest` count, and those from `plus_age` up are pooled."""

    name: str
    fleet: str
    kind: str
    first_age: int = 0
    plus_age: int = 0
    oldest: float = np.inf
    sampled: str = ""  # "fleet.NAME" or "index.NAME", in a model


def targets_in(
    model: ModelFolder, fleet: str, available: Sequence[str], asked: bool, plus_age: int | None
) -> list[CompositionTarget]:
    """The model's compositions of this fleet or index; if it has none, a new one, by preference of ages."""
    series = {
        same_label(name): f"{section}.{name}"
        for section in ("index", "fleet")
        for name in model.names_in(section)
    }
    own = {same_label(name): name for name in model.names_in("composition")}.get(same_label(fleet))
    sampled = series.get(same_label(fleet), "")
    if not sampled and own is None:
        hint = did_you_mean(fleet, (key.partition(".")[2] for key in series.values()))
        cause = f"the model has no fleet, index or composition '{fleet}'. {hint}"
        raise InputError("into", f"{cause} Name it with `fleet` or `name`, or leave it out with `where`.")
    section, _, name = sampled.partition(".")
    found = [
        key
        for key in model.names_in("composition")
        if model.text(f"composition.{key}.{section}", "?") == name
    ]
    declared = {
        kind: [key for key in (found if sampled else [own]) if model.text(f"composition.{key}.kind") == kind]
        for kind in available
    }
    kinds = available if asked else [kind for kind in available if declared[kind]] or available[:1]
    targets = []
    for kind in kinds:
        if len(declared[kind]) > 1 or not (declared[kind] or sampled):
            cause = f"'{fleet}' has {len(declared[kind])} {kind} compositions in the model"
            raise InputError("into", f"{cause}. Label these fish with the name of the one that they are for.")
        composition = str(declared[kind][0]) if declared[kind] else f"{name}_{kind}"
        if not declared[kind] and model.states(f"composition.{composition}"):
            raise InputError(
                "into", f"[composition.{composition}] is not of the {kind}s of {sampled}. Rename it."
            )
        target = CompositionTarget(composition, fleet, kind, sampled=sampled)
        targets.append(_with_ages(model, target, plus_age) if kind == "age" else target)
    return targets


def _with_ages(model: ModelFolder, target: CompositionTarget, plus_age: int | None) -> CompositionTarget:
    key = f"composition.{target.name}"
    followed = [f"{section}.{model.text(f'{key}.{section}')}" for section in ("fleet", "index")]
    places = [f"{place}.ages" for place in (key, *followed, target.sampled)]
    first, last = model.span(next(filter(model.states, places), "ages"))
    if plus_age is not None and not first < plus_age <= last:
        raise InputError("plus_age", f"must lie above {first} and at most {last}, the ages of [{key}]")
    plus = plus_age or int(model.number(f"{key}.last_age") or last)
    oldest = plus if model.text(f"{key}.older_ages") == "drop" else last
    return target._replace(
        first_age=first, plus_age=plus, oldest=np.inf if oldest == model.span("ages")[1] else oldest
    )


def write_composition(
    model: ModelFolder,
    target: CompositionTarget,
    table: pd.DataFrame,
    covered: set[int],
    bins: Sequence[float],
    rebinned: bool,
) -> None:
    """The fish speak for the `covered` years, even those that fall short. Other years keep their rows."""
    key = f"composition.{target.name}"
    if pooled := [year for year in model.section(f"{key}.pooled") if year in map(str, covered)]:
        cause = f"[{key}] predicts its row for {listed(pooled)} from several years, but the new one is of one"
        raise InputError("into", f"{cause}. Remove `pooled` there, or leave that year out with `where`.")
    if target.kind == "age":
        last = model.span("ages")[1] if target.oldest == np.inf else target.oldest
        rebinned = target.plus_age != (model.number(f"{key}.last_age") or last)
        if rebinned:
            model.set(key, {"last_age": target.plus_age})
    kept_years = []
    if not model.states(f"{key}.kind"):
        section, _, name = target.sampled.partition(".")
        stated = model.section(key)
        model.model.set(key, {"kind": target.kind, section: name, **stated})
    elif (earlier := _other_years(model, target, covered, bins, rebinned)) is not None:
        kept_years = earlier["year"].tolist()
        model.notes.append(
            f"[{key}] keeps its rows for {years_in_words(kept_years)}, which have no fish here."
        )
        table = pd.concat(
            [earlier.set_axis(table.columns, axis="columns"), *[table][: len(table)]]
        ).sort_values("year")
    if table.empty:
        raise InputError("into", f"no year's sample is left for [{key}]. Lower the minimums, or give `kind`.")
    model.set(key, {"file": None})
    model.add_table(composition_file(target.name), table, kept_years)


def _other_years(
    model: ModelFolder, target: CompositionTarget, covered: set[int], bins: Sequence[float], rebinned: bool
) -> pd.DataFrame | None:
    file = model.text(f"composition.{target.name}.file", composition_file(target.name))
    if not any((model.folder / path).is_file() for path in (file, file.rpartition("#")[0])):
        return None
    years = open_table(model.folder, file, ("year",)).numbers("year")
    if not (others := sorted(set(years[np.isfinite(years)].astype(int).tolist()) - covered)):
        return None
    if rebinned:
        cause = f"{file} also has rows for {listed(others)}, in other bins than these"
        raise InputError("into", f"{cause}. Keep the model's bins, or remove those rows.")
    rows = read_composition(model.folder, file, target.kind, bins, model.span("years"), allow_short=True)
    if rows.shares is None:
        return None
    table = pd.DataFrame({"year": rows.years, "sample_size": rows.sample_size, "fish": rows.fish})
    table = table.convert_dtypes()  # so that whole counts are written as such
    return table.join(pd.DataFrame(rows.shares))[table["year"].isin(others)]
