import numpy as np
import pytest

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.parameter_values import read_values
from bam_py.spec.writing import write_rows


@pytest.fixture(scope="session")
def at_truth(small):
    """Evaluates a variant of the small stock at its true values, and the starts of any other parameters."""
    truth = read_values(small.folder / "estimates.csv")

    def evaluate(model, values=None):
        table = assemble(model).parameters
        start = table.starting_from(truth | (values or {})).start
        return bam_py.evaluate(model, parameters=table.by_name(np.nan_to_num(start, nan=-2.0)))

    return evaluate


@pytest.fixture
def by_year(small_folder):
    """The small stock with weights, M, maturity and sex ratio that all drift, and no two alike."""
    years, ages = np.arange(30)[:, None], np.arange(1, 9)
    kg = 1.2e-8 * (600 * (1 - np.exp(-0.3 * (ages + 0.9)))) ** 3
    tables = {
        "weight.file": kg * (1 - 0.005 * years),
        "fleet.line.weight_file": kg * (1.1 + 0.01 * years),
        "mortality.file": (0.2 + 0.3 / ages) * (1 + 0.01 * years),
        "spawning.maturity_file": 1 / (1 + np.exp(2 - 0.03 * years - ages)),
        "spawning.proportion_female_file": 0.9 - 0.05 * ages - 0.005 * years,
    }
    for key, table in tables.items():
        rows = ((1991 + row, *values) for row, values in enumerate(table.round(4)))
        write_rows(small_folder / f"{key}.csv", ("year", *ages), rows)
    changes = {"mortality": {}, "spawning.maturity": None, "life_history_years.unfished": "last"}
    return bam_py.load_model(small_folder, changes | {key: f"{key}.csv" for key in tables})
