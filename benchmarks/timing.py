"""What the benchmarks share: timing a command, and timing BAM."""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

BAM_PY = (sys.executable, "-m", "bam_py")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # NaN on Windows, as is the memory
    megabytes: float  # the peak of the largest single process


def run(
    command: Sequence[object],
    cwd: Path | None = None,
    env: Mapping[str, object] | None = None,
    statuses: Container[int] = (0,),
) -> Cost:
    """What a command costs. An exit status outside `statuses` ends the benchmark."""
    environment = os.environ | {name: str(value) for name, value in (env or {}).items()}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    # A child's peak memory starts from its parent's, so this small file, run afresh, is the parent.
    launcher = [sys.executable, __file__, *map(str, command)]
    with tempfile.TemporaryFile() as log:
        done = subprocess.run(launcher, cwd=cwd, env=environment, stdout=subprocess.PIPE, stderr=log)
        if done.returncode not in statuses:
            log.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read().decode(errors='replace')[-2000:]}")
    return Cost(*map(float, done.stdout.split()))


def _launch(command: Sequence[str]) -> int:
    """Runs the command with its output on stderr, prints its Cost, and gives its exit status."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=sys.stderr)
    cpu = megabytes = math.nan
    if hasattr(os, "wait4"):
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        cpu = usage.ru_utime + usage.ru_stime
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    process.wait()
    print(time.perf_counter() - began, cpu, megabytes)
    return process.returncode


def bam_seconds(executable: Path | None) -> float:
    """The wall time of one whole BAM run, or NaN with no executable. Its .dat must lie beside it."""
    if executable is None:
        return math.nan
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(executable.with_suffix(".dat"), scratch)
        return run([shutil.copy(executable, scratch)], cwd=Path(scratch)).seconds


def beside_bam(share: float) -> str:
    """Our time as a share of BAM's, to end a line with; nothing if BAM was not timed."""
    if math.isnan(share):
        return ""
    return f"   1/{1 / share:.1f} of BAM" if share < 0.5 else f"   {share:.2f} times BAM"


def print_bam(seconds: float, width: int) -> None:
    if not math.isnan(seconds):
        print(f"{'BAM':{width}}{seconds:6.2f} s")


def side_by_side_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--bam", type=Path, help="BAM's executable for the same assessment, with its .dat beside it"
    )
    parser.add_argument("--model", default="example", help="a model folder; by default the simulated example")
    return parser


if __name__ == "__main__":
    sys.exit(_launch(sys.argv[1:]))
