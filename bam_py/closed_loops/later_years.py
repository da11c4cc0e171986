"""A model carried on into the years of the loop, with the life history that the true stock has there."""

from dataclasses import replace

from bam_py.spec.assessment import Assessment, read_spec
from bam_py.spec.extension import extended
from bam_py.spec.schema import ModelFile
from bam_py.spec.stock_schema import LifeHistoryYears


def with_later_years(model: Assessment, last_year: int, truth: ModelFile | None = None) -> Assessment:
    """Its tables by year go on as the projections of `truth` do, which by default is the model itself.

    An update would slide the windows of [life_history_years]. Those of the true stock stay, so these do.
    """
    windows = {name: list(model.settings.years_used(name)) for name in LifeHistoryYears.model_fields}
    future = list((truth or model.settings).years_used("projections"))
    longer = extended(_with_windows(model, windows | {"projections": future}), last_year)
    return _with_windows(longer, windows)


def _with_windows(model: Assessment, windows: dict[str, list[int]]) -> Assessment:
    document = model.document | {"life_history_years": windows}
    return replace(model, settings=read_spec(document, model.path), document=document)
