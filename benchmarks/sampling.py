"""Times `sample` with empty caches, and gives R-hat and the effective draws of both status ratios."""

import os
import tempfile
import time

from timing import bam_seconds, beside_bam, side_by_side_parser

import bam_py


def main() -> None:
    parser = side_by_side_parser(__doc__)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    bam = bam_seconds(options.bam)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["XDG_CACHE_HOME"] = cache
        began = time.perf_counter()
        posterior = bam_py.sample(options.model, workers=options.workers, seed=options.seed)
        seconds = time.perf_counter() - began
    print(posterior)
    print(f"{seconds:.0f} s with {options.workers} workers{beside_bam(seconds / bam)}")
    ratios = posterior.diagnostics.set_index("quantity").loc[["f_ratio", "ssb_ratio"]]
    print(ratios.drop(columns="kind").to_string(), posterior.chains.to_string(index=False), sep="\n")


if __name__ == "__main__":
    main()
