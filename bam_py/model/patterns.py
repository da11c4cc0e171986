"""From curves by age and by length to the share of each cell that a series takes.

With s, r and d the selectivity, retention and release mortality, each a curve by age times one by length, and
⟨x⟩ the mean of x over the lengths in a cell:

    caught ⟨s⟩     kept ⟨s r⟩     released ⟨s (1 − r)⟩     released and dead ⟨s (1 − r) d⟩

Since 1 − r_a r_l = r_a (1 − r_l) + (1 − r_a), each is a sum of at most two terms that are a curve by age
times one by length. So no table of patterns by age by length is ever formed.
"""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.sizes import over_lengths
from bam_py.model.biology import LifeHistory
from bam_py.model.inputs.life import LengthGrid
from bam_py.model.inputs.observations import Patterns

# A pattern's rows in the table: its share x of each cell's fish, ⟨x w⟩ / ⟨w⟩, ⟨x L⟩ and ⟨x L²⟩.
OF_FISH, OF_WEIGHT, OF_LENGTH, OF_SQUARED_LENGTH = range(4)


class PatternCurves(NamedTuple):
    table: Array  # [pattern × moment, cell]
    by_age: Array  # [3, pattern, cell]: s, r and d
    by_length: Array | None = None  # [3, pattern, group, length]
    age_terms: Array | None = None  # [term, pattern, cell]
    length_terms: Array | None = None  # [term, pattern, group, length]


def pattern_curves(
    patterns: Patterns,
    age_curves: Array,
    length_curves: Array | None,
    life: LifeHistory,
    grid: LengthGrid | None,
) -> PatternCurves:
    xp = namespace(age_curves)
    by_age = take(age_curves, patterns.by_age).reshape(3, len(patterns.released), -1)
    selected, kept, dying = by_age
    released = patterns.released > 0
    if patterns.by_length is None or patterns.length_row is None:
        return PatternCurves(selected * dying * xp.where(released, 1 - kept, kept), by_age)
    assert length_curves is not None and life.keys is not None and grid is not None
    by_length = take(length_curves, patterns.by_length)
    age_terms, length_terms = two_terms(by_age, by_length, released, patterns.retention_has_ages)
    keys = take(life.keys, patterns.length_row)
    ones = xp.ones(by_length.shape[2:])
    weight = ones if grid.weight is None else grid.weight
    measures = xp.stack([ones, weight, ones * grid.midpoints, ones * grid.midpoints**2][: patterns.moments])
    moments = list((age_terms * over_lengths(keys, measures[:, None, None] * length_terms)).sum(axis=1))
    moments[OF_WEIGHT] = moments[OF_WEIGHT] / over_lengths(keys, weight[None])
    table = xp.stack(moments, axis=1).reshape(-1, by_age.shape[-1])
    return PatternCurves(table, by_age, by_length, age_terms, length_terms)


def two_terms(
    by_age: Array, by_length: Array, released: Array, retention_has_ages: bool
) -> tuple[Array, Array]:
    """[term, ..., cell] and [term, ..., group, length], from s, r and d down the first axis of each."""
    xp = namespace(by_age, by_length)
    selected, kept, dying = by_age
    selected_l, kept_l, dying_l = by_length
    ages = [selected * dying * kept]
    lengths = [selected_l * dying_l * xp.where(released[..., None], 1 - kept_l, kept_l)]
    if retention_has_ages:
        ages.append(selected * dying * xp.where(released, 1 - kept, 0.0))
        lengths.append(selected_l * dying_l)
    return xp.stack(ages), xp.stack(lengths)
