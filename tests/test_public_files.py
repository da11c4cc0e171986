"""What `--download-bam` does. The only download is from a server on loopback, started here."""

import functools
import hashlib
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import bam_py
from tests.public_files import PublicFiles


def test_a_run_is_downloaded_whole_and_checked_and_other_data_are_skipped(tmp_path, monkeypatch):
    (tmp_path / "served").mkdir()
    pinned = {}
    for name, file in {"a": "runs/x/bam.rdat", "b": "runs/x/bam.par", "c": "runs/y/bam.rdat"}.items():
        (tmp_path / "served" / name).write_text("changed" if name == "c" else name, encoding="ascii")
        pinned[file] = {"address": name, "sha256": hashlib.sha256(name.encode()).hexdigest()}
    monkeypatch.setattr(PublicFiles, "pinned", pinned)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        files = PublicFiles(tmp_path / "public", f"http://127.0.0.1:{server.server_port}")
        path = files / "runs/x/bam.rdat"
        assert [path.with_suffix(end).read_text(encoding="ascii") for end in (".rdat", ".par")] == ["a", "b"]
        with pytest.raises(bam_py.InputError, match="wrong checksum"):
            files / "runs/y"
        with pytest.raises(pytest.skip.Exception, match="not among BAM's public files"):
            files / "life-history"
        server.shutdown()


def test_the_pinned_files_are_those_that_the_tests_were_written_against(shared):
    # That one is kept here as text, which R wrote from the pinned save file.
    pinned = {
        name: row for name, row in PublicFiles.pinned.items() if "runs/vermilion-snapper/bam.rdat" not in name
    }
    found = {name: hashlib.sha256((shared / name).read_bytes()).hexdigest() for name in pinned}
    assert found == {name: row["sha256"] for name, row in pinned.items()}
