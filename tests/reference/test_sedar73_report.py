"""`evaluate sedar73`, which needs nothing but the package, against the assessment report's tables."""

import re

import numpy as np
import pytest

import bam_py

FLEETS = ["cHL", "rHB", "rGN", "cHL_D", "rHB_D", "rGN_D"]
POUNDS_PER_KG, MM_PER_INCH = 2.20462, 25.4
BAM_F30, BAM_SSB_F30 = 0.2057, 635426.4  # the nearest point of its grid, by which the report divides


@pytest.fixture(scope="module")
def result():
    return bam_py.evaluate("sedar73")


@pytest.fixture(scope="module")
def printed(shared):
    """The cells of a table, as text, by the number that starts each row."""
    report = (shared / "sedar73/report.txt").read_text(encoding="utf-8")

    def table(number):
        block = report.split(f"\nTable {number}. ")[1].split("\nTable ")[0]
        rows = [line.split("\t") for line in block.splitlines() if re.match(r"\d+\t", line)]
        return {int(row[0]): row[1:] for row in rows}

    return table


def assert_prints_as(table, columns):
    """Each of our columns, by row label, rounds to the printed one. None skips a column."""
    compared = 0
    for label, cells in table.items():
        for cell, ours in zip(cells, columns, strict=True):
            if ours is not None and cell != "." and label in ours.index:
                half_digit = 0.5 * 10.0 ** -len(cell.partition(".")[2])
                # BAM's pounds per tonne has six digits.
                assert ours[label] == pytest.approx(float(cell), abs=half_digit + 2e-6 * abs(float(cell))), (
                    label,
                    cell,
                    ours.name,
                )
                compared += 1
    assert compared >= len(table)


def test_table_1_size_at_age(result, printed):
    columns = []
    for _, curve in result.growth.set_index("age").groupby("curve", sort=False):
        columns += [curve["length"] / MM_PER_INCH, curve["length_cv"], curve["weight_kg"] * POUNDS_PER_KG]
    assert_prints_as(printed(1), columns)


def test_table_2_life_history(result, printed):
    age = result.at_age.set_index("age")
    sizes = [age["length"], age["length"] / MM_PER_INCH, age["weight_kg"] * POUNDS_PER_KG]
    assert_prints_as(
        printed(2),
        [
            *sizes,
            age["proportion_female"],
            age["maturity"],
            age["batch_fecundity"] / 1000,
            age["batches"],
            age["m"],
        ],
    )


def test_table_12_status_by_year(result, printed):
    year = result.timeseries.set_index("year")
    ratios = [year["ssb"] / BAM_SSB_F30, year["ssb"] / (0.75 * BAM_SSB_F30)]
    # The report's E/E_F30 is a slip: exploitation in weight, over the benchmark in numbers at BAM's F30.
    slip = year["exploitation_weight"] / 0.1005211
    biomass = [year["biomass"], year["biomass_over_unfished"], year["ssb"]]
    assert_prints_as(
        printed(12),
        [year["f"], year["f"] / BAM_F30, *biomass, *ratios, year["exploitation"], slip, year["spr"]],
    )
    np.testing.assert_allclose(year["ssb_ratio"], ratios[0], rtol=2e-4)
    np.testing.assert_allclose(year["exploitation_ratio"], year["exploitation"] / 0.1005211, rtol=2e-4)


@pytest.mark.parametrize(("number", "year"), [(13, 1950), (14, 1992), (15, 2010)])
def test_tables_13_to_15_selectivity(result, printed, number, year):
    curves = result.selectivity.query("first_year <= @year <= last_year").pivot(
        index="age", columns="series", values="selectivity"
    )
    names = ["index.sCT", "index.sVD"] * (year == 2010) + [f"fleet.{name}" for name in FLEETS]
    assert_prints_as(printed(number), [curves[name] for name in names])


def test_table_16_average_selectivity(result, printed):
    age = result.at_age.set_index("age")
    assert_prints_as(printed(16), [age[f"{kind}_selectivity"] for kind in ("landings", "discards", "total")])


def test_table_17_f_by_fleet(result, printed):
    f = result.removals.pivot(index="year", columns="fleet", values="f")
    assert_prints_as(printed(17), [*(f[name] for name in FLEETS), result.timeseries.set_index("year")["f"]])


@pytest.mark.parametrize(
    ("number", "fleets", "column", "total"),
    [
        (19, FLEETS[:3], "numbers", "landings_numbers"),
        (20, FLEETS[:3], "weight", "landings"),
        (21, FLEETS[3:], "numbers", "discards_numbers"),
        (22, FLEETS[3:], "weight", "discards"),
    ],
)
def test_tables_19_to_22_removals(result, printed, number, fleets, column, total):
    caught = result.removals.pivot(index="year", columns="fleet", values=column)
    assert_prints_as(
        printed(number), [*(caught[name] for name in fleets), result.timeseries.set_index("year")[total]]
    )


def test_table_27_benchmarks(result):
    """SEDAR 73, Table 27. BAM's F30 is up to 0.00005 from the root, which moves the rest by up to 0.02%."""
    point = result.reference_points.set_index(["point", "quantity"])["estimate"]
    rates = [point[name, "f"] for name in ("F30", "85% F30", "75% F30", "65% F30", "F40")]
    assert np.round([*rates, point["F30", "exploitation"]], 2).tolist() == [
        0.21,
        0.17,
        0.15,
        0.13,
        0.15,
        0.10,
    ]
    levels = [point["F30", name] for name in ("biomass", "ssb", "landings", "recruits")]
    yields = [point[f"{share}% F30", "landings"] for share in (85, 75, 65)]
    published = [6530.71, 635426.40, 404.70, 436868.50, 404.85, 398.97, 386.75, 476569.80]
    np.testing.assert_allclose([*levels, *yields, result.summary["msst"]], published, rtol=2e-4)
    ratios = [result.summary[key] for key in ("f_ratio", "exploitation_ratio", "msst_ratio", "ssb_ratio")]
    assert np.round(ratios, 2).tolist() == [2.20, 2.20, 0.59, 0.44]
    assert result.summary["overfishing"] and result.summary["overfished"]
