import subprocess
import sys
from pathlib import Path

import pytest

import bam_py


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_example_fits_and_shows_its_truth(cli):
    status, out, err = cli("fit", "example")
    assert status == 0
    assert all(
        text in out
        for text in ("SIMULATED", "Converged", "truth", "95% interval", "Overfishing is occurring")
    )
    assert "Fitting" in err
    assert bam_py.load_result("results/example-fit").converged


def test_the_default_folder_is_always_a_new_one(cli):
    assert [cli("evaluate", "sedar73")[0] for _ in range(2)] == [0, 0]
    assert sorted(path.name for path in Path("results").iterdir()) == [
        "sedar73-evaluation",
        "sedar73-evaluation-2",
    ]


def test_fitting_red_snapper_without_its_data_says_how_to_get_them_in_two_lines(cli):
    status, out, err = cli("fit", "sedar73")
    assert (status, out, len(err.splitlines())) == (2, "", 2)
    assert "bam-py init sedar73 DIR --download" in err
    assert not Path("results").exists()


def test_a_copy_without_its_data_says_to_get_them_in_a_new_folder(cli):
    assert "bam-py init sedar73 NEW_FOLDER --download" in cli("init", "sedar73", "snapper")[1]


def test_init_check_simulate_and_set(cli):
    assert cli("init", "example", "my stock")[0] == 0
    assert cli("init", "example", "my stock")[0] == 2
    status, out, _ = cli("check", "my stock/model.toml", "--set", "fleet.cHL.label='[bold]Line[/] :fish:'")
    assert status == 0
    assert "[bold]Line[/] :fish:" in out
    assert cli("simulate", "my stock", "--out", "again", "--seed", "4")[0] == 0
    assert bam_py.load_model("again").settings.name == "Example stock, simulated with seed 4"


def test_bad_input_is_one_message_and_status_2(cli):
    status, _, err = cli("fit", "example", "--set", "mortality.mm=0.2")
    assert status == 2
    assert err.strip().endswith("key 'mortality.mm': unknown key. Did you mean 'm'?")


def test_a_fit_that_fails_is_written_marked_and_status_1(cli, small):
    series = ["index.survey", "index.line", *(f"composition.{name}" for name in small.settings.composition)]
    status, out, _ = cli(
        "fit", small.folder, "--out", "blind", *(f"--set={key}.multiplier=0" for key in series)
    )
    assert status == 1
    assert "NOT CONVERGED" in out
    assert bam_py.load_result("blind").converged is False


def test_init_refuses_another_stocks_file_and_leaves_nothing(cli, shared):
    status, _, err = cli("init", "sedar73", "copy", "--from", shared / "bam/runs/gag/bam.rdat")
    assert status == 2
    assert "right file" in err
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        (["--help"], "jax pandas numpy"),
        (["check", "example"], "jax scipy matplotlib"),
        (["evaluate", "example"], "jax scipy"),
    ],
)
def test_quick_commands_import_nothing_heavy(arguments, heavy):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bam_py", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rsplit("|", 1)[-1].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & set(heavy.split())


def test_a_report_imports_no_jax(small, tmp_path):
    bam_py.fit(small, tmp_path / "fit")
    code = "import bam_py, sys; bam_py.report('fit', out='fit.html'); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0
    assert (tmp_path / "fit.html").is_file()
