"""Which of a model's compositions each fleet's tables are, and writing them there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError, did_you_mean
from bam_py.io.tables.reader import Table
from bam_py.lifehistory._compositions.targets import (
    JOINT,
    KINDS,
    UNSEXED,
    USUAL_KINDS,
    CompositionTarget,
    in_order,
    sexes_of,
    table_name,
)
from bam_py.lifehistory.by_sex import require_two_sexes
from bam_py.lifehistory.labels import same_label
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.spec.age_tables import read_composition
from bam_py.spec.parameter import SEXES
from bam_py.spec.reading import composition_file
from bam_py.spec.samples import Strata
from bam_py.spec.table_checks import open_table
from bam_py.wording import listed, years_in_words

SECTIONS = ("composition", "mean_length")


class WantedTables(NamedTuple):
    kinds: Sequence[str]  # those that the fish allow
    asked: bool  # by name, so that they are added to a model that lacks them
    by_sex: str | None
    sexed: bool  # whether the fish have a column of sex
    plus_age: int | None


def targets_in(model: ModelFolder, fleet: str, wanted: WantedTables) -> list[CompositionTarget]:
    """The model's tables of this fleet or index; if it has none, a new one, by preference of ages."""
    series = {
        same_label(name): f"{section}.{name}"
        for section in ("index", "fleet")
        for name in model.names_in(section)
    }
    sampled = series.get(same_label(fleet), "")
    keys = [
        key
        for key in _keys(model)
        if (_sampled(model, key) == sampled if sampled else same_label(_name(key)) == same_label(fleet))
    ]
    if not sampled and not keys:
        hint = did_you_mean(fleet, map(_name, series.values()))
        cause = f"the model has no fleet, index or composition '{fleet}'. {hint}"
        raise InputError("into", f"{cause} Name it with `fleet` or `name`, or leave it out with `where`.")
    declared = [one._replace(fleet=fleet) for key in keys if (one := _declared(model, key, wanted.kinds))]
    kinds = [kind for kind in wanted.kinds if wanted.asked or any(one.kind == kind for one in declared)]
    targets = []
    for kind in kinds or [kind for kind in USUAL_KINDS if kind in wanted.kinds][:1]:
        own = [one for one in declared if one.kind == kind]
        sexes = [one.sex for one in own]
        if len(set(sexes)) < len(sexes) or not (own or sampled):
            cause = f"'{fleet}' has {len(own)} {kind} compositions in the model"
            raise InputError("into", f"{cause}. Label these fish with the name of the one that they are for.")
        if not wanted.sexed and (by_sex := [one for one in own if one.sex != UNSEXED]):
            cause = f'[{by_sex[0].key}] has sex = "{by_sex[0].sex}", so name the column of sex'
            raise InputError("sex", f"{cause}, or label these fish with the name of an unsexed table")
        if sampled and (wanted.by_sex or not own):
            new = sexes_of(kind, wanted.by_sex or (JOINT if wanted.sexed and model.states("sexes") else None))
            own += [
                _new(
                    model, CompositionTarget(table_name(_name(sampled), kind, sex), fleet, kind, sex), sampled
                )
                for sex in new
                if sex not in sexes
            ]
        targets += own
    if any(one.sex != UNSEXED or "sex" in one.needs for one in targets):
        require_two_sexes(model, "any table by sex")
    return in_order(
        [_with_ages(model, one, wanted.plus_age) if "age" in one.needs else one for one in targets]
    )


def tables_of_ages(model: ModelFolder) -> list[str]:
    """The keys of every table that rests on ages that were read."""
    return [key for key in _keys(model) if (table := _declared(model, key)) and "age" in table.needs]


def _keys(model: ModelFolder) -> list[str]:
    return [f"{section}.{name}" for section in SECTIONS for name in model.names_in(section)]


def _name(key: str) -> str:
    return key.partition(".")[2]


def _sampled(model: ModelFolder, key: str) -> str:
    """Such as "fleet.line"; empty for a table with a selectivity of its own."""
    named = (
        f"{section}.{name}" for section in ("fleet", "index") if (name := model.text(f"{key}.{section}"))
    )
    return next(named, "")


def _declared(model: ModelFolder, key: str, wanted: Sequence[str] = ()) -> CompositionTarget | None:
    """A sex ratio is by age or by length as its table is, or if it has none yet, as is `wanted`."""
    stated = model.text(f"{key}.kind") if key.startswith("composition.") else None
    kinds = [name for name, kind in KINDS.items() if kind.in_model == stated]
    sex = model.text(f"{key}.sex", UNSEXED)
    if not kinds or sex not in (UNSEXED, JOINT, *SEXES):
        return None
    kind = next((kind for kind in kinds if kind in wanted), kinds[-1])
    if stated == "sex" and (table := _stored(model, key)) is not None:
        kind = next((f"sex_at_{by}" for by in ("length", "age") if table.find(by)), "sex")
    return CompositionTarget(_name(key), "", kind, sex, sampled=_sampled(model, key))


def _new(model: ModelFolder, target: CompositionTarget, sampled: str) -> CompositionTarget:
    if model.states(target.key):
        raise InputError("into", f"[{target.key}] is not of the {target.kind}s of {sampled}. Rename it.")
    return target._replace(sampled=sampled)


def _usual_file(key: str) -> str:
    return (
        composition_file(_name(key)) if key.startswith("composition.") else f"mean_lengths/{_name(key)}.csv"
    )


def _stored(model: ModelFolder, key: str) -> Table | None:
    file = model.text(f"{key}.file", _usual_file(key))
    if not any((model.folder / path).is_file() for path in (file, file.rpartition("#")[0])):
        return None
    return open_table(model.folder, file, ("year",))


def _years(table: Table | None) -> set[int]:
    years = np.zeros(0) if table is None else table.numbers("year")
    return set(years[np.isfinite(years)].astype(int).tolist())


def _with_ages(model: ModelFolder, target: CompositionTarget, plus_age: int | None) -> CompositionTarget:
    key = target.key
    places = [f"{place}.ages" for place in (key, target.sampled)]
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
    reason: str,
) -> None:
    """The fish speak for the `covered` years, even those that fall short. Other years keep their rows.

    `reason` explains a table with no rows, if too small a sample does not.
    """
    key = target.key
    is_declared = model.states(key)
    if pooled := [year for year in model.section(f"{key}.pooled") if year in map(str, covered)]:
        cause = f"[{key}] predicts its row for {listed(pooled)} from several years, but the new one is of one"
        raise InputError("into", f"{cause}. Remove `pooled` there, or leave that year out with `where`.")
    rebinned &= target.is_binned
    if "age" in target.needs:
        last = model.span("ages")[1] if target.oldest == np.inf else target.oldest
        if target.plus_age != (model.number(f"{key}.last_age") or last):
            model.set(key, {"last_age": target.plus_age})
            rebinned = True
    kept_years = []
    if not is_declared:
        section, _, name = target.sampled.partition(".")
        entries = {"kind": KINDS[target.kind].in_model, section: name, "sex": target.sex}
        new = {entry: value for entry, value in entries.items() if value not in (None, UNSEXED)}
        model.model.set(key, new | model.section(key) | _as_its_siblings(model, target))
    elif (earlier := _other_years(model, target, table, covered, bins, rebinned)) is not None:
        kept_years = earlier["year"].tolist()
        model.notes.append(
            f"[{key}] keeps its rows for {years_in_words(kept_years)}, which have no fish here."
        )
        table = pd.concat(
            [earlier.set_axis(table.columns, axis="columns"), table] if len(table) else [earlier]
        )
        table = table.sort_values("year", kind="stable")
    if table.empty:
        cause = f"no year's sample is left for [{key}]"
        raise InputError("into", f"{cause}. {reason or 'Lower the minimums, or give `kind`.'}")
    model.set(key, {"file": None})
    model.add_table(_usual_file(key), table, kept_years)


def _as_its_siblings(model: ModelFolder, target: CompositionTarget) -> dict[str, object]:
    """One fleet's fish are the same fish, read with the same error, in whichever table they are."""
    if target.is_usual:
        return {}
    siblings = [key for key in _keys(model) if _sampled(model, key) == target.sampled]
    taken = {"fish": True, "ageing_error_file": "age" in target.needs, "growth": "length" in target.needs}
    entries: dict[str, object] = {}
    for entry in filter(taken.get, taken):
        stated = [model.section(key).get(entry) for key in siblings]
        stated = stated if entry == "fish" else list(filter(None, stated))
        if stated and stated[0] and all(value == stated[0] for value in stated):
            entries[entry] = stated[0]
    return entries


def _other_years(
    model: ModelFolder,
    target: CompositionTarget,
    new: pd.DataFrame,
    covered: set[int],
    bins: Sequence[float],
    rebinned: bool,
) -> pd.DataFrame | None:
    stored = _stored(model, target.key)
    if stored is None or not (others := sorted(_years(stored) - covered)):
        return None
    if rebinned:
        cause = f"{stored.name} also has rows for {listed(others)}, in other bins than these"
        raise InputError("into", f"{cause}. Keep the model's bins, or remove those rows.")
    if target.kind not in USUAL_KINDS or target.sex == JOINT:
        table = _in_columns(stored, list(new) or list(stored.columns), others)
        return table[table["year"].isin(others)]
    rows = read_composition(
        model.folder,
        stored,
        target.kind,
        bins,
        model.span("years"),
        allow_short=True,
        strata=Strata(target.sex),
    )
    if rows.shares is None:
        return None
    table = pd.DataFrame({"year": rows.years, "sample_size": rows.sample_size, "fish": rows.fish})
    table = table.convert_dtypes()  # so that whole counts are written as such
    shares = pd.DataFrame(rows.shares, columns=[f"{value:.10g}" for value in bins])
    return table.join(shares)[table["year"].isin(others)]


def _in_columns(stored: Table, columns: list[str], years: list[int]) -> pd.DataFrame:
    """The stored table, which must be laid out as the new rows are."""
    found = {column: stored.find(column) or stored.find(column.rstrip("+")) for column in columns}
    optional = ("fish", "last_length", *(["sample_size"] if "female" in columns else []))
    unmatched = [column for column in columns if not found[column] and column not in optional]
    if unmatched := unmatched + [column for column in stored.columns if column not in found.values()]:
        raise InputError(
            "into",
            f"{stored.name} also has rows for {listed(years)}, but it and the new rows differ in the columns "
            f"{listed(unmatched)}. Remove those rows, or leave out `into` and join the two tables yourself.",
        )
    read = {
        column: np.nan
        if name is None
        else stored.text(name)
        if column in ("sex", "age")
        else stored.numbers(name)
        for column, name in found.items()
    }
    table = pd.DataFrame(read)
    if "sample_size" in columns and not found["sample_size"]:
        table["sample_size"] = table[list(SEXES)].sum(axis="columns")
    return table.convert_dtypes()


def refuse_other_bins(model: ModelFolder, targets: list[CompositionTarget]) -> None:
    """A row by length names only a midpoint, so it could pass for a bin of another width."""
    for key in set(_keys(model)) - {target.key for target in targets}:
        other = _declared(model, key)
        if other and other.is_binned and other.kind != "length" and _stored(model, key) is not None:
            raise InputError("length_bins", f"[{key}] has rows in the model's bins. Keep those bins.")


def refuse_repeats(
    model: ModelFolder, written: dict[CompositionTarget, set[int]], covered: dict[str, set[int]]
) -> None:
    """Rows that stay in the model may already hold these fish.

    `written` has the years of the new rows, and `covered`, by key, those whose rows were replaced.
    """
    targets = {target.key: target for target in written}
    for key in _keys(model):
        if (other := targets.get(key) or _declared(model, key)) is None or not other.sampled:
            continue
        for target, years in written.items():
            fact = target.repeats(other) or other.repeats(target)
            if target.sampled != other.sampled or not fact or (target.is_usual and other.is_usual):
                continue
            if (model.text(f"{key}.fish") == "released") != (model.text(f"{target.key}.fish") == "released"):
                continue
            if both := years & _years(_stored(model, key)) - covered.get(key, set()):
                raise InputError(
                    "into",
                    f"[{key}] already has the {fact} of {target.sampled} in {years_in_words(both)}, so "
                    f"[{target.key}] would count those fish twice. Remove that section or those rows first, "
                    "or leave those years out with `where`.",
                )
