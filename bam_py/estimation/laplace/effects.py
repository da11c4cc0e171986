"""Which parameters are random effects, and what their densities lack in the objective. No JAX here."""

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI
from bam_py.spec.assessment import Assessment
from bam_py.spec.deviations import RECRUITMENT, Family, deviation_families
from bam_py.spec.documents import value_at
from bam_py.spec.schema import ModelFile
from bam_py.spec.varying_parameters import stock_key


def families(spec: ModelFile) -> list[Family]:
    """The families of deviations that are random effects."""
    return [family for family in deviation_families(spec) if family.random and family.parameter.estimated]


def unstated_sds(assessment: Assessment) -> list[str]:
    """The keys of the SDs that are fixed only by default. A Laplace fit estimates them."""
    return [
        family.sd_key
        for family in families(assessment.settings)
        if family.sd_key
        and family.sd
        and family.sd.fixed
        and value_at(assessment.document, family.sd_key) is None
    ]


def integrated_f(layout: Layout) -> dict[int, int]:
    """The year of each ln F that is integrated out, by its slot. It has no density of its own.

    As a fixed effect each F could fit its catch exactly, while the likelihood took it as known. Every catch
    would then count against the variance of the numbers at age. This is restricted maximum likelihood (REML).
    """
    spec, fishing = layout.spec, layout.inputs.fishing
    if not fishing.integrated:
        return {}
    return {
        slot: year
        for fleet, slots in zip(spec.fleet.values(), fishing.log_f.tolist(), strict=True)
        for year, slot in zip(spec.all_years, slots, strict=True)
        if year in spec.process_years and fleet.multiplier and layout.parameters.estimated[slot]
    }


def ordered_effects(layout: Layout) -> tuple[np.ndarray, int]:
    """The random effects' slots, in an order that makes their Hessian banded, and how many lie outside it.

    That order is by year. Beside numbers at age that are states, an effect that acts for many years would
    widen the whole band, so it goes last. A deviation that a profile holds is not a random effect.
    """
    table, spec, process = layout.parameters, layout.spec, layout.inputs.process
    found = []  # whether it is outside the band, its year and its slot
    if process is not None:
        found += [
            (False, year, slot)
            for year, row in zip(spec.state_years, process.states, strict=True)
            for slot in row
        ]
    found += [(False, year, slot) for slot, year in integrated_f(layout).items()]
    for family in families(spec):
        for year, slot in zip(
            family.labels_in(layout.assessment.data), table.family(family.key), strict=True
        ):
            found.append((process is not None and _acts_for_long(layout, family, year), year, slot))
    found = sorted((one for one in found if table.estimated[one[2]]), key=lambda one: one[:2])
    outside = sum(lasting for lasting, _, _ in found)
    return np.array([slot for _, _, slot in found], dtype=int), outside if outside < len(found) else 0


def _acts_for_long(layout: Layout, family: Family, year: int) -> bool:
    """Whether this effect meets the states of years far from its own."""
    spec = layout.spec
    varied = stock_key(family.varies or "")
    # A year class carries its growth through life.
    if family.accumulates or varied.startswith("growth.") or year < spec.state_years[0] - 1:
        return True
    if not varied.startswith(("sexes.", "spawning.")):
        return False
    # The life history of these years sets the stock-recruit curve of all, and the first year's numbers.
    biology = layout.inputs.biology
    return bool((biology.unfished_years + biology.initial_years)[year - spec.years[0]])


def random_slots(layout: Layout) -> np.ndarray:
    return np.sort(ordered_effects(layout)[0])


def variance_slots(layout: Layout) -> np.ndarray:
    """The parameters of the random effects' own distributions, whether estimated or not."""
    keys = [key for family in families(layout.spec) for key in (family.sd_key, family.correlation_key) if key]
    slots = [layout.parameters.slot(key) for key in keys]
    if (process := layout.inputs.process) is not None:
        slots += [int(process.sigma), int(process.age_correlation), int(process.year_correlation)]
    return np.unique(np.array(slots, dtype=int))


def held_at_first(layout: Layout) -> np.ndarray:
    """The parameters that would run away if the random effects were estimated rather than integrated out.

    The effects' variances would shrink to nothing. States can fit a series exactly, and so shrink its own.
    """
    slots, inputs = [variance_slots(layout)], layout.inputs
    if inputs.process is not None:
        slots += [group.dispersion.ravel() for group in inputs.compositions]
        slots += [] if inputs.catch_and_indices.extra_sd is None else [inputs.catch_and_indices.extra_sd]
        slots += [] if inputs.platforms is None else [inputs.platforms.correlation]
    return np.unique(np.concatenate(slots))


def missing_constant(layout: Layout) -> float:
    """What makes each effect's density in the objective complete but for its 2π, which the integral cancels.

    The objective leaves out ln SD where the SD is fixed, and has whatever `constants` asks for. An F that
    is integrated out has no density, so the integral's 2π stays.
    """
    table, total = layout.parameters, -HALF_LOG_TWO_PI * len(integrated_f(layout))
    if layout.inputs.process is not None:
        total -= layout.components["process_error"].constant
    for family in families(layout.spec):
        total -= layout.components[family.component].constant
        if family.key != RECRUITMENT and family.sd_key and (deviations := layout.inputs.deviations):
            lacking = np.isin(deviations.value, table.family(family.key)) & (deviations.normalised == 0)
            total += float(np.log(table.start[deviations.sd[lacking]]).sum())
    return total


def is_constrained(layout: Layout) -> bool:
    """Whether recruitment's deviations are random effects that sum to zero."""
    slots = layout.parameters.family(RECRUITMENT)
    return layout.spec.recruitment.sum_to_zero and bool(np.isin(slots, random_slots(layout)).any())


def constraint_term(layout: Layout, values: np.ndarray) -> tuple[float, np.ndarray]:
    """What n deviations that sum to zero add to L for having n − 1 degrees of freedom, and its gradient.

    Their density is that of free deviations given that their sum is zero, so the sum's own density comes out:
    −½ ln of the variance of sum / √n, which is −ln σ for independent years. The objective pins the mean of
    the uncentred parameters with a curvature of 2n, which comes out of ½ ln |H| too.
    """
    recruitment, gradient = layout.inputs.recruitment, np.zeros(len(values))
    years = np.flatnonzero(recruitment.series.centred)
    if recruitment.penalty_sd is not None:
        sds = recruitment.penalty_sd[years]
    else:
        sds = np.full(len(years), values[recruitment.sigma])
        gradient[recruitment.sigma] -= 1 / sds[0]
    lags, rho = np.arange(1, len(years)), values[recruitment.autocorrelation]
    products = 2 * np.correlate(sds, sds, "full")[len(years) :]  # over the pairs of years at each lag
    variance = sds @ sds + products @ rho**lags
    gradient[recruitment.autocorrelation] -= 0.5 * products @ (lags * rho ** (lags - 1)) / variance
    return -0.5 * float(np.log(2 * variance * layout.components["sum_to_zero"].multiplier)), gradient
