"""Whether imported Stock Synthesis models reach its minimum from the control files' starts, without phases.

    python benchmarks/ss3_refits.py ../shared/ss3/runs [MODEL ...]

The default models are those whose stored estimates are a minimum of the present SS3. `objective` is ours less
SS3's. `ssb` and `ssb_se` are the largest differences over the years, in percent. Standard errors are on SS3's
basis: the Hessian's alone, against those that the authors stored.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from ss3 import results_of

import bam_py
from bam_py.fits.result import Fit, solution_of, uncertainty_of
from bam_py.fits.uncertainty import STEP, moved_states
from bam_py.interop.ss3.folder import written
from bam_py.interop.ss3.reading import Ss3Run, open_run
from bam_py.model.state import unflatten_state

MODELS = (
    *("r4ss_simple_small", "test_Simple", "test_Simple_NoCPUE", "test_Empirical_Wtatage_Age_Selex"),
    *("vermilion_snapper_gulf", "test_vermillion_snapper", "test_vermillion_snapper_F4", "sardine_iberian"),
    *("yellowtail_snapper_pr", "yellowtail_snapper_pr_spline", "stoplight_parrotfish_stx", "test_Hake_2018"),
    *("alaska_skate_bsai", "pacific_cod_ai", "test_BigSkate_2019", "test_Spinydogfish_2011", "petrale_sole"),
    *("kelp_greenling_or", "black_rockfish_wa", "test_Sablefish2015", "widow_rockfish", "lingcod_north"),
    *(
        "test_Simple_with_Discard",
        "test_Simple_Lorenzen_tv_trend",
        "test_growth_timevary",
        "test_three_area_nomove",
        "test_two_morph_seas_areas",
        "test_Hake_2019_semi-parametric_selex",
    ),
)


def stored_ssb(run: Ss3Run) -> np.ndarray:
    """[value and standard error, year]"""
    stored = run.results.series("SSB") if run.results else {}
    pairs = [stored.get(year, (np.nan, None)) for year in run.data.years]
    return np.array([(value, error or np.nan) for value, error in pairs]).T


def ssb_errors(fit: Fit) -> np.ndarray:
    state = solution_of(fit).state
    if (uncertainty := uncertainty_of(fit)) is None:
        return np.nan * state.ssb
    moved = unflatten_state(moved_states(solution_of(fit), uncertainty), state).ssb
    return np.linalg.norm(moved - state.ssb, axis=0) / STEP


def largest_gap(ours: np.ndarray, theirs: np.ndarray) -> str:
    gaps = 100 * (ours / theirs - 1)
    return "-" if np.isnan(gaps).all() else f"{gaps[np.nanargmax(np.abs(gaps))]:+.2f}"


def refitted(folder: Path) -> list[object]:
    run = open_run(folder, results_of(folder))
    assert run.results is not None
    with tempfile.TemporaryDirectory() as imported:
        written(run, Path(imported))
        begun = time.process_time()
        fit = bam_py.fit(imported)
    seconds = time.process_time() - begun
    return [
        folder.name,
        fit.converged,
        f"{fit.summary['objective'] - run.results.objective:+.3f}",
        largest_gap(solution_of(fit).state.ssb, stored_ssb(run)[0]),
        largest_gap(ssb_errors(fit), stored_ssb(open_run(folder))[1]),
        fit.summary["evaluations"],
        f"{seconds:.0f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", type=Path)
    parser.add_argument("models", nargs="*", default=MODELS)
    arguments = parser.parse_args()
    print("| model | converged | objective | ssb | ssb_se | gradients | CPU seconds |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name in arguments.models:
        try:
            cells = refitted(arguments.runs / name)
        except bam_py.InputError as error:
            cells = [name, f"refused: {error.problems[0].cause}"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
