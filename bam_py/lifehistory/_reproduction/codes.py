"""Reading columns of yes and no, and of sex, however they are coded. No yes or no is ever guessed."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory.arguments import Names, names
from bam_py.lifehistory.labels import UNGROUPED, in_natural_order, same_label, words_of
from bam_py.lifehistory.result import on_lines
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.stage_labels import is_unknown, leading_number, names_an_early_stage, numeric_codes
from bam_py.lifehistory.tallies import fish_in_rows
from bam_py.spec.parameter import SEXES
from bam_py.wording import listed

_YES = {"1", "true", "yes", "y", "mature", "mat", "m", "spawning", "present"}
_NO = {"0", "false", "no", "n", "immature", "imm", "i", "not spawning", "absent"}
MOST_UNSEXED_LABEL = 0.1  # the share of the fish that one unexplained label of sex may have
FEWEST_IN_STAGE = 5
MOST_ADULT = 0.35  # the share of an immature stage that may be older than the median mature fish
MOST_ADULT_IF_ODD = 0.1  # and that of a stage 0 or an unfamiliar name, either of which is often a code
_FEMALE = {"f", "female", "females", "fem"}
_MALE = {"m", "male", "males"}


def yes_or_no(
    sample: FishTable, column: str, yes_values: Names | None, option: str, both_needed: bool = True
) -> np.ndarray:
    """1 or 0 for each row. Rows that say neither are dropped. `option` is the name of `yes_values`."""
    cells = _keys(sample.text(column, optional=True))
    given = set(_keys(names(yes_values)))
    labels = set(cells[sample.selected])
    unknown = {cell for cell in labels if is_unknown(cell)} - given
    sample.drop(np.isin(cells, list(unknown)), f"{column} is missing or unknown")
    for code in sorted(numeric_codes(labels - unknown) - given):
        if len(lines := sample.lines[sample.kept & (cells == code)]):
            sample.notes.append(
                f"WARNING: in '{column}', {code} stands apart from the other stages, and is taken as a code "
                f"for an unknown one ({on_lines(lines)}). If it is, leave those cells empty; if not, rename "
                "it."
            )
        sample.drop(cells == code, f"{column} is {code}, a code for an unknown stage")
    seen = set(cells[sample.kept])
    if yes_values is None and not seen <= _YES | _NO:
        cause = f"'{column}' holds more than yes and no ({_listed(seen)}). Say which of these count as yes."
        raise InputError(option, cause)
    yes = seen & (given or _YES)
    if seen and (not yes or (both_needed and yes == seen)):
        cause = f"{'every' if yes else 'no'} fish counts as yes ('{column}' holds {_listed(seen)})"
        raise InputError(option if given else sample.table.name, f"{cause}, so there is nothing to fit")
    if given:
        sample.notes.append(f"In '{column}', yes is {_listed(yes)}; no is {_listed(seen - yes)}.")
        sample.notes += _misspelt(option, given - labels, seen - yes, "counts as no")
    return np.isin(cells, list(yes)).astype(float)


def _misspelt(option: str, absent: set[str], others: set[str], fate: str) -> list[str]:
    """Of labels that were named, that no fish has, and that resemble one that was not named."""
    for name in sorted(absent):
        close = [label for label in sorted(others) if name in label.split() or label in name.split()]
        if len(name) > 3:
            opposites = {f"{prefix}{name}" for prefix in ("im", "un", "in", "fe", "not ", "non")}
            close += get_close_matches(name, others, cutoff=0.8)
            close = [label for label in close if label not in opposites]
        if close:
            return [f"WARNING: `{option}` names '{name}', which no fish has, while '{close[0]}' {fate}."]
    return []


def warn_of_adult_stages(sample: FishTable, column: str, fish: pd.DataFrame) -> None:
    """Stages that count as immature, though their number or their fish's ages or sizes say otherwise."""
    fish = fish.assign(stage=_keys(sample.text(column, optional=True)[sample.kept]))
    mature = fish[fish["yes"] > 0].sort_values("x")
    middle = mature["x"][mature["n"].cumsum() >= mature["n"].sum() / 2].iloc[0]
    numbers = [number for number in map(leading_number, set(mature["stage"])) if number is not None]
    stages = fish[fish["yes"] == 0].groupby("stage")
    doubtful = []
    for stage, own in stages if stages.ngroups > 1 else ():
        number = leading_number(str(stage))
        adult = np.average(own["x"] > middle, weights=own["n"])
        is_odd = number == 0 or (number is None and not names_an_early_stage(str(stage)))
        too_old = adult > (MOST_ADULT_IF_ODD if is_odd else MOST_ADULT) and own["n"].sum() >= FEWEST_IN_STAGE
        if too_old or (numbers and number is not None and number >= min(numbers)):
            doubtful.append(str(stage))
    if doubtful:
        sample.notes.append(
            f"WARNING: in '{column}', {_listed(doubtful)} counts as immature, but comes after a mature stage "
            "or has fish as old or large as the mature ones. If it is a resting or spent stage, add it to "
            "`mature_values`. If it means unknown, leave it out with `where`."
        )


def drop_unsexed(sample: FishTable, column: str, sexed: np.ndarray, warn: bool) -> None:
    """`warn` is for a ratio of the sexes, which a sex under another label would bias."""
    unknown = _unknown_sex(sample, column, sexed, warn, "are left out")
    sample.drop(unknown, f"{column} is missing or unknown")
    sample.drop(~sexed, f"{column} is neither female nor male")


def males_among_sexed(
    sample: FishTable, column: str | None, female_values: Names | None, male_values: Names | None
) -> np.ndarray:
    """1 for a male and 0 for a female. Unsexed fish are NaN, and are kept."""
    if column is None:
        return np.full(len(sample.kept), np.nan)
    females, males = sexes(sample, column, female_values, male_values)
    _unknown_sex(sample, column, females | males, True, "are taken as unsexed")
    return np.where(females | males, males, np.nan)


def check_sex_options(
    sex: str | None, female_values: Names | None, male_values: Names | None, group: str | None
) -> None:
    if sex is None and (female_values or male_values):
        raise InputError("sex", "name the column that those labels are in")
    if sex is not None and group is not None:
        raise InputError("group", "the sexes are the groups, so give either `sex` or `group`")


def sexes_as_groups(
    sample: FishTable, column: str, female_values: Names | None, male_values: Names | None
) -> np.ndarray:
    males = males_among_sexed(sample, column, female_values, male_values)
    if unsexed := int(np.sum(sample.kept & np.isnan(males))):
        sample.notes.append(f"Unsexed fish count among all fish, but in neither sex's fit: {unsexed:,}.")
    return np.select([males == 0, males == 1], SEXES, UNGROUPED).astype(object)


def require_both_sexes(sample: FishTable, groups: np.ndarray) -> None:
    for sex in SEXES:
        if not np.any(groups[sample.kept] == sex):
            raise InputError("sex", f"there are too few {sex}s for a fit of their own{sample.why_dropped()}")


def _unknown_sex(sample: FishTable, column: str, sexed: np.ndarray, warn: bool, fate: str) -> np.ndarray:
    """The rows whose sex is said to be unknown, with a warning of other labels that may be a sex."""
    cells = _keys(sample.text(column, optional=True))
    labels = pd.Series(cells[sample.kept & ~sexed]).value_counts()
    unknown = [label for label in labels.index if is_unknown(label)]
    others = labels.drop(unknown)
    resembling = [label for label in others.index if get_close_matches(label, _FEMALE | _MALE, cutoff=0.75)]
    common = others.index[others > MOST_UNSEXED_LABEL * sample.kept.sum()] if warn else []
    if doubtful := {*resembling, *common}:
        sample.notes.append(
            f"WARNING: in '{column}', {_listed(doubtful)} counts as neither sex, so those fish {fate}. "
            "If it is one, add it to `female_values` or `male_values`."
        )
    return np.isin(cells, unknown)


def sexes(
    sample: FishTable, column: str, female_values: Names | None, male_values: Names | None
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are females, and which are males."""
    cells = _keys(sample.text(column, optional=True))
    female = set(_keys(names(female_values))) or _FEMALE
    male = set(_keys(names(male_values))) or _MALE
    if both := female & male:
        raise InputError("female_values", f"{_listed(both)} cannot stand for both sexes")
    seen = set(cells[sample.kept]) - {""}
    if not seen & (female | male):
        cause = f"'{column}' holds {_listed(seen) or 'nothing'}. Say which are females; see `male_values`."
        raise InputError("female_values", cause)
    return np.isin(cells, list(female)), np.isin(cells, list(male))


def column_with_males(sample: FishTable) -> str | None:
    """A column of sex with males among the kept rows, or with several codes of which none is female."""
    for column in sample.table.columns:
        if {"sex", "gender"} & set(words_of(column)):
            seen = {label for label in _keys(set(sample.recorded(column))) if not is_unknown(label)}
            if seen & _MALE or (len(seen) > 1 and not seen & _FEMALE):
                return column
    return None


def out_of_total(sample: FishTable, column: str, total: str) -> tuple[np.ndarray, np.ndarray]:
    """For a tally: the fish that are yes, from a column of numbers or of shares, and all the fish."""
    yes = sample.numbers(column)
    n = sample.amounts(total, whole=True)
    sample.drop(n == 0, f"{total} is 0")
    if np.any(yes[sample.kept] % 1) and np.all(yes[sample.kept] <= 1):
        sample.notes.append(f"'{column}' is read as a share of '{total}'.")
        return yes * n, n
    sample.refuse(yes % 1 > 0, column, "give whole numbers of fish, or else shares from 0 to 1 in every row")
    cause = f"this is more than the fish in '{total}'. Is it a percentage, or a code for a missing value?"
    sample.refuse(yes > n, column, cause)
    if yes[sample.kept].max(initial=0) == 100 and np.all(n[sample.kept & (yes == 100)] > 100):
        sample.notes.append(
            f"WARNING: '{column}' reaches exactly 100, and is taken as numbers of fish. If it is a "
            "percentage, write it as a share from 0 to 1."
        )
    return yes, n


def fish_counted(sample: FishTable, count: str | None) -> np.ndarray:
    n = fish_in_rows(sample, count)
    sample.refuse(n % 1 > 0, count or "", "this must be a whole number of fish examined")
    sample.drop(n == 0, f"{count} is 0")
    return n


def _keys(cells: Iterable[str]) -> np.ndarray:
    listed_cells = list(cells)
    keys = {cell: same_label(cell) for cell in set(listed_cells)}
    return np.array([keys[cell] for cell in listed_cells], dtype=object)


def _listed(cells: Iterable[str]) -> str:
    return listed(in_natural_order(cells))
