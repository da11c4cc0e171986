import pytest

import bam_py
from bam_py import InputError

RUNS = {
    "high_m": {"set": {"mortality.scale": 1.2}},
    "other": {"set": {"mortality.scale": 0.8}},
    "both": {"builds_on": "high_m", "scale": {"series": "fleet.sport", "by": 2, "years": ["last-1", "last"]}},
}


def test_a_run_has_the_changes_of_the_run_that_it_builds_on(small_fit, tmp_path):
    study = bam_py.sensitivity(small_fit, tmp_path / "out", runs=RUNS, only="both", workers=1)
    assert list(study.sensitivities["label"]) == ["base", "high_m", "both (on top of high_m)"]
    model, base = study.fits["both"].model, small_fit.model
    assert model.settings.mortality.scale.start == 1.2
    assert list(model.data.removals["sport"].values[-3:] / base.data.removals["sport"].values[-3:]) == [
        1,
        2,
        2,
    ]
    assert 'builds_on = "high_m"' in (tmp_path / "out/model/runs/sensitivities.toml").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize("parent", ["both", "other", "hi_m"])
def test_a_run_builds_only_on_an_earlier_one(small, parent):
    runs = {"high_m": RUNS["high_m"], "both": RUNS["both"] | {"builds_on": parent}, "other": RUNS["other"]}
    with pytest.raises(InputError, match="must name a run that comes before"):
        bam_py.sensitivity(small, runs=runs)
