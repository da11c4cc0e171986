"""Morphs, areas and movement."""

from typing import Annotated, NamedTuple

from bam_py.model.inputs.varying import Floats, Slots, Varying


class Places(NamedTuple):
    """A model with areas and no morphs has one morph here, and likewise the other way round."""

    sexes: int
    area_shares: Annotated[Floats, "area"]  # of the recruits, before `area_log_shares`
    area_log_shares: Annotated[Varying, "year|1 area"]
    morph_shares: Annotated[Floats, "morph area"]  # 0 where it has no recruits
    morph_log_shares: Annotated[Varying, "year|1 morph"]
    # For projections: by area and then by morph, the SD, autocorrelation and last value of the deviations.
    share_process: Annotated[Slots, "* 3"] | None = None

    @property
    def kinds_and_areas(self) -> tuple[int, int]:
        morphs, areas = self.morph_shares.shape
        return self.sexes * morphs, areas


class MovementOdds(NamedTuple):
    """Of the routes whose odds are parameters. Their logarithm is linear in age, from `young` to `old`."""

    young: Annotated[Varying, "year|1 route"]
    old: Annotated[Varying, "year|1 route"]
    along: Annotated[Floats, "route *"]  # from 0 to 1, by settlement and age
    movers: Annotated[Floats, "route move * *"]  # 1 for the sexes, morphs and ages that may take it
    routes: Annotated[Floats, "route area area"]  # [route, to, from]


class MovementInputs(NamedTuple):
    shares: Annotated[Floats, "move * area area *"]  # the stated shares that leave; see `Seasons.movement`
    odds: MovementOdds | None
    after_birthday: (
        bool  # whether, outside equilibria, the move that ends the year takes the next age's shares
    )
