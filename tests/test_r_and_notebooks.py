"""The manual's R session runs in R, and results show in a real Jupyter kernel."""

import base64
import io
import os
import re
import sys
from pathlib import Path

import pytest
from PIL import Image

import bam_py

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _this_package(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)


def test_the_r_session_gives_what_python_does(run_r, tmp_path, monkeypatch):
    monkeypatch.setenv("RETICULATE_PYTHON", sys.executable)
    if "TRUE" not in run_r('cat(requireNamespace("reticulate", quietly = TRUE))'):
        (pytest.fail if os.environ.get("BAM_PY_REQUIRE_ALL") else pytest.skip)("reticulate is not installed")
    (code,) = re.findall(
        r"```r\n(.*?)```", (ROOT / "docs/guides/from-r.md").read_text(encoding="utf-8"), re.S
    )
    checks = """
    stopifnot(is.data.frame(fit$timeseries), max(future$projections$year) == 2030)
    indices <- model$tables$indices
    indices$year <- replace(as.integer(indices$year), 2, NA)
    cat(tryCatch(bam$load_model(model, tables = list(indices = indices)), error = conditionMessage), "\\n")
    cat(sprintf("%.10f", fit$summary$f_ratio))
    """
    printed = run_r(code + checks)
    removals = bam_py.load_model("example").tables["removals"]
    removals.loc[(removals["fleet"] == "rGN") & (removals["year"] >= 2015), "value"] *= 1.1
    model = bam_py.load_model("example", {"reference_points.recent_years": 2}, tables={"removals": removals})
    assert float(printed.split()[-1]) == pytest.approx(bam_py.fit(model).summary["f_ratio"], rel=1e-6)
    assert "row 2, column 'year': the year is missing" in printed
    assert Image.open(tmp_path / "projection.png").width > 1000


def test_results_and_figures_show_in_a_jupyter_kernel(released, tmp_path):
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(startup_timeout=120, cwd=str(tmp_path))

    def shown(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=300)
        assert reply["content"]["status"] == "ok", reply["content"]
        (output,) = (one["content"]["data"] for one in messages if "data" in one["content"])
        return output

    try:
        fit = shown(
            "import bam_py; from bam_py import figures; fit = "
            f"bam_py.load_result({str(released / 'fit')!r}); fit"
        )
        picture = shown("figures.status(fit)")
        model = shown("fit.model")
        check = shown("bam_py.check(fit.model)")
        update = shown("bam_py.update(fit, 'next', 2026.0)")
        with_pyplot = shown("%matplotlib inline\nimport matplotlib.pyplot\nfigures.phase(fit)")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert bam_py.load_result(released / "fit").summary["status"] in fit["text/html"]
    assert "SSB 2024 / MSST" in fit["text/html"]
    for figure in (picture, with_pyplot):
        assert Image.open(io.BytesIO(base64.b64decode(figure["image/png"]))).width > 700
    assert "Tutorial grunt" in model["text/plain"] and "2010-2024" in model["text/plain"]
    assert "<table>" in check["text/html"]
    assert "2025-2026, required" in update["text/html"]
