"""`init`: a working copy of a shipped model."""

from pathlib import Path

from bam_py.assembly.layout import assemble
from bam_py.errors import InputError, did_you_mean
from bam_py.formats.download import download as download_file
from bam_py.formats.rdat import read_rdat
from bam_py.formats.results import new_folder
from bam_py.formats.toml import read_toml
from bam_py.interop.bam_observations import BamOutput, observations_from_bam
from bam_py.interop.link import read_link
from bam_py.shipped import shipped_folder, shipped_models
from bam_py.spec.assessment import MODEL_FILE, Assessment, load_model, read_settings
from bam_py.spec.writing import copy_files, write_observations


def init(
    name: str, folder: str | Path, *, source: str | Path | None = None, download: bool = False
) -> Assessment:
    """Copy a shipped model, with its study definitions, into a new folder.

    For a published assessment, every observation comes from BAM's .rdat: the file `source`, or with
    `download` the one at its public address. Nothing else uses the network.
    """
    if name not in shipped_models():
        raise InputError(name, f"is not a shipped model. {did_you_mean(name, shipped_models())}")
    shipped = shipped_folder("inputs") / name
    link = read_link(shipped)
    if source is not None and download:
        raise InputError("init", "give --from or --download, not both")
    if (source is not None or download) and link.source.model is None:
        raise InputError(name, "is complete as it is, and takes neither --from nor --download")
    if source is None and not download:
        load_model(shipped)  # says how to get the observations, if it has none
    with new_folder(folder) as copy:
        if download:
            if link.source.url is None or link.source.sha256 is None:
                raise InputError(name, "its .rdat has no public address; give your own copy with --from")
            source = download_file(link.source.url, link.source.sha256, f"{name}.rdat")
        for part in (shipped, *(path for path in shipped.iterdir() if path.is_dir())):
            copy_files(part, copy / part.relative_to(shipped))
        copy_files(shipped_folder("runs") / name, copy / "runs")
        if source is not None:
            settings = read_settings(read_toml(shipped / MODEL_FILE), shipped / MODEL_FILE)
            write_observations(
                settings, observations_from_bam(BamOutput(read_rdat(source), source), settings, link), copy
            )
            try:
                assemble(load_model(copy))
            except InputError as error:
                raise InputError(
                    source, f"does not make a valid model:\n{str(error).replace(str(copy), name)}"
                ) from None
    return load_model(folder)
