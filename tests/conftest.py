import os
import shutil
import subprocess
from pathlib import Path

import pytest

import bam_py
from tests.public_files import ORIGIN, PublicFiles

# Tests run side by side, and so do the processes that they start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("PJRT_NPROC", "1")

ROOT = Path(__file__).parent.parent
SMALL = ROOT / "tests" / "data" / "small"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the long comparisons")
    parser.addoption(
        "--download-bam", action="store_true", help="compare with BAM's public files, downloading them once"
    )
    parser.addoption("--bam-origin", default=ORIGIN, metavar="URL", help="a mirror to download them from")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        slow = [item for item in items if "slow" in item.keywords]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if "slow" not in item.keywords]


@pytest.fixture(scope="session")
def shared(request, tmp_path_factory, _own_cache):
    """The folder of outside data that may not be committed: BAM's runs and the public fish tables."""
    if request.config.getoption("--download-bam"):
        return PublicFiles(tmp_path_factory.mktemp("public"), request.config.getoption("--bam-origin"))
    folder = Path(os.environ.get("BAM_PY_SHARED", ROOT.parent / "shared"))
    if not (folder / "bam" / "runs").is_dir():
        reason = f"no reference data in {folder}; pass --download-bam, or set BAM_PY_SHARED"
        if os.environ.get("BAM_PY_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def bam_output(shared):
    """The path of BAM's output for a run, by the name of its folder."""

    def find(run):
        older = any(name.startswith(f"bam/runs/{run}/") for name in PublicFiles.pinned)
        folder = shared / f"bam/{'runs' if older else 'more-runs'}/{run}"
        return next(path for name in ("bam.rdat", "rdat_*", "*.rda*") for path in folder.glob(name))

    return find


@pytest.fixture
def cli(capsys):
    """Runs a command in this process and returns its exit status, output and errors."""
    from bam_py.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code or 0, printed.out, printed.err

    return run


@pytest.fixture(scope="session", autouse=True)
def _own_cache(request, tmp_path_factory):
    """Compiled models are kept between runs, but not in the user's own cache."""
    kept = getattr(request.config, "cache", None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "XDG_CACHE_HOME", str(kept.mkdir("bam-py") if kept else tmp_path_factory.mktemp("cache"))
        )
        yield


@pytest.fixture(scope="session")
def small():
    """A simulated stock of 30 years and 8 ages. `bam_py.evaluate(small)` gives its truth."""
    return bam_py.load_model(SMALL)


@pytest.fixture(scope="session")
def small_fit(small):
    return bam_py.fit(small)


@pytest.fixture
def small_folder(tmp_path):
    """A copy of the small stock's files, to edit."""
    return Path(shutil.copytree(SMALL, tmp_path / "small"))


@pytest.fixture(scope="session")
def sedar73(shared, tmp_path_factory):
    """The real red snapper assessment, with BAM's observations."""
    folder = tmp_path_factory.mktemp("sedar73") / "model"
    return bam_py.init("sedar73", folder, source=shared / "bam/runs/sedar73/bam.rdat")


@pytest.fixture(scope="session")
def sedar73_fit(sedar73):
    return bam_py.fit(sedar73)


@pytest.fixture(scope="session")
def solve(small):
    """Evaluates a variant of the small stock at the true values, and at any others given by name."""
    from bam_py.assembly.layout import assemble
    from bam_py.fits.parameter_values import read_values
    from bam_py.fits.solution import Solution

    truth = read_values(SMALL / "estimates.csv")

    def at_truth(model, values=None):
        layout = assemble(model)
        return Solution(layout, layout.parameters.starting_from(truth | (values or {})).start)

    return at_truth


@pytest.fixture
def run_r(tmp_path):
    """Runs R code in the test's folder and returns what it prints."""
    program = shutil.which("Rscript")
    if program is None:
        (pytest.fail if os.environ.get("BAM_PY_REQUIRE_ALL") else pytest.skip)("Rscript is not installed")

    def run(code):
        (tmp_path / "script.R").write_text(code, encoding="ascii")
        done = subprocess.run(
            [program, "--vanilla", "script.R"],
            cwd=tmp_path,
            env=os.environ | ({} if os.name == "nt" else {"LC_ALL": "C.UTF-8"}),
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """A simulated model, and a result folder of each kind, as the release that first had it wrote it."""
    folder = tmp_path_factory.mktemp("released")
    for archive in (ROOT / "tests/data/released").glob("*.zip"):
        shutil.unpack_archive(archive, folder)
    return folder


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes exactly as given, under a path with a space and an accent."""

    def save(content, name="catch.csv", encoding="utf-8"):
        path = tmp_path / "mes données" / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
