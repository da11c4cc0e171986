"""The keys of each result's `summary`, for editors and type checkers. See docs/reference/results.md.

A number that does not exist is NaN in a new result, and may be None in one that was loaded from its folder.
"""

from typing import Any, NotRequired, TypedDict


class Units(TypedDict):
    ssb: str
    catch: str
    biomass: str
    recruits: str


class Summary(TypedDict):
    """What every result says of its model. The last five keys are there once it has been saved and loaded."""

    name: str
    simulated: bool
    years: list[int]
    reference: str
    recent_years: list[int]
    recruit_years: list[int] | None
    f_scale: NotRequired[str]
    life_history_years: NotRequired[str | None]
    units: Units
    warnings: list[str]  # what can change status or advice, gravest first
    notes: NotRequired[list[str]]  # what is only worth knowing
    user_code: NotRequired[list[dict[str, Any]]]  # the user's own functions that it rests on
    format_version: NotRequired[int]
    kind: NotRequired[str]
    package_version: NotRequired[str]
    files: NotRequired[list[str]]
    checksums: NotRequired[dict[str, str]]


class StatusNumbers(TypedDict):
    """The reference point that status rests on, the current values, and their ratios."""

    f_ref: float
    ssb_ref: float
    msst: float
    landings_ref: float
    discards_ref: float
    biomass_ref: float
    recruits_ref: float
    exploitation_ref: float
    f_current: float
    ssb_current: float
    f_ratio: float
    ssb_ratio: float
    msst_ratio: float
    exploitation_ratio: float
    r0: float
    sigma_r: float


class PenalisedStatus(TypedDict):
    """What the same model gives by penalised likelihood, beside a Laplace fit."""

    converged: bool
    f_ratio: float
    ssb_ratio: float
    msst_ratio: float
    sigma_r: float
    status: str


class FitSummary(Summary, StatusNumbers):
    model_digest: NotRequired[str]  # of the saved model's files, to tell whether they were edited
    method: str
    converged: bool | None
    objective: float
    max_gradient: float
    overfishing: bool | None
    overfished: bool | None
    status: str
    estimated_parameters: int
    seed: None
    # An evaluation has none of these.
    positive_definite: NotRequired[bool]
    on_bound: NotRequired[list[str]]
    uninformed: NotRequired[list[str]]
    kinks: NotRequired[list[str]]
    flat: NotRequired[list[str]]
    evaluations: NotRequired[int]
    slow_gradient: NotRequired[str | None]  # why the quick gradient could not be used, or None if it was
    # Only a Laplace fit has these.
    aic: NotRequired[float]
    fixed_effects: NotRequired[int]
    random_effects: NotRequired[int]
    penalised: NotRequired[PenalisedStatus]
    areas: NotRequired[dict[str, dict[str, float]]]  # each one's SSB and F in the last year


class StudySummary(Summary):
    method: str
    converged: bool
    findings: list[str]
    fits: list[str]
    seed: int | None


class SensitivitySummary(StudySummary):
    runs: dict[str, dict[str, Any]]


class RetroSummary(StudySummary):
    peels: int
    starts: dict[str, dict[str, float]]
    mohns_rho: dict[str, float]
    peels_used: NotRequired[dict[str, int]]


class InfluenceSummary(StudySummary):
    sd: dict[str, float]


class JitterSummary(StudySummary):
    n: int
    spread: float
    base_is_lowest: bool | None


class ProfileSummary(StudySummary):
    parameter: str
    estimated: bool
    base_value: float
    interval: list[float | None]
    base_is_lowest: bool | None


class DiagnosticsSummary(StudySummary):
    diagnostics: list[str]
    verdicts: dict[str, int]
    peels: int | None
    replicates: int | None


class SpreadSummary(Summary):
    """Of an ensemble's members, or a posterior's draws."""

    converged: bool
    status: str
    probability_overfishing: float
    probability_overfished: float
    probability_rebuilt: float
    undefined_status: int
    seed: int
    medians: StatusNumbers
    left_out: NotRequired[list[str]]  # the kinds of error that they lack; an older result lacks them all


class EnsembleSummary(SpreadSummary):
    n: int
    kept: int
    kinks: int
    drawn: str
    inputs: dict[str, str]


class CombinationSummary(EnsembleSummary):
    weights: dict[str, float]  # by model
    kinds: dict[str, str]
    not_pooled: list[str]
    p_star: float
    ofl: float
    abc: float
    advice: str


class PosteriorSummary(SpreadSummary):
    method: str
    base_method: str
    chains: int
    draws: int
    warmup: int
    target_accept: float
    max_depth: int
    max_r_hat: float
    min_ess: float
    divergences: int


class ProjectionSummary(Summary):
    source: str
    converged: bool | None
    scenarios: list[str]
    scenarios_from: str | None
    replicates: int
    seed: int
    percentiles: list[float]
    uncertainty: str
    landings_weight: str
    findings: NotRequired[list[str]]


class ClosedLoopSummary(Summary):
    source: str
    truth: str
    converged: bool
    procedures: list[str]
    procedures_from: str
    n: int
    replicates: int
    last_year: int
    seed: int
    inputs: dict[str, str]
    findings: list[str]
