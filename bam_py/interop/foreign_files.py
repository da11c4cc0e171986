"""Says what a file is, when it is not one that can be read.

The readers stop at the first thing that they did not expect, which in another program's file is no fault at
all. This is asked only once a reader has failed, so it can never turn away a file that works.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bam_py.errors import InputError
from bam_py.interop.asap.dat import is_dat
from bam_py.interop.r_save import is_r_save, saved_objects
from bam_py.interop.rdat import MOST_BYTES, read_rdat
from bam_py.interop.ss3.folder import is_ss3
from bam_py.io.text import decode, read_bytes
from bam_py.wording import listed

HEAD = 20_000  # characters
_WANTED = (
    "Give BAM's output (.rdat or .RData), ASAP 3's input (.dat) or output (.rdat), "
    "or the folder of a Stock Synthesis model."
)
_SS3 = "is one file of a Stock Synthesis (SS3) model. Give the model's folder, or its starter file."
_SS3_FOLDER = "is a folder of Stock Synthesis (SS3) files with no starter file. Give the folder that has one."
_BESIDE = "Give the run's .rdat; a {} of the same name beside it is then used too."
_BAM_INPUT = f"is BAM's input file, which does not say what its numbers are. {_BESIDE.format('.dat')}"
_SS3_NAME = re.compile(r"\.(ss|ss_new|sso|sso\.gz)$", re.IGNORECASE)
_SS3_SIGNS = re.compile(
    r"^#\s*V3\.[23]\d|Stock.Synthesis|\br4ss\b|SS_write|# MGparm\[|# dummy_parm"
    r"|#_?(StartYr|datfile|Nfleets|N_Growth_Patterns|Benchmarks)\b",
    re.MULTILINE,
)
# In order. Each is sought in the head of a text file that is not R's, ASAP's, BAM's or SS3's.
_SIGNS = {
    r"\A\s*# Number of parameters": f"is ADMB's file of estimates. {_BESIDE.format('.par')}",
    r"\A\s*index\s+name\s+value\s+std": "is ADMB's file of standard errors. Give the run's .rdat.",
    r"\A\s*Age Structured Assessment Program": "is ASAP's report. Give the run's .dat or .rdat.",
    r"(?m)^DATA_SECTION": f"is an ADMB template. {_BESIDE.format('.tpl')}",
    r"(?m)^\[(fleet|mortality|spawning)\b": "is a bam-py model already, which `fit` takes as it is.",
    r"\A.*\n\s*1\s+\d+\s*\n\s*\d{4}\s+\d{4}\s*\n\s*\d+\s+\d+\s*\n": (
        f"looks like a table in ICES's Lowestoft format, as SAM and XSA read, and not like a run. {_WANTED}"
    ),
    r"\A.*\b(?i:year)\b.*\n(.*\d.*\n){2}": f"looks like a table of data, and not like a run. {_WANTED}",
}


@contextmanager
def naming_foreign(path: str | Path) -> Iterator[None]:
    """Puts the real cause in place of a reader's complaint about this file."""
    try:
        yield
    except InputError as error:
        if error.problems[0].place.startswith((str(path), str(Path(path)))) and (
            cause := _what_is(Path(path))
        ):
            raise InputError(path, f"this {cause}") from None
        raise


def _what_is(path: Path) -> str | None:
    if is_ss3(path):
        return None
    if path.is_dir():
        return _of_folder(path)
    if _SS3_NAME.search(path.name) and path.exists():
        return _SS3
    try:
        raw = read_bytes(path, MOST_BYTES)
        if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return f"is a workbook or an archive, and not a run. {_WANTED}"
        if is_r_save(raw):
            # bamExtras saves the lines of each input file under such a name.
            is_input = any(name.startswith("dat_") for name in saved_objects(raw, path))
            return _BAM_INPUT if is_input and path.name.startswith("dat_") else _of_r_list(path)
        head = decode(raw, str(path))[:HEAD]
        words = re.sub(r"#.*", "", head).split()
        if words and re.match(r"(structure|list)\b", words[0]):
            return _of_r_list(path)
    except InputError:
        return None
    return _of_text(head, words)


def _of_folder(path: Path) -> str | None:
    names = sorted(file.name for file in path.iterdir())
    if any(_SS3_NAME.search(name) for name in names):
        return _SS3_FOLDER
    runs = [name for name in names if re.search(r"\.(rdat|rdata|rda)$", name, re.I)]
    runs = runs or [name for name in names if name.lower().endswith(".dat")]
    return f"is a folder. Name the run's own file in it: {listed(runs)}." if runs else None


def _of_r_list(path: Path) -> str | None:
    content = read_rdat(path)
    info = content.get("info")
    program = str(info.get("program")) if isinstance(info, dict) else ""
    if version := re.search(r"ASAP\D*([124-9])", program):
        return _other_asap(version[1])
    if content.keys() & {"SS_version", "SS_versionshort", "N_areas", "Nfleets"}:
        return _SS3
    if content.keys() & {"wham_version", "wham_commit"}:
        return "is a fit by WHAM. Give the ASAP 3 .dat that it was made from."
    if {"conf", "pl"} <= content.keys():
        return f"is a fit by SAM, which bam-py cannot read. {_WANTED}"
    return None


def _of_text(head: str, words: list[str]) -> str | None:
    if version := re.match(r"\s*#\s*ASAP\s*(?:VERSION)?\s*(\d)", head, re.I):
        return None if version[1] == "3" else _other_asap(version[1])
    # Years, first year, ages, fleets and indices, and then at once a table of M.
    if re.fullmatch(r"\d{1,3} \d{4}( \d{1,3}){3}( \d?\.\d+){2}", " ".join(words[:7])):
        return (
            "has five counts before its table of M, like a file of ASAP 4, and only ASAP 3 is read. If it is "
            "ASAP 3's, one of its six counts is missing, most likely that of the selectivity blocks."
        )
    if _SS3_SIGNS.search(head) and "ASAP" not in head:
        return _SS3
    if is_dat(head):
        return None
    if re.fullmatch(r"((19|20)\d\d ?){3}", " ".join(words[:3])):
        return _BAM_INPUT
    if cause := next((cause for sign, cause in _SIGNS.items() if re.search(sign, head)), None):
        return cause
    if len(words) > 6 and all(re.fullmatch(r"-?[\d.]+", word) for word in words[:6]):
        return f"is a list of numbers, like the input of an ADMB program, but not ASAP 3's. {_WANTED}"
    return None


def _other_asap(version: str) -> str:
    return (
        f"is a file of ASAP {version}, and only ASAP 3 is read. The two hold other items, in another order."
    )
