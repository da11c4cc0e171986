"""Downloads a file once, checks it, and keeps it in the user's cache."""

import atexit
import logging
import shutil
import tempfile
from pathlib import Path

from bam_py.errors import InputError
from bam_py.io.text import MEGABYTE
from bam_py.session.cache import cache_folder, trim_folder

MOST_CACHED_BYTES = 200 * MEGABYTE
TIMEOUT_SECONDS = 30


def download(url: str, sha256: str, name: str) -> Path:
    """The file at `url`, which must have this checksum. A sound cached copy spares the network."""
    # With the checksum in its name, a file cannot displace another of the same name.
    cached = f"{sha256[:12].lower()}-{Path(name).name}"
    folder = cache_folder() / "downloads"
    try:
        path = _retrieve(url, sha256, folder, cached)
    except OSError:
        # The cache cannot be used, so the copy lasts only as long as this process.
        spare = tempfile.mkdtemp(prefix="bam-py-")
        atexit.register(shutil.rmtree, spare, ignore_errors=True)
        return _retrieve(url, sha256, Path(spare), cached)
    trim_folder(folder, MOST_CACHED_BYTES, keep=path)
    return path


def _retrieve(url: str, sha256: str, folder: Path, name: str) -> Path:
    import pooch
    from requests import RequestException

    by_hand = f"Download it in a browser, and pass the saved file instead. Its SHA-256 should be {sha256}."
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
        return Path(pooch.retrieve(url, f"sha256:{sha256}", name, folder, downloader=downloader))
    except RequestException as error:
        status = getattr(error.response, "status_code", None)
        reason = f"the server answered {status}" if status else "no connection, or it broke off"
        raise InputError(url, f"the download failed ({reason}). {by_hand}") from error
    except ValueError as error:
        raise InputError(url, f"the download has the wrong checksum, and was discarded. {by_hand}") from error
    finally:
        logger.setLevel(level)
