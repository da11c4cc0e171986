"""The stock against its reference points, in numbers and in words."""

from collections.abc import Mapping

import numpy as np

from bam_py.assembly.fleet_roles import bycatch_fleets
from bam_py.assembly.layout import Layout
from bam_py.management.equilibrium import Equilibrium
from bam_py.management.reference_points import (
    minimum_stock_size,
    reference_name,
    reference_point,
    why_undefined,
)
from bam_py.management.verdicts import is_overfished, is_overfishing
from bam_py.model.f_measures import OF_THE_STOCK
from bam_py.model.spawners import BY_SEX
from bam_py.model.state import StockState
from bam_py.spec.schema import ModelFile
from bam_py.wording import listed, years_in_words

UNEVEN = 1.1  # an arithmetic mean over the geometric


def ratio(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """NaN where the reference is zero, as for a stock that collapses at the reference F."""
    return value / np.where(reference > 0, reference, np.nan)


def status(state: StockState, spec: ModelFile, point: Equilibrium) -> dict[str, np.ndarray]:
    """The numbers of a fit's summary. Weights are in the model's catch unit, and biomass is in tonnes."""
    msst = minimum_stock_size(state, spec, point.ssb)
    ssb = state.ssb[..., -1]
    return {
        "f_ref": point.f,
        "ssb_ref": point.ssb,
        "f_ratio": ratio(state.current_f, point.f),
        "ssb_ratio": ratio(ssb, point.ssb),
        "msst": msst,
        "msst_ratio": ratio(ssb, msst),
        "f_current": state.current_f,
        "ssb_current": ssb,
        "landings_ref": point.landings,
        "discards_ref": point.discards,
        "biomass_ref": point.biomass,
        "recruits_ref": point.recruits,
        "exploitation_ref": point.exploitation,
        "r0": state.r0,
        "sigma_r": state.sigma,
    }


def yearly_status(state: StockState, numbers: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """`numbers` is what `status` gave."""
    by_sex = {name: state.ssb_by_sex[..., row, :] for row, name in enumerate(BY_SEX) if state.has_sexes}
    return {
        "ssb": state.ssb,
        "f": state.f,
        "recruits": state.recruits,
        "biomass": state.biomass,
        "f_ratio": ratio(state.f, numbers["f_ref"][..., None]),
        "ssb_ratio": ratio(state.ssb, numbers["ssb_ref"][..., None]),
        "msst_ratio": ratio(state.ssb, numbers["msst"][..., None]),
        **by_sex,
    }


def recent_years(spec: ModelFile) -> range:
    """The years that current F and the mix of fleets are averaged over."""
    return spec.all_years[-spec.reference_points.recent_years :]


def status_in_words(layout: Layout, state: StockState, numbers: Mapping[str, float]) -> str:
    """The verdicts, and then whatever they rest on that the catches leave open."""
    sentences = [
        _verdicts(layout.spec, state, numbers),
        basis_in_words(layout),
        _other_means(layout, state, numbers),
        _by_effort(layout.spec, state, numbers),
        bycatch_in_words(layout.spec),
    ]
    return " ".join(filter(None, sentences))


def bycatch_in_words(spec: ModelFile) -> str:
    if not (fleets := bycatch_fleets(spec)):
        return ""
    if spec.reference_points.f_measure in OF_THE_STOCK:
        return f"F includes the bycatch of {listed(fleets)}, which reference points hold at its recent F."
    return f"F and yield leave out the bycatch of {listed(fleets)}, which is held at its recent F."


def basis_in_words(layout: Layout) -> str:
    clauses = [assumption.clause for assumption in layout.recent.assumptions]
    return f"This takes {'; and it takes '.join(clauses)}." if clauses else ""


def _verdicts(spec: ModelFile, state: StockState, numbers: Mapping[str, float]) -> str:
    name = reference_name(spec)
    years = recent_years(spec)
    period = years_in_words(np.array(years))
    if np.isnan(numbers["f_ref"]):
        why = why_undefined(name, state, spec)
        mix = (
            "the stated mix of fleets"
            if spec.reference_points.states_mix
            else f"the mix of fleets of {period}"
        )
        return f"Status is undefined, because {name} is: with {mix}, {why}."
    fishing = (
        "Overfishing is occurring" if is_overfishing(numbers["f_ratio"]) else "Overfishing is not occurring"
    )
    sentence = f"{fishing}: F in {period} is {_times(numbers['f_ratio'])} {name}."
    if np.isnan(numbers["ssb_ratio"]):
        return f"{sentence} Stock status is undefined, because the stock would collapse at {name}."
    if np.isnan(numbers["msst_ratio"]):
        return f"{sentence} Stock status is undefined, because the M in MSST is 1 or more."
    stock = (
        "The stock is overfished" if is_overfished(numbers["msst_ratio"]) else "The stock is not overfished"
    )
    return (
        f"{sentence} {stock}: SSB in {years[-1]} is {_times(numbers['msst_ratio'])} MSST, "
        f"and {_times(numbers['ssb_ratio'])} SSB at {name}."
    )


def _by_effort(spec: ModelFile, state: StockState, numbers: Mapping[str, float]) -> str:
    """A measure of F that depends on the stock moves with its age structure, and so can turn the verdict."""
    if spec.reference_points.f_measure not in OF_THE_STOCK or not numbers["f_ref"] > 0:
        return ""
    times = float(ratio(state.present_multiple, reference_point(state, spec).multiple))
    if np.isnan(times) or is_overfishing(times) == is_overfishing(numbers["f_ratio"]):
        return ""
    return (
        f"The verdict on overfishing rests on `f_measure`: apical F is {_times(times)} that at "
        f"{reference_name(spec)}."
    )


def _times(value: float) -> str:
    """With enough digits to show which side of 1 it is on."""
    digits = next((count for count in (2, 3, 4) if round(value, count) != 1), 2)
    return f"{value:.{digits}f} times"


def _other_means(layout: Layout, state: StockState, numbers: Mapping[str, float]) -> str:
    """Where uneven years make the verdict on overfishing hang on how they are averaged."""
    years = np.array(layout.spec.all_years)
    name = reference_name(layout.spec)
    used = layout.recent.complete_years > 0
    if not numbers["f_ref"] > 0 or is_overfishing(numbers["f_ratio"]):
        return ""
    ratios = state.f / numbers["f_ref"]
    if layout.recent.assumptions and (above := used & is_overfishing(ratios)).any():
        return (
            f"F was above {name} in {years_in_words(years[above])}, at up to {_times(ratios[above].max())} "
            "it."
        )
    mean = ratios[used].mean()
    if is_overfishing(mean) and mean > UNEVEN * numbers["f_ratio"]:
        return (
            f"That F is a geometric mean of {used.sum()} uneven years; their arithmetic mean is "
            f"{_times(mean)} {name}."
        )
    return ""
