import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the long comparisons")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        slow = [item for item in items if "slow" in item.keywords]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if "slow" not in item.keywords]


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data that may not be committed: BAM's runs and the public fish tables."""
    folder = Path(os.environ.get("BAM_PY_SHARED", ROOT.parent / "shared"))
    if not (folder / "bam" / "runs").is_dir():
        reason = f"no reference data in {folder}; set BAM_PY_SHARED to the folder that holds bam/runs"
        if os.environ.get("BAM_PY_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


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
