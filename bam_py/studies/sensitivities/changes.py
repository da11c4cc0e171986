"""Makes a sensitivity run's model out of the base model."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.spec.assessment import Assessment, in_place_of, read_spec
from bam_py.spec.by_season import each_part, for_each_part, with_parts_named
from bam_py.spec.documents import edited
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.reading import check_observations, fleet_rules
from bam_py.spec.reduction import check_series, without
from bam_py.spec.references import tidied, with_likelihoods_swapped
from bam_py.spec.series_tables import EVERY_YEAR, read_series
from bam_py.spec.table_checks import open_table
from bam_py.studies.sensitivities.doubts import doubts_of
from bam_py.studies.sensitivities.runs import Reweight, Run, SeriesScaling, Solve, lineage
from bam_py.studies.sensitivities.searches import series_to_reweight


class Prepared(NamedTuple):
    """A run's model, and the searches that are still to be made on it."""

    model: Assessment
    reweight: Reweight | None = None
    solve: Solve | None = None
    doubts: tuple[str, ...] = ()  # about the run's own keys and tables


def prepared(base: Assessment, name: str, runs: Mapping[str, Run | Assessment], folder: Path) -> Prepared:
    """A run takes the changes of those that it builds on, and their searches unless it has its own."""
    ready = Prepared(base)
    for run in (runs[earlier] for earlier in lineage(name, runs)):
        if isinstance(run, Assessment):
            ready = Prepared(run)
        else:
            model = changed_model(ready.model, run, folder)
            doubts = (*ready.doubts, *doubts_of(run, model, folder))
            ready = Prepared(model, run.reweight or ready.reweight, run.solve or ready.solve, doubts)
    if ready.reweight:
        series_to_reweight(ready.model, ready.reweight)
    return ready._replace(model=in_place_of(ready.model, base))


def changed_model(base: Assessment, run: Run, folder: Path) -> Assessment:
    """The model that `run` describes, before any reweighting or solving. Its tables lie in `folder`."""
    model = _with_settings_and_data(base, run, folder)
    # A curve that the run has put out of use would otherwise stay, and add its priors to the objective.
    document = tidied(model.document, base.document, base.settings)
    if document != model.document:
        model = replace(model, document=document, settings=read_spec(document, model.path))
    if run.drop:
        model = without(model, run.drop)
    if run.likelihood:
        if not model.settings.composition:
            raise InputError("likelihood", "the model has no compositions")
        model = model.with_settings(
            {f"composition.{name}.likelihood": run.likelihood for name in model.settings.composition}
        )
    for scale in run.scale or ():
        model = _scaled(model, scale)
    check_observations(model.settings, model.data, model.path)
    return model


def _with_settings_and_data(base: Assessment, run: Run, folder: Path) -> Assessment:
    changes: dict[str, Any] = dict.fromkeys(run.unset) | run.set
    if not run.data:
        return base.with_settings(changes)
    changes = dict(for_each_part(changes, base.settings))
    document = with_likelihoods_swapped(edited(base.document, changes), base.document, base.settings)
    spec = read_spec(document, base.path)
    covariates = {f"covariate.{name}" for name in spec.covariate}
    files = for_each_part(run.data, spec)
    check_series(spec, [key for key in files if key not in covariates])
    for key, file in files.items():
        section, name = key.split(".")
        if section not in ("fleet", "index"):
            changes[f"{key}.file"] = str(folder / file)
        else:
            others = {*getattr(spec, section), *getattr(base.settings, section)} - {name}
            rules = fleet_rules(spec) if section == "fleet" else EVERY_YEAR
            series = read_series(
                folder,
                [with_parts_named(spec, section, open_table(folder, file, (section, "year", "value", "cv")))],
                section,
                [name],
                spec.years,
                others,
                spec.tables.largest_cv,
                rules._replace(may_lack_rows=()),
            )
            base = in_place_of(base.with_data(**{DATA_OF_SECTION[section]: series}), base)
    return base.with_settings(changes)


def _scaled(model: Assessment, scale: SeriesScaling) -> Assessment:
    keys = each_part(scale.series, model.settings)
    check_series(model.settings, keys)
    first, last = scale.years or model.settings.years
    scaled = set()
    for key in keys:
        section, name = key.split(".")
        if section == "composition":
            raise InputError(f"scale '{key}'", f"proportions cannot be scaled; set {key}.weight instead")
        if section == "index" and scale.by == 0:
            raise InputError(f"scale '{key}'", "an index cannot be zero; use `drop` to leave it out")
        if section == "mean_length" and scale.by == 0:
            raise InputError(f"scale '{key}'", "a length cannot be zero; use `drop` to leave it out")
        series = getattr(model.data, DATA_OF_SECTION[section])[name]
        column = "lengths" if section == "mean_length" else "values"
        values = getattr(series, column)
        chosen = (series.years >= first) & (series.years <= last) & (values > 0)
        if not chosen.any():
            continue
        scaled.add(key)
        values = np.where(chosen, scale.by * values, values)
        if section == "fleet" and model.settings.fleet[name].as_share and not 0 < values[chosen].max() < 1:
            cause = f"it is the share of the catch released, which would reach {values[chosen].max():.3g}"
            raise InputError(f"scale '{key}'", f"{cause}. A share must stay above 0 and below 1")
        model = model.with_data(**{DATA_OF_SECTION[section]: {name: replace(series, **{column: values})}})
    for key in scale.series:
        if scaled.isdisjoint(each_part([key], model.settings)):
            raise InputError(f"scale '{key}'", f"it has no values from {first} to {last}")
    return model
