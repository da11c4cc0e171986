"""`init`, and `check` on shipped models. The only download is from a server on loopback, started here."""

import functools
import shutil
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

import bam_py
from bam_py.api import init
from bam_py.interop.bam.link import read_link
from bam_py.interop.rdat import read_rdat
from bam_py.io.shipped import shipped_folder, shipped_models

OF_BAM = [name for name in shipped_models() if (shipped_folder("inputs") / name / "bam.toml").is_file()]
WITHOUT_DATA = [name for name in OF_BAM if name != "sedar73"]


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def published(tmp_path, monkeypatch):
    """A folder whose files are served in place of those of the same name at the public addresses."""
    folder = tmp_path / "served"
    folder.mkdir()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), functools.partial(QuietHandler, directory=folder)) as server:

        def local_link(model):
            link = read_link(model)
            urls = {
                key: f"http://127.0.0.1:{server.server_port}/{url.rpartition('/')[2]}"
                for key, url in link.source
                if url and key.endswith("url")
            }
            return link.model_copy(update={"source": link.source.model_copy(update=urls)})

        monkeypatch.setattr(init, "read_link", local_link)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield folder
        server.shutdown()


@pytest.mark.parametrize("name", WITHOUT_DATA)
def test_a_shipped_model_holds_no_tables_and_says_how_to_get_them(name, cli, tmp_path):
    assert {path.name for path in (shipped_folder("inputs") / name).iterdir()} == {"model.toml", "bam.toml"}
    for command in (("check", name), ("init", name, tmp_path / "copy")):
        status, _, errors = cli(*command)
        assert status == 2
        assert "are valid" in errors
        assert f"bam-py init {name} DIR --download" in errors
    assert not (tmp_path / "copy").exists()


def test_settings_are_validated_before_the_tables_are_missed():
    with pytest.raises(bam_py.InputError, match=r"spawning\.tme.*Did you mean 'time'"):
        bam_py.check("cobia", settings={"spawning.tme": 0.5})


def test_a_download_gives_a_copy_that_evaluates_to_bams_objective(published, shared, cli, tmp_path):
    shutil.copy(shared / "bam/runs/tilefish/bam.rdat", published)
    assert cli("init", "tilefish", tmp_path / "copy", "--download")[0] == 0
    assert bam_py.evaluate(tmp_path / "copy").summary["objective"] == pytest.approx(2397.4975, abs=1e-3)
    assert (tmp_path / "copy/runs/sensitivities.toml").is_file()


def test_tables_by_year_come_from_the_input_file_which_is_downloaded_too(published, bam_output, tmp_path):
    output = shutil.copy(bam_output("menhaden"), published)
    with pytest.raises(bam_py.InputError, match=r"Put that file beside it, as dat_AtlanticMenhaden\.RData"):
        bam_py.init("menhaden", tmp_path / "copy", source=output)
    assert not (tmp_path / "copy").exists()
    shutil.copy(bam_output("menhaden").with_name("dat_AtlanticMenhaden.RData"), published)
    model = bam_py.init("menhaden", tmp_path / "copy", download=True)
    assert bam_py.evaluate(model).summary["objective"] == pytest.approx(46184.126637, abs=0.005)


def test_a_wrong_download_leaves_nothing(published, tmp_path):
    (published / "bam.rdat").write_text("list(a = 1)", encoding="ascii")
    with pytest.raises(bam_py.InputError, match="wrong checksum"):
        bam_py.init("tilefish", tmp_path / "copy", download=True)
    assert not (tmp_path / "copy").exists()


def test_another_stocks_file_is_refused(shared, tmp_path):
    with pytest.raises(bam_py.InputError, match=r"covers 1972 to 2018, but .* 1986 to 2017"):
        bam_py.init("cobia", tmp_path / "copy", source=shared / "bam/runs/tilefish/bam.rdat")
    assert not (tmp_path / "copy").exists()


def test_an_rdat_alone_gives_the_ageing_error_and_the_estimates_that_it_omits(shared, tmp_path):
    runs = shared / "bam/runs/vermilion-snapper"
    alone = shutil.copy(runs / "bam.rdat", tmp_path)
    model = bam_py.init("vermilion-snapper", tmp_path / "copy", source=alone)
    matrix = read_rdat(alone)["age.error"]["error.mat"]
    np.testing.assert_array_equal(model.data.ageing_error["sCT_age"], matrix)
    exact = bam_py.evaluate(model, parameters=runs / "bam.par").estimates
    assert bam_py.evaluate(model).estimates == pytest.approx(exact, abs=2e-4)
