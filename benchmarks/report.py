"""Times the report of one fit, as a page and in Word, with and without a helper process."""

import tempfile
from pathlib import Path

from timing import BAM_PY, run, side_by_side_parser


def main() -> None:
    options = side_by_side_parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        fit = Path(scratch, "fit")
        run([*BAM_PY, "fit", options.model, "--out", fit])
        for ending, workers in (("html", 2), ("html", 1), ("docx", 2)):
            file = Path(scratch, f"{workers}.{ending}")
            cost = run([*BAM_PY, "report", fit, "--out", file, "--workers", workers])
            size = f"{cost.megabytes:.0f} MB, file {file.stat().st_size / 1e6:.1f} MB"
            print(
                f"{ending}, {workers} processes: {cost.seconds:.1f} s, {cost.cpu_seconds:.1f} s of CPU, "
                f"{size}"
            )


if __name__ == "__main__":
    main()
