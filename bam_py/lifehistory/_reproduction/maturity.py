"""`maturity`: the share of fish that are mature, or that are female, by age or length."""

from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError, Problems
from bam_py.lifehistory._reproduction import codes, curves
from bam_py.lifehistory._reproduction.at_age import AtAge, WantedAges, warn_of_fixed_output, with_limits
from bam_py.lifehistory._reproduction.binomial import LINKS, even_odds_p
from bam_py.lifehistory._reproduction.limits import ShareLimits
from bam_py.lifehistory._reproduction.ogive_checks import examine_ogives
from bam_py.lifehistory._reproduction.ogives import CONSTANT, Ogive, OgiveForms, fit_ogives
from bam_py.lifehistory.arguments import Month, Names, choose, choose_several, names
from bam_py.lifehistory.by_sex import FEMALE, SEX_OF, require_two_sexes
from bam_py.lifehistory.draws import DRAWS, generator_for, normal_draws
from bam_py.lifehistory.labels import POOLED
from bam_py.lifehistory.model_folder import ModelFolder, open_model
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.units import length_unit_of, model_block

KEYS = {"females": "maturity", "males": "male_maturity", "both": "maturity"}
MOST_UNSEXED = 0.05  # of the immature fish


@analysis
def maturity(
    data: Data,
    *,
    mature: str = "mature",
    mature_values: Names | None = None,
    age: str | None = None,
    length: str | None = None,
    length_unit: str | None = None,
    count: str | None = None,
    total: str | None = None,
    sex: str | None = None,
    female_values: Names | None = None,
    male_values: Names | None = None,
    of: str = "females",
    share_female: bool = False,
    link: Names = "all",
    ceiling: float | str | None = None,
    floor: float | str | None = None,
    as_curve: bool = False,
    group: str | None = None,
    birth_month: Month | None = None,
    growth: Result | str | Path | None = None,
    first_age: int | None = None,
    last_age: int | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    into: str | Path | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Fit ogives of the share mature, or the share female, by age or length, and choose among them by AIC.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish.
    mature : str
        The column that says whether each fish is mature: 1 and 0, yes and no, or mature and immature.
    mature_values : str or list of str, optional
        For a column of stages, those that are mature. The others are immature, except unknown ones.
    age, length : str, optional
        The one column that the share depends on; by default "age".
    length_unit : {"mm", "cm", "m", "in"}, optional
        By default from the end of the column's name, or else mm.
    count : str, optional
        The column that says how many fish each row stands for.
    total : str, optional
        For a tally, the column of fish examined. `mature` is then the number, or the share, that are
        mature; and for `share_female`, `sex` is that of females.
    sex : str, optional
        The column of sex, to use only the fish that `of` names.
    female_values, male_values : str or list of str, optional
        The labels of each sex; by default F or female, and M or male. Other fish count as unsexed.
    of : {"females", "males", "both"}
        Whose maturity this is. The model's `maturity` is of females, and its `male_maturity` of males.
    share_female : bool
        Fit the share of sexed fish that are female instead: constant, or changing as with sex change.
    link : str or list of str
        Any of logit, probit and cloglog, and for `share_female` also constant; by default all. A constant
        share is chosen unless a curve's AIC is lower by more than 2.
    ceiling, floor : float or "estimate", optional
        The shares at which the curve levels off; by default 1 and 0. A ceiling suits adults that skip
        spawning, and a floor fish that never change sex. The age at 50% is then halfway between the two.
    as_curve : bool
        Give the model the logistic curve itself, and not its values at age: `[spawning.maturity_curve]`, or
        with `share_female`, `[sexes.change]`. A model that already has that section always gets the curve.
    group : str, optional
        The column of groups to fit apart and compare. Fish with no group still count among all.
    birth_month : int or str, optional
        The month from which fractional ages are counted, to find the age at the model's `spawning.time`.
        By default from the column `birth_month` that `ages` writes.
    growth : Result, str or Path, optional
        A `growth` result or its folder, to turn a curve by length into values at age. With `into`, by
        default the model's curve.
    first_age, last_age : int, optional
        The ages of the model block. By default the model's, or else from 1 to the oldest fish's.
    draws : int
        How many joint draws to make for an ensemble, up to 100,000; 0 makes none.
    seed : int
        The same seed gives the same draws.
    into : str or Path, optional
        A model folder to write the values at age, or the curve, and their draws into.
    where : str or list of str
        Conditions that rows must meet, such as "sex=female,male" or "age<50".
    sheet : str, optional
        The sheet of a workbook.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.

    Returns
    -------
    Result
        With the tables fits, estimates, observed, predicted and dropped; where they apply, at_age, draws,
        tests and changes.
    """
    of = choose("of", of, KEYS)
    random = generator_for(draws, seed)
    links = choose_several("link", link, [CONSTANT, *LINKS] if share_female else list(LINKS))
    model = open_model(into)
    is_curve = as_curve or bool(model and model.states("sexes" if share_female else curves.MATURITY))
    if is_curve:
        links = _logistic_links(links, is_default="all" in names(link))
    if model and as_curve and share_female:
        require_two_sexes(model, "a change of sex")
    forms = OgiveForms(links, ShareLimits.of(floor, ceiling), "age" if length is None else "length")
    problems = Problems()
    if links == [CONSTANT] and forms.limits != ShareLimits():
        problems.add("link", "a constant share has no `ceiling` or `floor`")
    if age is not None and length is not None:
        problems.add("length", "name either ages or lengths, not both")
    if count is not None and total is not None:
        problems.add("total", "name either `count` or `total`, not both")
    if mature_values is not None and (share_female or total is not None):
        problems.add("mature_values", "has no effect with `share_female` or `total`")
    if share_female and of != "females":
        problems.add("of", "has no effect with `share_female`")
    if sex is None and not share_female and (female_values or male_values):
        problems.add("sex", "name the column that those labels are in")
    problems.raise_any()

    by = forms.by
    column = None if links == [CONSTANT] and not (age or length) else length or age or "age"
    sex = sex or ("sex" if share_female else None)
    sample = FishTable(
        data, [None if share_female else mature, column, count, total, sex, group], where, sheet
    )
    x = np.zeros(len(sample.kept))
    if column is not None:
        x = sample.lengths(column) if length else sample.ages(column, whole=False)
    if total is not None:
        yes, n = codes.out_of_total(sample, str(sex) if share_female else mature, total)
    elif share_female:
        n = codes.fish_counted(sample, count)
        females, males = codes.sexes(sample, str(sex), female_values, male_values)
        codes.drop_unsexed(sample, str(sex), females | males, warn=True)
        yes = n * females
    else:
        n = codes.fish_counted(sample, count)
        yes = n * codes.yes_or_no(sample, mature, mature_values, "mature_values")
    if not share_female and of != "both":
        _keep_one_sex(sample, sex, of, (female_values, male_values), n - yes, strict=model is not None)
    groups = sample.groups(group)
    sample.ungroup_small(groups, x, fewest=2, distinct=1 if links == [CONSTANT] else 2)
    sample.settle()
    fish = sample.frame(group=groups, x=x, yes=yes, n=n)
    what = "female" if share_female else "mature"
    if not 0 < fish["yes"].sum() < fish["n"].sum():
        cause = f"{'every' if fish['yes'].any() else 'no'} fish that can be used is {what}"
        raise InputError(sample.table.name, cause + sample.why_dropped())
    if links != [CONSTANT] and fish["x"].nunique() < 2:
        raise InputError(sample.table.name, f"an ogive needs fish of more than one {by}")
    unit = length_unit_of(sample, length, length_unit, x) if length else None
    if mature_values is not None:
        codes.warn_of_adult_stages(sample, mature, fish)

    ogives, tables = fit_ogives(fish, forms)
    best = ogives[POOLED]
    notes = sample.notes
    key = "proportion_female" if share_female else KEYS[of]
    tables["dropped"] = sample.dropped()
    chosen = tables["estimates"].merge(tables["fits"].query("chosen")[["group", "link"]])
    shown = {"Fits": tables["fits"], "Estimates of the chosen fit, with 95% intervals": chosen}
    if "tests" in tables:
        shown["Tests between groups"] = tables["tests"]
    examine_ogives(sample, fish, ogives, forms, column or by, what)
    if best.limited:
        notes.append(f"{by}_50 and {by}_95 lie 50% and 95% of the way from the floor to the ceiling.")
    summary = {**sample.counts(), "key": key, "by": by, "x": column, "link": best.name}
    summary |= chosen[chosen["group"] == POOLED].set_index("parameter")["estimate"].to_dict()
    if share_female:
        summary["p_even"] = even_odds_p(fish["yes"].sum(), fish["n"].sum())
        notes.append(
            f"Over all, {fish['yes'].sum() / fish['n'].sum():.1%} are female. "
            f"The exact test of a ratio of 1:1 gives p = {summary['p_even']:.3g}."
        )
    title = f"{'Share of females' if share_female else 'Maturity'}: {sample.label}"
    converged = all(ogive.fit.converged for ogive in ogives.values())
    result = Result("maturity", title, tables, summary, shown, notes, converged=converged)

    whose = FEMALE if share_female else SEX_OF[of]
    wanted = WantedAges(model, first_age, last_age, growth, birth_month, whose)
    if best.fit.converged and not share_female and best.fit.values[1] <= 0:
        warning = f"WARNING: maturity falls with {by}, so there is no model block. Is it coded in reverse?"
        notes.insert(0, warning)
    elif best.fit.converged:
        coefficients = normal_draws(random, best.fit.values, best.fit.covariance, draws)
        at_age = None
        if best.name != CONSTANT and not unit:
            at_age = wanted.by_age(sample, fish["x"].to_numpy())
        elif best.name != CONSTANT and unit and (share_female or not is_curve):
            at_age = wanted.by_length(unit, notes, wanted.spawning_time, spread=True)
        if is_curve and not share_female:
            mm = wanted.in_mm(unit, notes) if unit else 1.0
            curves.add_maturity_curve(result, best, coefficients, whose, mm, at_age)
        elif at_age or best.name == CONSTANT:
            (curves.add_sexes if is_curve else _add_block)(result, best, coefficients, at_age)
    if model and model.accepts(result):
        model.write(result, lambda: _edit(model, result, whose, as_curve))
    return result


def _logistic_links(links: list[str], is_default: bool) -> list[str]:
    allowed = [name for name in links if name in ("logit", CONSTANT)]
    if allowed != links and not is_default:
        raise InputError("link", "the model's curve is logistic, so its link must be logit")
    return allowed


def _keep_one_sex(
    sample: FishTable,
    column: str | None,
    of: str,
    values: tuple[Names | None, Names | None],
    immature: np.ndarray,
    strict: bool,
) -> None:
    if column is None:
        if of == "females" and (mixed := codes.column_with_males(sample)):
            cause = f"the column '{mixed}' holds males, but a model's maturity is that of females"
            if strict:
                raise InputError("sex", f"{cause}. Name that column, or set `of` to both.")
            sample.notes.append(f"WARNING: {cause}. Give `sex` to use females alone, or set `of` to both.")
        return
    females, males = codes.sexes(sample, column, *values)
    unsexed = immature[sample.kept & ~females & ~males].sum()
    if unsexed > MOST_UNSEXED * immature[sample.kept].sum():
        sample.notes.append(
            f"WARNING: {unsexed:g} immature fish have no sex and are left out, so the young may seem more "
            "mature than they are. Compare with `of` set to both."
        )
    codes.drop_unsexed(sample, column, females | males, warn=False)
    sample.drop(~(females if of == "females" else males), f"it is not one of the {of}")


def _add_block(result: Result, ogive: Ogive, coefficients: np.ndarray, at_age: AtAge | None) -> None:
    """Values at age, or one for all ages, and the same for each draw of the coefficients."""
    points, shares = (at_age.points, at_age.shares) if at_age else (np.zeros((1, 1)), np.ones(1))
    every = np.array([ogive.share(points, values) @ shares for values in (ogive.fit.values, *coefficients)])
    every = np.minimum(every, 1.0)
    key = result.summary["key"]
    values = every[0].round(curves.DECIMALS).tolist()
    comment = f"From {result.summary['source']}: {ogive.name}"
    if ogive.limited:
        floor, ceiling = ogive.fit.limits_of(ogive.fit.values)
        comment += f" between {floor:.3g} and {ceiling:.3g}"
    if at_age:
        comment += f" by {result.summary['by']}, for ages {at_age.ages[0]} to {at_age.ages[-1]}"
        result.tables["at_age"] = with_limits(at_age, key, every[0], every[1:])
        result.shown["At each age, with 95% intervals"] = result.tables["at_age"]
    if len(coefficients):
        columns = at_age.columns(f"spawning.{key}") if at_age else [f"spawning.{key}"]
        result.tables["draws"] = pd.DataFrame(every[1:], columns=columns)
    result.summary["values"] = values if at_age else values[0]
    result.model_block = model_block("spawning", f"{comment}.", {key: result.summary["values"]})


def _edit(model: ModelFolder, result: Result, sex: str | None, as_curve: bool) -> None:
    key = result.summary["key"]
    if "sexes" in result.summary:
        curves.set_sexes(model, result, may_add_change=as_curve)
    elif "curve" in result.summary:
        curves.set_maturity_curve(model, result, sex)
    else:
        model.stop_using_table(f"spawning.{key}_file")
        model.set("spawning", {key: result.summary["values"]})
        model.set_draws(key, result.tables.get("draws"), [f"spawning.{key}"])
    warn_of_fixed_output(model)
