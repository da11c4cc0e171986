"""`init`: a working copy of a shipped model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bam_py.assembly.layout import assemble
from bam_py.errors import InputError, did_you_mean
from bam_py.interop.asap.folder import fill_from_asap
from bam_py.interop.asap.run import is_asap, read_input
from bam_py.interop.bam.estimates import bam_estimates
from bam_py.interop.bam.link import Link, read_link
from bam_py.interop.bam.observations import BamOutput, observations_from_bam, read_output
from bam_py.interop.foreign_files import naming_foreign
from bam_py.io.download import download as download_file
from bam_py.io.results.folders import new_folder
from bam_py.io.shipped import shipped_folder, shipped_models
from bam_py.io.text import read_text
from bam_py.io.toml import read_toml
from bam_py.spec.assessment import (
    ASAP_LINK_FILE,
    ESTIMATES_FILE,
    MODEL_FILE,
    Assessment,
    Model,
    find_model,
    load_model,
    read_spec,
)
from bam_py.spec.reading import check_observations
from bam_py.spec.writing import (
    copy_files,
    write_estimates,
    write_matrix,
    write_observations,
    write_yearly_tables,
)


def init(
    name: str, folder: str | Path, *, source: str | Path | None = None, download: bool = False
) -> Assessment:
    """Copy a shipped model, with its study definitions, into a new folder.

    For a published assessment, the observations and the published estimates come from BAM's output.

    Parameters
    ----------
    name
        A shipped model, such as "example".
    folder
        A new or empty folder.
    source
        Your copy of BAM's output for that assessment, as an .rdat or an R save file, or of the ASAP .dat for
        a stock that has one. A model with life history by year also needs BAM's input file beside it.
    download
        Whether to fetch that file from its public address. Nothing else uses the network.

    Returns
    -------
    Assessment
        The model in the new folder.
    """
    if name not in shipped_models():
        raise InputError(name, f"is not a shipped model. {did_you_mean(name, shipped_models())}")
    shipped = shipped_folder("inputs") / name
    of_asap = (shipped / ASAP_LINK_FILE).is_file()
    link = Link.model_validate(read_toml(shipped / ASAP_LINK_FILE)) if of_asap else read_link(shipped)
    if source is not None and download:
        raise InputError("init", "give --from or --download, not both")
    if (source is not None or download) and link.source.model is None:
        raise InputError(name, "is complete as it is, and takes neither --from nor --download")
    if source is None and not download:
        load_model(shipped)  # says how to get the observations, if it has none
    dat = None
    with new_folder(folder) as copy:
        if download:
            if link.source.url is None or link.source.sha256 is None:
                raise InputError(name, "its file has no public address; give your own copy with --from")
            source = download_file(link.source.url, link.source.sha256, _file_name(link.source.url))
            if link.source.dat_url and link.source.dat_sha256:
                dat = download_file(
                    link.source.dat_url, link.source.dat_sha256, _file_name(link.source.dat_url)
                )
        for part in (shipped, *(path for path in shipped.iterdir() if path.is_dir())):
            copy_files(part, copy / part.relative_to(shipped))
        copy_files(shipped_folder("runs") / name, copy / "runs")
        if source is not None:
            with naming_foreign(source):
                if is_asap(source) != of_asap:
                    wanted = "ASAP's .dat" if of_asap else "BAM's output"
                    raise InputError(source, f"is not {wanted}, from which {name} takes its observations")
                if of_asap:
                    fill_from_asap(copy, read_input(source))
                else:
                    _fill(copy, name, read_output(source, dat))
    return load_model(folder)


def _file_name(url: str) -> str:
    return url.rpartition("/")[2]


def completed_model(model: Model, output: BamOutput, settings: Mapping[str, Any] | None) -> Assessment:
    """The model. If it is a shipped one that BAM assessed, with the observations in `output`."""
    if not isinstance(model, Assessment):
        folder = find_model(model).resolve().parent
        if folder.parent == shipped_folder("inputs") and read_link(folder).source.model:
            model = _with_observations(folder, output)
    return load_model(model, settings)


def _with_observations(folder: Path, output: BamOutput) -> Assessment:
    path = folder / MODEL_FILE
    document = read_toml(path)
    spec = read_spec(document, path)
    data = observations_from_bam(output, spec, read_link(folder))
    check_observations(spec, data, path)
    return Assessment(path, spec, data, document, read_text(path))


def _fill(copy: Path, name: str, output: BamOutput) -> None:
    """Write the tables that come from BAM's output, and make sure that they can be read back."""
    model = _with_observations(shipped_folder("inputs") / name, output)
    write_observations(model.settings, model.data, copy)
    write_yearly_tables(model.settings, model.data, copy)
    for series, matrix in model.data.ageing_error.items():
        file = model.settings.composition[series].ageing_error_file
        ages = model.settings.all_ages
        write_matrix(copy / str(file), "read_age", ages, ages, matrix)
    try:
        layout = assemble(load_model(copy))
    except InputError as error:
        cause = f"does not make a valid model:\n{str(error).replace(str(copy), name)}"
        raise InputError(output.path, cause) from None
    write_estimates(copy / ESTIMATES_FILE, bam_estimates(layout, output))
