"""Times the sensitivity runs that take one fit each, and five peels, with warm caches, beside one BAM run."""

import statistics
import tempfile
from pathlib import Path

from timing import BAM_PY, Cost, bam_seconds, beside_bam, print_bam, run, side_by_side_parser

from bam_py import load_model
from bam_py.studies.sensitivities.runs import read_runs


def one_round(model: str, names: list[str]) -> dict[str, Cost]:
    """Two commands, each of which fits the base run for itself."""
    with tempfile.TemporaryDirectory() as scratch:
        chosen = ["--only", ",".join(names), "--out", Path(scratch) / "runs"]
        return {
            f"{len(names)} sensitivity runs": run([*BAM_PY, "sensitivity", model, *chosen]),
            "5 peels": run([*BAM_PY, "retro", model, "--peels", 5, "--out", Path(scratch) / "peels"]),
        }


def main() -> None:
    parser = side_by_side_parser(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--warm", action="store_true", help="the cache is warm: skip the untimed first round")
    options = parser.parse_args()
    model = load_model(options.model)
    names = [name for name, one in read_runs(model, None, None)[0].items() if not (one.reweight or one.solve)]
    if not options.warm:
        one_round(options.model, names)
    bam, rounds = [], []
    for _ in range(options.rounds):
        bam.append(bam_seconds(options.bam))
        rounds.append(one_round(options.model, names))
    print(f"{model.settings.name}: medians of {options.rounds} rounds. Runs: {', '.join(names)}")
    print_bam(statistics.median(bam), 24)
    for name in rounds[0]:
        print(f"{name:24}{statistics.median(one[name].seconds for one in rounds):6.2f} s")
    totals = [sum(cost.seconds for cost in one.values()) for one in rounds]
    share = statistics.median(ours / theirs for ours, theirs in zip(totals, bam, strict=True))
    print(f"{'together':24}{statistics.median(totals):6.2f} s{beside_bam(share)}")


if __name__ == "__main__":
    main()
