"""Every download here is from a server on loopback that the test starts."""

import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from bam_py.errors import InputError
from bam_py.io.download import download
from bam_py.session.cache import cache_folder

CONTENT = b"list(a = 1)\n"
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.path == "/drop":
            return
        self.send_response(404 if self.path == "/absent" else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(CONTENT[::-1] if self.path == "/other" else CONTENT)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests, running.url = 0, f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_downloads_once_and_again_if_the_copy_is_corrupt(server, tmp_path):
    path = download(f"{server.url}/a", SHA256, "a.rdat")
    assert path.parent == (tmp_path / "cache" / "bam-py" / "downloads").resolve()
    assert (download(f"{server.url}/a", SHA256, "a.rdat"), server.requests) == (path, 1)
    path.write_bytes(b"corrupt")
    assert download(f"{server.url}/a", SHA256, "a.rdat").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("page", "cause"), [("other", "wrong checksum"), ("absent", "404"), ("drop", "no connection")]
)
def test_failures_say_how_to_get_the_file_by_hand(server, page, cause):
    with pytest.raises(InputError, match=f"{server.url}/{page}: .*{cause}.*browser.*{SHA256}"):
        download(f"{server.url}/{page}", SHA256, "a.rdat")
    assert not list((cache_folder() / "downloads").iterdir())


def test_a_cache_that_cannot_be_written_does_no_harm(server, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    assert download(f"{server.url}/a", SHA256, "a.rdat").read_bytes() == CONTENT


def test_the_cache_is_bounded(server, monkeypatch):
    monkeypatch.setattr("bam_py.io.download.MOST_CACHED_BYTES", 2 * len(CONTENT))
    paths = []
    for age, name in enumerate("abc"):
        paths.append(download(f"{server.url}/a", SHA256, name))
        os.utime(paths[-1], (1e9 + age, 1e9 + age))
    assert [path.exists() for path in paths] == [False, True, True]


def test_a_relative_cache_home_is_ignored(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    usual = cache_folder()
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    assert cache_folder() == usual
