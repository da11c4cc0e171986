"""A new size limit: fish move between a fleet's landings and its releases, and encounters stay the same."""

from typing import NamedTuple

import numpy as np

from bam_py.formulas.sizes import age_length_key
from bam_py.projections.scenarios.schema import SizeLimit

BINS = 600
_TINY = 1e-300


class Lengths(NamedTuple):
    """Of one growth curve, by age."""

    mean: np.ndarray  # mm
    cv: np.ndarray


class Catch(NamedTuple):
    """Each is [stock, age]."""

    f: np.ndarray  # of the fish that are landed, or of those that are released, alive or not
    weight: np.ndarray  # of a whole fish


def with_limit(
    limit: SizeLimit, lengths: Lengths, exponent: float, numbers: np.ndarray, landed: Catch, released: Catch
) -> tuple[Catch, Catch]:
    """The landings and releases under the new limit. Weight goes as length to the `exponent`.

    Today's landings are taken to be the fish within the present limit, spread over lengths as the growth
    curve spreads them. Those outside the new limit are released. Releases that it makes legal are kept as
    often as legal fish are now, over all ages of a stock with these `numbers`.
    """
    ends = [end for end in (*limit.present, *limit.new) if np.isfinite(end)]
    edges = np.union1d(np.linspace(0, (lengths.mean * (1 + 8 * lengths.cv)).max(), BINS), ends)
    shares = np.maximum(age_length_key(lengths.mean, lengths.cv, edges), _TINY)
    heaviness = np.r_[(edges[1:] + edges[:-1]) / 2, edges[-1]] ** exponent
    was, now = ((edges >= low) & (edges < high) for low, high in (limit.present, limit.new))
    legal = shares @ was

    def weight_of(bins: np.ndarray) -> np.ndarray:
        mean = shares @ (heaviness * bins) / np.maximum(shares @ bins, _TINY)
        return landed.weight * mean / (shares @ (heaviness * was) / legal)

    lost = landed.f * (shares @ (was & ~now) / legal)
    met = landed.f + released.f
    illegal = np.maximum(shares @ ~was, _TINY)
    kept = (numbers * landed.f).sum(axis=1) / np.maximum((numbers * met * legal).sum(axis=1), _TINY)
    freed = np.minimum(released.f, met * illegal) * (shares @ (now & ~was) / illegal)
    gained = freed * np.minimum(kept, 1.0)[:, None]
    still = landed.f * (shares @ (was & now) / legal)
    return (
        _pooled(Catch(still, weight_of(was & now)), Catch(gained, weight_of(now & ~was))),
        _pooled(Catch(released.f - gained, released.weight), Catch(lost, weight_of(was & ~now))),
    )


def _pooled(first: Catch, second: Catch) -> Catch:
    f = first.f + second.f
    return Catch(f, first.weight + (second.weight - first.weight) * second.f / np.maximum(f, _TINY))
