"""Times `fit`, `check` and `--help` as a user meets them, beside BAM if its executable is given."""

import statistics
import tempfile
from pathlib import Path

from timing import BAM_PY, Cost, bam_seconds, beside_bam, print_bam, run, side_by_side_parser

from bam_py import load_model
from bam_py.spec.observations import TimeSeries
from bam_py.spec.writing import write_model


def edited_copy(model: str, folder: Path) -> Path:
    """The model with one fleet's catches raised by 5% and a setting changed."""
    original = load_model(model)
    name, series = next(iter(original.data.removals.items()))
    raised = original.with_data(removals={name: TimeSeries(series.years, 1.05 * series.values, series.cv)})
    write_model(raised.with_settings({"mortality.scale": 1.1}), folder)
    return folder


def one_round(model: str, scratch: Path) -> dict[str, Cost]:
    cache = {"XDG_CACHE_HOME": scratch / "cache"}
    edited = edited_copy(model, scratch / "edited")
    return {
        "first run, empty caches": run([*BAM_PY, "fit", model, "--out", scratch / "first"], env=cache),
        "repeat run": run([*BAM_PY, "fit", model, "--out", scratch / "second"], env=cache),
        "after editing data and a setting": run(
            [*BAM_PY, "fit", edited, "--out", scratch / "third"], env=cache
        ),
        "check": run([*BAM_PY, "check", model], env=cache),
        "--help": run([*BAM_PY, "--help"], env=cache),
    }


def main() -> None:
    parser = side_by_side_parser(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    bam, rounds = [], []
    for _ in range(options.rounds):
        bam.append(bam_seconds(options.bam))
        with tempfile.TemporaryDirectory() as scratch:
            rounds.append(one_round(options.model, Path(scratch)))
    print(f"{load_model(options.model).settings.name}: medians of {options.rounds} rounds")
    print_bam(statistics.median(bam), 34)
    for name in rounds[0]:
        seconds, _, megabytes = (
            statistics.median(costs) for costs in zip(*(one[name] for one in rounds), strict=True)
        )
        share = statistics.median(one[name].seconds / theirs for theirs, one in zip(bam, rounds, strict=True))
        print(f"{name:34}{seconds:6.2f} s {megabytes:6.0f} MB{beside_bam(share)}")


if __name__ == "__main__":
    main()
