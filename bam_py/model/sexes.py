"""How recruits divide between sexes and settlements, and changes of sex, in each year."""

import numpy as np

from bam_py.formulas import sex_change
from bam_py.formulas.arrays import Array, logistic, namespace
from bam_py.formulas.seasons import Seasons
from bam_py.formulas.structure import Structure
from bam_py.model.inputs.life import SettlementInputs, SexInputs
from bam_py.model.places import Reader
from bam_py.model.varying import resolved


def structure_by_year(values: Array, effects: Array, sexes: SexInputs | None, ages: Array) -> Structure:
    """Its arrays have a first axis of years, with one row where nothing varies."""
    if sexes is None:
        return Structure(len(ages))
    xp = namespace(values)
    female = resolved(sexes.female_share, values, effects)
    if (change := sexes.change) is None:
        return Structure(len(ages), sex_change.recruit_shares(female, None))
    given = {name: resolved(one, values, effects) for name, one in change.parameters.items()}
    if change.form == "yearly_normal":
        chances = sex_change.normal_chances(ages, **given) * (ages >= change.from_age)
        shares = sex_change.recruit_shares(female, change.to)
    else:
        reached = xp.concatenate([ages, ages[-1:] + 1])
        unchanged = change.unchanged
        if unchanged is None:
            unchanged = logistic(given["slope"] * (given["a50"] - reached))
        unchanged = xp.where(reached > change.from_age, unchanged, 1.0)
        chances = sex_change.yearly_chances(unchanged)
        shares = sex_change.recruit_shares(female, change.to, unchanged[:, :1])
    return Structure(len(ages), shares, sex_change.transitions(chances, change.to))


def sparing_plus_group(structure: Structure) -> Structure:
    """No fish changes sex as it enters the plus group, or within it."""
    assert structure.transitions is not None
    is_spared = (np.arange(structure.ages) >= structure.ages - 2)[:, None, None]
    xp = namespace(structure.transitions)
    return structure._replace(
        transitions=xp.where(is_spared, np.eye(structure.groups), structure.transitions)
    )


def living_to_settle(settlement: SettlementInputs, m: Array, seasons: Seasons, ages: int) -> Array:
    """[year or 1, group]: the share that M leaves between 1 January and the day that they settle."""
    xp = namespace(m)
    count = len(settlement.times)
    # [settlement, age]: the share of that age's year that is over when they settle, and then of its M.
    suffered = xp.clip(settlement.times[:, None] - np.arange(ages), 0.0, 1.0)
    if seasons.m_shares is not None:
        by_season = xp.moveaxis(seasons.m_shares, 0, -1).reshape(-1, count, ages, seasons.how_many)
        suffered = (by_season * seasons.lived_by(suffered[..., None])).sum(axis=-1)
    return xp.exp(-(m.reshape(len(m), -1, count, ages) * suffered).sum(axis=-1)).reshape(len(m), -1)


def by_settlement(sexes: Structure, settlement: SettlementInputs, living: Array, read: Reader) -> Structure:
    """Each group in its settlements.

    Late settlers enter on 1 January, in the numbers of which the share `living` are left when they settle.
    """
    xp = namespace(living)
    count = len(settlement.times)
    shares = settlement.shares[None]
    if settlement.log_shares is not None:
        shares = shares * xp.exp(read(settlement.log_shares))
        shares = shares / shares.sum(axis=1, keepdims=True)
    shares = shares[:, None] / living.reshape(len(living), -1, count)
    if sexes.recruit_shares is not None:
        shares = shares * sexes.recruit_shares[..., None]
    transitions = None if sexes.transitions is None else xp.kron(sexes.transitions, xp.eye(count))
    return Structure(sexes.ages, shares.reshape(len(shares), -1), transitions)
