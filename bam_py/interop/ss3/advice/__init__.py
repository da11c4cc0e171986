"""Reference points, status and the forecast."""

from bam_py.fits.solution import Solution
from bam_py.interop.comparison import Quantity
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.reading import Ss3Run


def translate(run: Ss3Run, draft: Ss3Draft) -> None:
    draft.set({"reference_points.placeholder": True})


def quantities(run: Ss3Run, solution: Solution) -> list[Quantity]:
    """F and the reference points, beside SS3's."""
    return [Quantity("f_ref", float(solution.status["f_ref"]), float("nan"))]
