"""Reference points and projections of stocks with two sexes, curves by length and retention."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bam_py import InputError, figures
from bam_py.fits.members import Members
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution
from bam_py.fits.spread import summarise_members
from bam_py.management.history import removals
from bam_py.model.prediction import ROUNDING_NOISE
from bam_py.projections.scenarios.choosing import choose
from bam_py.projections.sources import stocks_of
from bam_py.projections.stepping.periods import periods
from bam_py.projections.stepping.stepper import Stepper
from tests.projections.sized import RETENTION, SCALAR, builder

BY_SEX = ["female_ssb", "male_ssb", "male_share"]


@pytest.fixture(scope="module")
def sized(small, truth):
    return builder(small, truth)


@pytest.fixture(scope="module")
def stock(sized):
    return sized()


def fishery(fit, fleet, members=None):
    """The scenario's F by stock, fleet and cell at current F, and the weights of those fish."""
    scenarios = {"it": {"fishing": {"f": "current"}, "fleet": fleet}}
    plan = choose(fit, scenarios, None, None).plans[0]
    stocks = stocks_of(solution_of(fit), members)
    period = periods(plan, stocks)[0]
    return period.fleet_f * stocks.state.current_f[:, None, None], period.catch_weight


def last_year(fit):
    """The same, straight from the model."""
    solution = solution_of(fit)
    f = solution.prediction.stock.f[:, -1:] * solution.prediction.fleet_selectivity[:, -1]
    caught = removals(solution.layout.inputs, solution.prediction)
    return f, caught.weight[:, -1] / (1000 * caught.numbers[:, -1])


def assert_same_fishery(got, wanted):
    assert_allclose(got[0], wanted[0], rtol=1e-8, atol=1e-13)
    some = wanted[0] > 1e3 * ROUNDING_NOISE  # the model gives still fewer fish their cell's mean weight
    assert_allclose(got[1][some], wanted[1][some], rtol=1e-6)


LAST_YEAR = {"reference_points.recent_years": 1}


def with_limit(minimum, maximum=None):
    limits = {f"{RETENTION}.minimum": {"1991": 254, "2005": 305, "2020": minimum}}
    return limits | ({f"{RETENTION}.maximum": {"1991": 1e5, "2020": maximum}} if maximum else {})


@pytest.mark.parametrize(
    "other",
    [
        {},
        SCALAR,
        {f"{RETENTION}.width": 0, f"{RETENTION}.lowest": 0.1, f"{RETENTION}.male": {"highest": 0.5}},
        {f"{RETENTION}.times": "young"},
        {"growth.fishery": {"of": "population", "timing": 0.8}, "fleet.sport.growth": "fishery"},
        {"growth.population.k": {"1991": {"start": 0.3}, "2017": 0.24}},
    ],
)
@pytest.mark.parametrize(
    "limit", [{"minimum": 412}, {"minimum": 200}, {"minimum": 0}, {"minimum": 330, "maximum": 477}]
)
def test_a_size_limit_is_the_model_with_that_limit_in_its_last_year(sized, limit, other):
    f, weight = fishery(sized(LAST_YEAR, other), {"sport": {"size_limit": limit}})
    assert_same_fishery((f[0], weight[0]), last_year(sized(LAST_YEAR, other, with_limit(**limit))))


def test_the_present_limit_changes_nothing(stock, one):
    same = one(stock, fishing={"f": "F40"}, fleet={"sport": {"size_limit": {"minimum": 305}}})
    usual = one(stock, fishing={"f": "F40"})
    assert_allclose(same.advice[["abc", "abc_discards"]], usual.advice[["abc", "abc_discards"]], rtol=1e-9)
    assert "replaces a minimum of 305 mm" in repr(same)


def test_each_member_has_its_own_growth_and_retention(sized, ensemble_of, tmp_path):
    own = [
        {"growth.population.linf": linf, f"{RETENTION}.width": width} for linf, width in ((540, 5), (660, 30))
    ]
    base = sized(LAST_YEAR)
    ensemble_of(base, [sized(LAST_YEAR, **values) for values in own]).stocks.save(tmp_path)
    f, weight = fishery(base, {"sport": {"size_limit": {"minimum": 412}}}, Members.load(base.model, tmp_path))
    for row, values in enumerate(own, start=1):
        assert_same_fishery((f[row], weight[row]), last_year(sized(LAST_YEAR, with_limit(412), **values)))


def test_a_release_mortality_replaces_the_curve(sized):
    change = {"released": {"release_mortality": 0.25}, "sport": {"size_limit": {"minimum": 412}}}
    f, weight = fishery(sized(LAST_YEAR), change)
    assert_same_fishery((f[0], weight[0]), last_year(sized(LAST_YEAR, SCALAR, with_limit(412))))


@pytest.mark.parametrize("stated", [[0.1, 0.3, 0.6, 1, 1, 0.9, 0.8, 0.8], "line"])
def test_a_new_selectivity_is_of_all_the_fish_caught_and_keeps_the_peak(sized, stated):
    curve = {"selectivity.new": {"form": "by_age", "values": stated}} if stated != "line" else {}
    later = curve | {"fleet.sport.selectivity": {"1991": "sport", "2020": "new" if curve else "line_late"}}
    present, changed = sized(LAST_YEAR), sized(LAST_YEAR, later)

    def peak(fit):
        solution = solution_of(fit)
        patterns = solution.layout.inputs.sampling.patterns
        return solution.prediction.patterns.table[patterns.met[1, -1] * patterns.moments].max()

    f, weight = fishery(present, {"sport": {"selectivity": stated}})
    wanted, wanted_weight = last_year(changed)
    wanted[1:] *= peak(present) / peak(changed)
    assert_same_fishery((f[0], weight[0]), (wanted, wanted_weight))


@pytest.mark.parametrize(
    ("settings", "fleet", "said"),
    [
        ({}, {"sport": {"size_limit": {"minimum": 400, "present_minimum": 305}}}, "Remove `present_minimum`"),
        ({}, {"sport": {"size_limit": {"maximum": 500}}}, "give the size limit's `minimum` too"),
        (
            {},
            {"line": {"size_limit": {"minimum": 400, "present_minimum": 0}}},
            "this fleet selects by length",
        ),
        ({}, {"released": {"selectivity": "line"}}, "shares the `selectivity` of 'sport'"),
        ({}, {"line": {"selectivity": {"form": "spline"}}}, "needs a `form` that is a curve of age"),
        (
            {RETENTION: {"form": "logistic", "l50": 300, "slope": 0.05}},
            {"sport": {"size_limit": {"minimum": 400}}},
            'It needs `form = "legal_size"`',
        ),
    ],
)
def test_what_the_curves_cannot_carry_is_refused(sized, one, settings, fleet, said):
    with pytest.raises(InputError, match=said):
        one(sized(settings), fishing={"f": 0.1}, fleet=fleet)


def test_a_limit_in_inches_is_warned_of(stock, one):
    result = one(stock, fishing={"f": 0.1}, fleet={"sport": {"size_limit": {"minimum": 16}}})
    assert "Limits are in mm" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    "settings", [{}, {"fleet.line.bycatch": True}, {"spawning.measure": "female_biomass"}]
)
@pytest.mark.parametrize("point", ["F40", "F30", "FMSY"])
@pytest.mark.parametrize("fleet", [{}, {"sport": {"size_limit": {"minimum": 350, "maximum": 520}}}])
def test_a_long_projection_ends_at_the_reference_point(sized, one, settings, point, fleet):
    stock = sized(settings, **{f"fleet.line.log_f[{year}]": -3.0 for year in (2018, 2019, 2020)})
    result = one(stock, fishing={"f": point}, fleet=fleet, last_year=2320)
    points = (result if fleet else stock).reference_points
    wanted = points[points.point == point].set_index("quantity").estimate
    names = ["f", "ssb", "landings", "discards", *BY_SEX, *["bycatch"] * ("fleet.line.bycatch" in settings)]
    assert_allclose(result.projections.iloc[-1][names].astype(float), wanted[names], rtol=1e-7)


def test_each_sex_by_year_from_plain_loops(sized):
    stock = sized({"spawning.maturity_curve": None, "spawning.maturity": [0.1, 0.5, 0.9, 1, 1, 1, 1, 1]})
    prediction = solution_of(stock).prediction
    maturity = [0.1, 0.5, 0.9, 1, 1, 1, 1, 1]
    weight = prediction.life.population_weight[0]
    for year in (1, 14, 29):
        fish = [0.0, 0.0]
        biomass = [0.0, 0.0]
        for cell in range(16):
            alive = prediction.stock.numbers[year, cell] * np.exp(-0.4 * prediction.stock.z[year, cell])
            fish[cell // 8] += alive * maturity[cell % 8]
            biomass[cell // 8] += alive * maturity[cell % 8] * weight[cell]
        assert_allclose(stock.timeseries[BY_SEX].iloc[year], [*biomass, fish[1] / sum(fish)])


@pytest.mark.parametrize(
    ("measure", "parts"),
    [("female_biomass", BY_SEX[:1]), ("male_biomass", BY_SEX[1:2]), ("mature_biomass", BY_SEX[:2])],
)
def test_ssb_is_the_sum_of_its_sexes(sized, one, measure, parts):
    stock = sized({"spawning.measure": measure})
    for table in (stock.timeseries, stock.equilibrium, one(stock, fishing={"landings": 50}).projections):
        assert_allclose(table[parts].sum(axis=1), table.ssb)


def test_a_projection_is_the_model_run_on(sized, one):
    """With last year's numbers and F, a year of projection gives that year's catch and the next's numbers."""
    stock = sized(LAST_YEAR, {"recruitment.form": "mean", "recruitment.steepness": None})
    solution = solution_of(stock)
    earlier = Solution(solution.layout, solution.values)
    earlier.__dict__["state"] = solution.state._replace(numbers=solution.prediction.stock.numbers[-2])
    scenarios = {"it": {"fishing": {"f": "current"}, "recruitment": {"source": "mean", "years": 2020}}}
    stepper = Stepper(choose(stock, scenarios, None, None).plans[0], stocks_of(earlier), 0, 1)
    year = stepper.step(stepper.first_year()).fished[0]
    assert_allclose(
        year.by_fleet("weight")[:, 0],
        removals(solution.layout.inputs, solution.prediction).weight[:, -1].sum(axis=1),
    )
    assert_allclose([year.by_sex[name][0] for name in BY_SEX], stock.timeseries[BY_SEX].iloc[-1])
    older = np.arange(16) % 8 > 0
    assert_allclose(year.year.next_numbers()[0, older], solution.state.numbers[older])


def test_the_figure_shows_each_sex(stock, truth, one):
    result = one(stock, fishing={"f": 0.2})
    for shown, table, line in ((stock, stock.timeseries, 0), (result, result.projections, 1)):
        drawn = [axes.get_lines()[line].get_ydata() for axes in figures.sexes(shown).axes]
        assert_allclose(np.transpose(drawn), table[BY_SEX])
    with pytest.raises(InputError, match=r"has no \[sexes\]"):
        figures.sexes(truth)


def test_members_give_the_spread_of_each_sex(sized, stock, ensemble_of):
    members = [sized(**{"sexes.change.a50": a50}) for a50 in (4.0, 5.5, 7.0)]
    _, tables = summarise_members(ensemble_of(stock, members).stocks, solution_of(stock))
    assert_allclose(
        tables["timeseries"].query("quantity == 'male_share'")["median"], members[1].timeseries.male_share
    )
    wanted = solution_of(members[1]).points["F40"].male_ssb
    assert tables["reference_points"].query("point == 'F40' and quantity == 'male_ssb'")[
        "median"
    ].item() == pytest.approx(wanted)


def test_few_males_are_warned_of_only_where_ssb_leaves_them_out(sized, one):
    late = {"sexes.female_share": 1.0, "sexes.change.a50": 7.5, "sexes.change.slope": 1.5}

    def warned(measure, f):
        result = one(sized(late, {"spawning.measure": measure}), fishing={"f": f}, last_year=2040)
        return "very few of the mature fish are male" in " ".join(result.summary["warnings"])

    assert warned("female_biomass", 0.6)
    assert not warned("female_biomass", 0.03)
    assert not warned("mature_biomass", 0.6)


@pytest.mark.parametrize(
    "scenario",
    [
        {"fishing": {"f": "F40", "discard_cut": 0.2}, "rebuilding_times": True},
        {"fishing": {"landings": {"line": 30, "sport": 10}}},
        {
            "fishing": {"f": "FMSY"},
            "fleet": {"sport": {"selectivity": {"form": "logistic", "a50": 4, "slope": 2}}},
        },
        {"fishing": {"p_star": 0.4}, "fleet": {"line": {"allocation": 0.5, "selectivity": "sport"}}},
        {
            "fishing": {"f": "rebuild", "by": 2030},
            "fleet": {
                "sport": {"size_limit": {"minimum": 400, "present_minimum": 0, "discards": "released"}}
            },
        },
    ],
)
def test_two_identical_sexes_give_the_advice_of_one(variant, truth, one, scenario):
    two, single = (one(fit, 20, **scenario) for fit in (variant({"sexes": {}}), truth))
    for name in ("advice", "projections", "fleets", "rebuilding_times"):
        wanted = single.tables[name].select_dtypes("number")
        assert_allclose(two.tables[name][wanted.columns], wanted, rtol=1e-6, atol=1e-9)
    assert_allclose(two.projections.male_share, 0.5)
    assert "male_share" not in single.projections
