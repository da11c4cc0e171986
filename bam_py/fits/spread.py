"""The spread of reference points, status and time series over an ensemble's members or posterior draws."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.assembly.layout import assemble
from bam_py.fits.members import Members
from bam_py.fits.solution import Solution
from bam_py.management.areas import points_by_area, yearly_by_area
from bam_py.management.equilibrium import Equilibrium
from bam_py.management.history import current_exploitation
from bam_py.management.reference_points import all_reference_points, reference_name, reference_point
from bam_py.management.status import ratio, status, yearly_status
from bam_py.management.verdicts import is_overfished, is_overfishing, is_rebuilt, probability
from bam_py.model.state import StockState
from bam_py.spec.schema import ModelFile

PERCENTILES = {"p2.5": 2.5, "p5": 5, "p25": 25, "p75": 75, "p95": 95, "p97.5": 97.5}
MEMBERS_AT_ONCE = 500  # bounds the memory that the search for F_MSY takes


def member_status(members: Members) -> pd.DataFrame:
    """A row for each member: `member`, and the numbers of a fit's summary."""
    spec = members.model.settings
    point = _joined([reference_point(part, spec) for part in _parts(members.state)])
    return pd.DataFrame({"member": members.numbers, **_status(members, point)})


class MemberValues(NamedTuple):
    """What one of the tables describes. Each of `values` is [member] or [member, year]."""

    labels: pd.DataFrame
    estimates: list[np.ndarray]
    values: list[np.ndarray]


def member_values(members: Members, base: Solution, by_area: bool = False) -> dict[str, MemberValues]:
    """For the tables `status`, `reference_points` and `timeseries`, and if asked their twins `by_area`."""
    spec = members.model.settings
    in_parts = [all_reference_points(part, spec) for part in _parts(members.state)]
    points = {name: _joined([part[name] for part in in_parts]) for name in in_parts[0]}
    numbers = _status(members, points[reference_name(spec)])
    yearly = _yearly(members.state, members.fishing, numbers, spec)
    base_yearly = _yearly(base.state, base.fishing, base.status, spec)
    quantities = list(points[reference_name(spec)].quantities())
    return {
        "status": MemberValues(
            pd.DataFrame({"quantity": list(numbers)}),
            [base.status[name] for name in numbers],
            list(numbers.values()),
        ),
        "reference_points": MemberValues(
            pd.MultiIndex.from_product([points, quantities], names=["point", "quantity"]).to_frame(),
            [value for name in points for value in base.points[name].quantities().values()],
            [values for point in points.values() for values in point.quantities().values()],
        ),
        "timeseries": MemberValues(
            pd.MultiIndex.from_product([yearly, spec.all_years], names=["quantity", "year"]).to_frame(),
            [base_yearly[name] for name in yearly],
            list(yearly.values()),
        ),
        **(_values_by_area(members, base, in_parts) if by_area and spec.area else {}),
    }


def _values_by_area(
    members: Members, base: Solution, in_parts: list[dict[str, Equilibrium]]
) -> dict[str, MemberValues]:
    spec = members.model.settings
    parts = [
        points_by_area(state, spec, own) for state, own in zip(_parts(members.state), in_parts, strict=True)
    ]
    points = {
        name: {quantity: np.concatenate([part[name][quantity] for part in parts]) for quantity in point}
        for name, point in parts[0].items()
    }
    yearly = yearly_by_area(members.state, spec, points)
    base_yearly = yearly_by_area(base.state, spec, base.points_by_area)
    of_points = {"point": points, "quantity": points["unfished"], "area": spec.area}
    of_years = {"quantity": yearly, "area": spec.area, "year": spec.all_years}
    labels = [
        pd.MultiIndex.from_product([*one.values()], names=[*one]).to_frame() for one in (of_points, of_years)
    ]
    return {
        "reference_points_by_area": MemberValues(
            labels[0],
            [values for name in points for values in base.points_by_area[name].values()],
            [values for point in points.values() for values in point.values()],
        ),
        "timeseries_by_area": MemberValues(
            labels[1],
            [values.ravel() for values in base_yearly.values()],
            [values.reshape(len(values), len(spec.area) * len(spec.all_years)) for values in yearly.values()],
        ),
    }


def summarise_members(members: Members, base: Solution) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Entries for a summary, and the tables of `member_values`.

    The tables are long: after the labels come the base `estimate`, then `median`, `se`, the PERCENTILES, and
    `members`, the number for which the quantity is defined. A probability is a share of those.
    """
    described = member_values(members, base, by_area=True)
    tables = {name: spread_table(*one) for name, one in described.items()}
    numbers = dict(zip(described["status"].labels["quantity"], described["status"].values, strict=True))
    summary: dict[str, Any] = {
        "probability_overfishing": probability(is_overfishing, numbers["f_ratio"]),
        "probability_overfished": probability(is_overfished, numbers["msst_ratio"]),
        "probability_rebuilt": probability(is_rebuilt, numbers["ssb_ratio"]),
        "undefined_status": int(np.isnan(numbers["f_ratio"] + numbers["ssb_ratio"]).sum()),
        "medians": dict(zip(numbers, tables["status"]["median"].tolist(), strict=True)),
    }
    return summary, tables


def _parts(state: StockState) -> list[StockState]:
    return [
        state.of_stocks(slice(start, start + MEMBERS_AT_ONCE))
        for start in range(0, max(len(state.r0), 1), MEMBERS_AT_ONCE)
    ]


def _joined(points: list[Equilibrium]) -> Equilibrium:
    each = [point.quantities() for point in points]
    return Equilibrium(**{name: np.concatenate([part[name] for part in each]) for name in each[0]})


def _status(members: Members, point: Equilibrium) -> dict[str, np.ndarray]:
    spec = members.model.settings
    current = current_exploitation(assemble(members.model).recent, members.fishing["exploitation"])
    return status(members.state, spec, point) | {"exploitation_ratio": ratio(current, point.exploitation)}


def _yearly(
    state: StockState,
    fishing: Mapping[str, np.ndarray],
    numbers: Mapping[str, np.ndarray],
    spec: ModelFile,
) -> dict[str, np.ndarray]:
    estimated = np.isin(spec.all_years, spec.deviation_years)
    return {
        **yearly_status(state, numbers),
        **fishing,
        "exploitation_ratio": ratio(fishing["exploitation"], numbers["exploitation_ref"][..., None]),
        "recruitment_deviation": np.where(estimated, state.deviations, np.nan),
    }


def spread_table(labels: pd.DataFrame, estimates: list[np.ndarray], values: list[np.ndarray]) -> pd.DataFrame:
    """Each of `values` is [member] or [member, year]."""
    by_member = pd.DataFrame(np.column_stack(values))
    quantiles = by_member.quantile([0.5, *(percent / 100 for percent in PERCENTILES.values())]).to_numpy()
    centred = by_member - quantiles[0]  # so that a constant's SE is exactly 0
    return labels.reset_index(drop=True).assign(
        estimate=np.hstack(estimates),
        median=quantiles[0],
        se=centred.std().to_numpy(),
        **dict(zip(PERCENTILES, quantiles[1:], strict=True)),
        members=by_member.count().to_numpy(),
    )
