"""Times the report of one fit, and gives the page's size."""

import tempfile
from pathlib import Path

from timing import BAM_PY, run, side_by_side_parser


def main() -> None:
    options = side_by_side_parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        fit, page = Path(scratch, "fit"), Path(scratch, "fit.html")
        run([*BAM_PY, "fit", options.model, "--out", fit])
        cost = run([*BAM_PY, "report", fit, "--out", page])
        print(f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB, file {page.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
