"""The methods on the data: which series there are, and which fish each counts."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from bam_py.figures.compositions import pools_in_words
from bam_py.fits.descriptions import index_in_words, sample_in_words
from bam_py.reporting.methods.values import joined, number, span
from bam_py.reporting.methods.writer import MethodsWriter, Phrases
from bam_py.spec.keys_in_words import sentence_case
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.series_schema import Composition, Fleet, Index
from bam_py.wording import counted

LIKELIHOOD_NAMES = {"dirichlet_multinomial": "Dirichlet-multinomial"}
# For a fleet, an index, a composition or mean lengths.
SERIES: Phrases = {
    "season": "It is confined to {season}.",
    "area": "It covers {area:area}.",
    "part_of": "It is one season of {part_of}.",
    "ages": "It counts only ages {ages:span}.",
    "weight_file": "Its fish are weighed by a table of their own, by year and age.",
    "male_weight_file": "Its males are weighed by a table of their own.",
}
FISH = {"kept": "It counts the fish that are kept.", "released": "It counts the fish that are released."}
FISH["all"] = "It counts all the fish that are caught, whether kept or released."


def pooling(series: Fleet | Composition) -> str:
    def weights(pool: dict[int, float]) -> str:
        runs = [(number(weight), len(list(run))) for weight, run in groupby(pool.values())]
        return joined(weight if count == 1 else f"{weight} ({count} years)" for weight, count in runs)

    each = "; ".join(f"{weights(pool)} for {year}" for year, pool in series.pooled.items())
    return f"The row of {pools_in_words(series.pooled)}. In order, the years' weights are {each}."


def likelihood_name(key: str) -> str:
    plain = key.replace("logistic_normal", "logistic-normal").replace("_", " ")
    return LIKELIHOOD_NAMES.get(key, sentence_case(plain))


def data_used(writer: MethodsWriter) -> None:
    spec = writer.spec
    writer.heading("Data")
    kinds = [
        f"{len(spec.fleet)} series of landings or discards",
        *([f"{len(spec.index)} {'index' if len(spec.index) == 1 else 'indices'}"] if spec.index else []),
        *([counted(len(spec.composition), "composition")] if spec.composition else []),
        *([f"{len(spec.mean_length)} series of mean length at age"] if spec.mean_length else []),
    ]
    writer.say(
        f"The model has {joined(kinds)}.",
        "A series' weight divides its coefficients of variation (CVs), or multiplies its sample sizes.",
        "Its multiplier acts on its whole term of the objective, and one of 0 leaves it out of the fit.",
    )
    caption = (
        "The data: each series, the years that have an observation to fit, and how it enters the objective."
    )
    writer.table("data_series", caption, list(_rows(writer)))


def _rows(writer: MethodsWriter) -> Iterator[dict[str, Any]]:
    for section, kept in DATA_OF_SECTION.items():
        for name, series in getattr(writer.spec, section).items():
            rows = getattr(writer.data, kept)[name]
            if isinstance(series, Composition):
                fitted = rows.fitted(series.min_sample_size)
                errors = likelihood_name(series.likelihood)
            else:
                fitted = rows.fitted if section == "mean_length" else rows.values > 0
                if isinstance(series, Fleet) and series.fit_zeros:
                    fitted = rows.values >= 0
                errors = _errors(series)
            years = np.unique(rows.years[fitted])
            yield {
                "Series": writer.label(section, name),
                "Data": sentence_case(_kind(writer, series)),
                "Years": f"{span(years).replace(' to ', '-')} ({len(years)})" if len(years) else "None",
                "Errors": errors if len(years) else "",
                "Weight": number(series.weight),
                "Multiplier": number(series.multiplier),
            }


def _kind(writer: MethodsWriter, series: Any) -> str:
    if isinstance(series, Fleet):
        if series.as_share:
            return f"share released, in {series.units}"
        return f"{series.kind}, {writer.spec.weight.catch_unit if series.units == 'weight' else '1000 fish'}"
    return index_in_words(series) if isinstance(series, Index) else sample_in_words(series)


def _errors(series: Any) -> str:
    if isinstance(series, Fleet) and series.solve_f:
        return "Taken as exact"
    if series.degrees_of_freedom:
        return f"Student's t, {number(series.degrees_of_freedom)} d.f."
    if not isinstance(series, Fleet | Index) or series.errors == "normal":
        return "Normal"
    return "Logit-normal" if isinstance(series, Fleet) and series.as_share else "Lognormal"
