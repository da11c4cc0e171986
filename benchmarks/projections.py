"""Times 20,000 replicates of 25 years with each kind of search, as whole commands."""

import argparse
import statistics
import tempfile
from pathlib import Path

from timing import BAM_PY, run

import bam_py

REPLICATES, YEARS, INTERIM_YEARS = 20_000, 25, 3
SCENARIOS = """[defaults]
last_year = {last}
interim = {{ years = [{first}, {interim}], landings = "current" }}
[scenario]
f_rebuild.fishing = {{ f = "rebuild", by = {last}, probability = 0.675 }}
rebuilding_catch.fishing = {{ landings = "rebuild", by = {last}, probability = 0.675 }}
constant_p_star.fishing = {{ p_star = 0.4, constant = true }}
discard_cut.fishing = {{ f = "reference", discard_cut = 0.25 }}
"""
SEARCHES = ("f_rebuild", "rebuilding_catch", "constant_p_star", "discard_cut")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="example", help="a model folder; by default the simulated example")
    parser.add_argument(
        "--ensemble", type=Path, help="an ensemble of that model; by default 200 members are fitted"
    )
    parser.add_argument("--bam", type=Path, help="not used: BAM's executable makes no projections")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    settings = bam_py.load_model(options.model).settings
    end = settings.years[1]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        scenario = scratch / "scenario.toml"
        text = SCENARIOS.format(first=end + 1, interim=end + INTERIM_YEARS, last=end + YEARS)
        scenario.write_text(text, encoding="utf-8")
        run([*BAM_PY, "fit", options.model, "--out", scratch / "fit"])
        ensemble = options.ensemble or scratch / "ensemble"
        if options.ensemble is None:
            run([*BAM_PY, "ensemble", options.model, "-n", 200, "--out", ensemble])
        print(
            f"{settings.name}: {REPLICATES} replicates of {YEARS} years, medians of {options.rounds} rounds"
        )
        for label, result in (("from an ensemble", ensemble), ("from a fit's covariance", scratch / "fit")):
            command = [*BAM_PY, "project", result, "--scenarios", scenario, "--replicates", REPLICATES]
            for search in SEARCHES:
                chosen = [*command, "--scenario", search, "--out", scratch / "out", "--overwrite"]
                costs = [run(chosen) for _ in range(options.rounds)]
                seconds, cpu, megabytes = map(statistics.median, zip(*costs, strict=True))
                print(f"{search:18}{label:26}{seconds:6.2f} s {cpu:6.2f} s of CPU {megabytes:6.0f} MB")


if __name__ == "__main__":
    main()
