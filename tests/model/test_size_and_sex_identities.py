"""Sexes and lengths that make no difference give the simple model's numbers, through to its advice."""

import pytest
from pandas.testing import assert_frame_equal

import bam_py

MALE = [0.02, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.9]
OVER_LENGTHS = {"weight.over_lengths": True}
BOTH_SEXES = {"spawning.measure": "mature_biomass"}
FLAT_BY_LENGTH = {
    f"selectivity.flat_{curve}": {"form": "flat", "by": "length", "times": curve}
    for curve in ("line_early", "line_late", "sport", "released", "survey")
} | {
    "fleet.line.selectivity": {"1991": "flat_line_early", "2008": "flat_line_late"},
    "fleet.sport.selectivity": "flat_sport",
    "fleet.released.selectivity": "flat_released",
    "index.survey.selectivity": "flat_survey",
}
FULL_RETENTION = {
    "fleet.line.retention.minimum": 0,
    "fleet.line_discards": {"kind": "discards", "f_of": "line", "units": "numbers", "observed": False},
    "fleet.line_discards.release_mortality": 0.5,
}
SHARED_F = {"fleet.released.selectivity": None, "selectivity.released": None, "fleet.released.f_of": "sport"}
# Each is the simple model's settings, and then the other's.
IDENTITIES = {
    "identical sexes": ({}, {"sexes": {}}),
    "uneven numbers of identical sexes": ({"spawning.proportion_female": 0.7}, {"sexes.female_share": 0.7}),
    "sex change when both sexes count": (
        BOTH_SEXES,
        BOTH_SEXES | {"sexes": {"female_share": 0.0, "change": {"to": "female", "a50": 4, "slope": 1}}},
    ),
    "sex change as a sex ratio by age": (
        {"spawning.proportion_female": [1 - share for share in MALE]},
        {"sexes": {"female_share": 1.0, "change": {"to": "male", "form": "by_age", "changed": MALE}}},
    ),
    "flat by length": (OVER_LENGTHS, FLAT_BY_LENGTH | FULL_RETENTION),
    "flat by length, at the weight of mean length": (
        {},
        FLAT_BY_LENGTH | FULL_RETENTION | {"weight.over_lengths": False},
    ),
    "flat by length, with identical sexes": (OVER_LENGTHS, FLAT_BY_LENGTH | FULL_RETENTION | {"sexes": {}}),
    "a share released at every length": (
        OVER_LENGTHS | SHARED_F | {"fleet.released.released": 0.3},
        SHARED_F | {"fleet.sport.retention": {"form": "flat", "by": "length", "highest": 0.7}},
    ),
}
SCENARIOS = {
    "defaults": {"last_year": 2028, "interim": {"years": [2021, 2022], "landings": "current"}},
    "scenario": {
        "p_star": {"fishing": {"p_star": 0.35}},
        "share": {"fishing": {"f": "FMSY", "multiplier": 0.75}, "fleet": {"sport": {"effort": 0.5}}},
        "numbers": {"fishing": {"landings": "current", "units": "numbers", "multiplier": 0.8}},
    },
}
FIT_TABLES = (
    "status",
    "timeseries",
    "reference_points",
    "removals",
    "indices",
    "numbers_at_age",
    "likelihood",
)


def assert_same(simple, other, name):
    """The other model's table may have more rows and columns, such as the SSB of each sex."""
    assert len(simple)
    for label in {"quantity", "fleet", "component", "sector"} & set(simple.columns):
        other = other[other[label].isin(simple[label])].reset_index(drop=True)
    assert_frame_equal(other[simple.columns], simple, rtol=1e-8, atol=1e-10, obj=name)


@pytest.mark.parametrize("identity", IDENTITIES)
def test_the_simple_model_is_a_special_case(identity, small):
    truth = bam_py.evaluate(small).tables["parameters"].query("estimated")
    results = []
    for settings in IDENTITIES[identity]:
        shares_f = "fleet.released.f_of" in settings
        values = truth[~(shares_f & truth["parameter"].str.startswith("fleet.released"))]
        results.append(bam_py.evaluate(small, parameters=values, settings=settings))
    simple, other = results
    for name in FIT_TABLES:
        assert_same(simple.tables[name], other.tables[name], name)
    simple, other = (bam_py.project(result, scenarios=SCENARIOS, replicates=20) for result in results)
    for name in ("advice", "projections", "fleets"):
        assert_same(getattr(simple, name), getattr(other, name), name)
