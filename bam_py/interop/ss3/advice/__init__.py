"""Reference points, status and the forecast."""

from bam_py.interop.ss3.advice.benchmarks import translate_benchmarks
from bam_py.interop.ss3.advice.quantities import quantities
from bam_py.interop.ss3.advice.scenarios import scenario_file
from bam_py.interop.ss3.advice.studies import study_files
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.reading import Ss3Run

__all__ = ["quantities", "translate"]


def translate(run: Ss3Run, draft: Ss3Draft) -> None:
    translate_benchmarks(run, draft)
    if run.forecast.option > 0:
        draft.files["runs/projections.toml"] = scenario_file(run, draft)
    draft.files |= study_files(draft)
