"""No key of the model file is left out of the methods. The stocks are simulated.

A key that is added to a schema fails the first test until `bam_py/reporting/methods` tells of it.
"""

import sys
import typing
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import BaseModel

import bam_py
from bam_py import InputError
from bam_py.reporting import methods
from bam_py.reporting.blocks import Equation, Note, ReportSection
from bam_py.reporting.maths import mathml, omml
from bam_py.reporting.methods.section import PARTS
from bam_py.reporting.methods.writer import MethodsWriter
from bam_py.spec.documents import edited
from bam_py.spec.fields import Section
from bam_py.spec.observations import DATA_OF_SECTION, MeanLengthRows
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import validate
from tests.model.divided_stock import divided
from tests.spec.test_scales import EGGS, SLIPS

# These change nothing in the model.
NO_METHOD = {
    "ModelFile": ("format_version", "name", "simulated", "tables"),
    "Tables": ("removals", "indices", "largest_cv"),
    "Series": ("label", "by_season"),
    "Fleet": ("ongoing",),
    "SampledFish": ("file",),
    "Growth": ("label",),
    "Covariate": ("label", "file"),
    "Recruiting": ("label",),
    "Movement": ("label",),
}
# The methods ask the model file for these through its own functions, and the last test sees that they show.
TOLD_INDIRECTLY = {
    "Fecundity.unit": (EGGS | {"spawning.fecundity.unit": "pups"}, "in pups"),
    "Index.log_q": ({"index.survey.log_q": {"1991": -9.0, "2005": -8.5}}, "-8.5 (fixed) from 2005"),
    "LifeHistoryYears.unfished": ({"life_history_years.unfished": "all"}, "1991 to 2020 for unfished"),
    "LifeHistoryYears.initial": ({"life_history_years.initial": "last"}, "2020 for the initial"),
    "LifeHistoryYears.reference_points": (
        {"life_history_years.reference_points": "first"},
        "1991 for reference",
    ),
    "LifeHistoryYears.projections": (
        {"life_history_years.projections": [2016, 2020]},
        "2016 to 2020 for projections",
    ),
    **{
        f"Offset.{operation}": (
            {"mortality.scale": {"1991": 1.0, "2005": {operation: 0.3}}},
            f"{words} 0.3 (fixed)",
        )
        for operation, words in {
            "plus": "plus",
            "times": "times",
            "log_times": "power",
            "step": "step of",
        }.items()
    },
    "Parameter.link": ({"mortality.scale": {"deviations": {}, "link": "identity"}}, "on the natural scale"),
    "Recruitment.deviation_years": (
        {"recruitment.deviation_years": [1996, 2017]},
        "In 1996 to 2017, recruits",
    ),
    "ReferencePoints.recent_years": ({"reference_points.recent_years": 2}, "the mean of 2019 to 2020"),
    "SampledFish.sex": ({"composition.line_age.sex": "male"}, "Ages of males"),
    "Selectivity.by": ({"selectivity.survey": {"form": "logistic", "by": "length"}}, "Logistic, by length"),
    "Weight.over_lengths": ({"weight.over_lengths": True}, "is the mean over the lengths"),
}
SEX_CHANGE = {"sexes.female_share": 1.0, "sexes.change.to": "male"}
PRIOR = {"distribution": "beta", "mean": 0.5, "sd": 0.1}
# Between them, these use every option that the stocks above do not. A new table may need a place here.
RARE = [
    {
        "growth.population": {
            **{"k": 0.3, "young_age": 1.0, "young_length": 206.0, "old_age": 8.0, "old_length": 550.0},
            **{"sd": 25.0, "old_sd": 55.0},
        },
        "mortality": {"estimator": "then_longevity", "max_age": 20.0, "shape": "length_power", "timing": 0.3},
        "mortality.over_ages": [2, 8],
        "mortality.deviations": {"years": [2000, 2010]},
        "spawning.measure": "fecundity",
        "spawning.fecundity": {"coefficient": 0.01, "below": 300.0, "value_below": 1e5},
        "recruitment.r0_is": "mean",
        "recruitment.bias_ramp": {"height": 0.9},
        "recruitment.early_penalty": {"years": 2},
        "recruitment.late_penalty": {"years": 2},
        "initial": {"rule": "free", "numbers": [1e5] * 8, "penalty": {"sd": 0.5}},
        "fleet.line.f_steps": {"sd": 0.5},
        "fleet.line.before_data": {"from_year": 1991},
        "index.survey": {"selectivity": "survey", "q_random_walk": {}, "q_trend": {"rate": 0.01}},
        "index.survey.q_density": {"exponent": 0.2},
        "index.count": {"kind": "absolute", "unit": "fish", "ages": [2, 8]},
        "platform.boat": {"indices": ["survey", "count"]},
        "mean_length.trap": {"selectivity": "survey"},
        "composition.line_age.likelihood": "multinomial",
        "composition.survey_age.likelihood": "logistic_normal_ar1_miss0",
        "reproduction_only.prior_on_f": {"year": 2000, "f": 0.2, "ages": [3, 6]},
        "reference_points": {"f_ages": [3, 6], "f_weighting": "numbers"},
        "length_bins.population": {"edges": [0, 100, 900]},
        **SEX_CHANGE,
        **{"sexes.change.form": "yearly_normal", "sexes.change.mean_age": 6.0, "sexes.change.sd": 2.0},
    },
    {
        "growth.population.old_cv": 0.2,
        "mortality.scale": {"start": 1.0, "deviations": {}, "covariates": {"tide": {}}},
        "mortality.m": {
            "start": 0.2,
            "fixed": True,
            "trend": {"years": [2000, 2010], "to": 0.3, "middle_year": 2005, "width": 2},
        },
        "reproduction_only.hybrid_f": {"steps": 3, "largest": 4.0},
        "covariate.tide": {"baseline": "mean"},
        "recruitment.steepness": {"prior": PRIOR},
        "process_error": {},
        "seasons": {"names": ["open", "shut"], "months": [3, 9]},
        "initial": {"rule": "early_f", "age_deviations": {}},
        "settlement": {"times": [0.0, 0.5]},
        "sexes": {},
        "weight.male": {"a": 1e-8, "b": 3.0},
        "selectivity.survey.deviations": {"a50": {"years": [2000, 2020]}},
        "selectivity.survey.tilt": {"sex": "male", "bend": 4.0},
        "morph.slow.mortality": {"m": 0.3, "male": {"m": 0.4}},
    },
    {"initial": {"rule": "fleet_f", "fleet": {"line": {"catch": 50.0, "cv": 0.3}}}},
]
METHODS_FOLDER = str(Path(methods.__file__).parent)


def methods_of(model):
    """As text, from the model alone."""
    section = ReportSection("Methods", True)
    writer = MethodsWriter(section, model, {})
    for part in PARTS:
        part(writer)
    lines = []
    for block in section.blocks:
        if isinstance(block, Equation):
            lines += [mathml(block.source), omml(block.source)]
        else:
            lines.append(block.text if isinstance(block, Note) else block.frame.to_csv())
    return "\n".join(lines)


def owner_of(kind, key):
    """The class that first declares it."""
    return [base for base in kind.__mro__ if key in getattr(base, "model_fields", ())][-1].__name__


def sections_within(kind, found):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        if kind not in found:
            found.add(kind)
            for field in kind.model_fields.values():
                sections_within(field.annotation, found)
    else:
        for part in typing.get_args(kind):
            sections_within(part, found)
    return found


def variant(small, settings):
    """Only the model file is read, so a new series borrows its rows, and a table need not exist."""
    spec = validate(ModelFile, edited(small.document, settings), "model.toml", small.settings.years)
    lengths = MeanLengthRows(*np.array([[2000], [3], [400], [10]]))
    rows = {name: vars(small.data)[name] or {"": lengths} for name in DATA_OF_SECTION.values()}
    data = {name: defaultdict(lambda own=own: next(iter(own.values())), own) for name, own in rows.items()}
    return SimpleNamespace(settings=spec, data=SimpleNamespace(**data))


def with_slip(small, slip, value):
    late = {"fleet.late": {"units": "weight", "selectivity": "survey"}} if "fleet.late" in slip.key else {}
    return variant(small, late | slip.beside | {slip.key: value})


@pytest.fixture(scope="module")
def models(small):
    return [*(variant(small, one) for one in RARE), divided({}), bam_py.load_model("example-grouper")]


def test_the_methods_read_every_key(models, monkeypatch):
    read = set()

    def noting(section, key):
        if sys._getframe(1).f_code.co_filename.startswith(METHODS_FOLDER):
            read.add((type(section), key))
        return object.__getattribute__(section, key)

    with monkeypatch.context() as patch:
        patch.setattr(Section, "__getattribute__", noting)
        for model in models:
            methods_of(model)
    every = {
        f"{owner_of(kind, key)}.{key}"
        for kind in sections_within(ModelFile, set())
        for key in kind.model_fields
    }
    told = {f"{owner_of(kind, key)}.{key}" for kind, key in read if key in kind.model_fields}
    excused = {f"{owner}.{key}" for owner, keys in NO_METHOD.items() for key in keys} | TOLD_INDIRECTLY.keys()
    assert " ".join(sorted(every - told - excused)) == ""
    assert excused <= every


def instances(value):
    if isinstance(value, BaseModel):
        yield value
    for part in dict(value).values() if isinstance(value, BaseModel | dict) else ():
        yield from instances(part)


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return (
        []
        if typing.get_origin(annotation) is tuple
        else [one for part in typing.get_args(annotation) for one in choices(part)]
    )


def test_each_choice_of_a_key_reads_differently(models, monkeypatch):
    def with_choice(model, section, key, choice):
        with monkeypatch.context() as patch:
            patch.setitem(vars(section), key, choice)
            try:
                return methods_of(model)
            except TypeError:  # it has words of its own, which need another key that this model lacks
                return choice

    settled = {}
    for model in models:
        for section in instances(model.settings):
            for key, field in type(section).model_fields.items():
                name = f"{owner_of(type(section), key)}.{key}"
                if (
                    (every := set(choices(field.annotation)))
                    and not settled.get(name)
                    and name not in TOLD_INDIRECTLY
                ):
                    settled[name] = len({with_choice(model, section, key, one) for one in every}) == len(
                        every
                    )
    assert len(settled) > 25
    assert [name for name, differs in settled.items() if not differs] == []


def nudged(value):
    if isinstance(value, list):
        return [*value[:-1], nudged(value[-1])]
    if isinstance(value, dict):
        return {key: nudged(own) for key, own in value.items()}
    return value - 1 if isinstance(value, int) and value > 1 else 0.99 * value or 0.01


@pytest.mark.slow
def test_every_number_shows_in_the_methods(small):
    """Each is moved a little, or else to its slip. One that the schema refuses to move is passed over."""
    unseen = []
    compared = 0
    for slip in SLIPS:
        for change in (nudged, lambda _, slip=slip: slip.wrong):
            try:
                other = with_slip(small, slip, change(slip.right))
            except (InputError, TypeError):
                continue
            compared += 1
            if methods_of(other) == methods_of(with_slip(small, slip, slip.right)):
                unseen.append(slip.key)
            break
    assert compared > 0.9 * len(SLIPS)
    assert unseen == ["offsets.multinomial"]  # this stock has no multinomial composition


@pytest.mark.parametrize("key", TOLD_INDIRECTLY)
def test_a_key_that_is_read_through_the_model_file_shows(small, key):
    settings, words = TOLD_INDIRECTLY[key]
    assert words in methods_of(variant(small, settings))
    assert words not in methods_of(small)
