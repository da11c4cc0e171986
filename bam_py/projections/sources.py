"""The stocks that are projected: the base run, and the versions of it that carry its uncertainty."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.fits.covariance_draws import covariance_draws
from bam_py.fits.members import MEMBERS_FILE, Members, member_record
from bam_py.fits.result import MODEL_FOLDER, Fit, edited_constants, load_fit, solution_of, uncertainty_of
from bam_py.io.results.folders import read_summary
from bam_py.model.state import StockState
from bam_py.progress import Progress
from bam_py.seeds import random_generator
from bam_py.shipped import shipped_models

KIND = "projections"
BASE_FOLDER = "base"
COVARIANCE_DRAWS = 1000
# The streams of random numbers. None depends on the scenario, so all scenarios meet the same futures.
PARAMETER_STREAM, MEMBER_STREAM, SHOCK_STREAM, RESAMPLING_STREAM = range(4)
_LANDINGS = {"weight": "landings", "numbers": "landings_numbers"}


@dataclass(frozen=True, eq=False)
class Source:
    kind: str  # "fit", "ensemble" or "posterior"
    base: Fit
    members: Members | None
    converged: bool | None
    runs_folder: Path


class Stocks(NamedTuple):
    """Every array's first axis holds the base run, then each member."""

    state: StockState
    current_landings: dict[str, np.ndarray]  # by units
    release_mortality: np.ndarray  # [stock, fleet, year from the model's last]
    uncertainty: str  # in words
    warnings: list[str]


def open_source(result: Any) -> Source:
    if isinstance(result, Fit):
        return Source("fit", result, None, result.converged, result.model.runs_folder)
    if isinstance(result, str | Path):
        return _open_folder(Path(result))
    if not isinstance(getattr(result, "base", None), Fit) or not hasattr(result, "stocks"):
        cause = f"should be a fit, an ensemble or a posterior, or its folder, not {type(result).__name__}"
        raise InputError("result", cause)
    summary = getattr(result, "summary", {})
    named = summary.get("kind") or type(result).__name__.lower()
    kind = summary["source"] if named == KIND else "posterior" if named == "posterior" else "ensemble"
    return _source(kind, summary, result.base, result.stocks)


def _open_folder(folder: Path) -> Source:
    if (folder / "model.toml").is_file() or (not folder.exists() and str(folder) in shipped_models()):
        raise InputError(
            folder, f'this is a model, not a result. Fit it first: bam-py fit "{folder}" --out FIT'
        )
    summary = read_summary(folder, ["fit", "ensemble", "posterior", KIND])
    if summary["kind"] == "fit":
        return open_source(_unedited_fit(folder))
    kind = str(summary.get("source")) if summary["kind"] == KIND else summary["kind"]
    base = _unedited_fit(folder / BASE_FOLDER)
    members = None if kind == "fit" else Members.load(base.model, folder)
    if members is not None and members.state.fleet_f.shape[1:] != solution_of(base).state.fleet_f.shape:
        raise InputError(folder / MEMBERS_FILE, f"does not belong to the fit in {BASE_FOLDER}/")
    return replace(_source(kind, summary, base, members), runs_folder=folder / MODEL_FOLDER / "runs")


def _unedited_fit(folder: Path) -> Fit:
    """The stock is rebuilt from the folder's model, so an edit there would give one that was never fitted."""
    fit = load_fit(folder)
    stored = dict(zip(fit.status["quantity"], fit.status["estimate"], strict=True))
    changes = [f"it fixes {name} at another value" for name in edited_constants(fit)] + [
        f"it gives {name} = {value:.7g}, but the fit found {stored[name]:.7g}"
        for name, value in solution_of(fit).status.items()
        if not np.isclose(value, stored.get(name, value), rtol=1e-6, atol=0, equal_nan=True)
    ]
    if changes:
        raise InputError(
            folder / MODEL_FOLDER,
            f"has been changed since the fit: {changes[0]}. Fit the changed model, and project that result.",
        )
    return fit


def _source(kind: str, summary: dict[str, Any], base: Fit, members: Members | None) -> Source:
    if members is not None:
        if not len(members.numbers):
            raise InputError("result", f"this {kind} has no members to project")
        members = replace(members, fishing={name: members.fishing[name] for name in _LANDINGS.values()})
    converged = False if summary.get("converged") is False else base.converged
    return Source(kind, base, members, converged, base.model.runs_folder)


def gather_stocks(source: Source, replicates: int, seed: int, progress: Progress) -> Stocks:
    base, members, warnings = source.base, source.members, list[str]()
    if not replicates:
        members, words = None, "none: the projections are deterministic"
    elif members is not None:
        each = "posterior draws" if source.kind == "posterior" else "ensemble members"
        words = f"{min(len(members.numbers), replicates)} {each}, and future recruitment"
    elif (uncertainty := uncertainty_of(base)) is not None:
        wanted, random = min(COVARIANCE_DRAWS, replicates), random_generator(seed, PARAMETER_STREAM)
        members, words, warnings = covariance_draws(solution_of(base), uncertainty, wanted, random, progress)
        words += ", and future recruitment"
    else:
        words = "future recruitment alone"
        warnings.append(
            "The fit has no covariance, so the probabilities, percentiles and any F_rebuild allow for future "
            "recruitment alone. They treat the stock's present size and its reference points as known."
        )
    parts = [Members.from_records(base.model, [0], [member_record(solution_of(base))])]
    parts += [members] if members is not None else []
    recent = solution_of(base).layout.recent.complete_years
    # The last release mortality holds for ever, so a shorter series is padded with it.
    longest = np.arange(max(part.release_mortality.shape[-1] for part in parts))
    return Stocks(
        StockState(*map(np.concatenate, zip(*(part.state for part in parts), strict=True))),
        {
            units: np.concatenate([part.fishing[name] @ recent for part in parts])
            for units, name in _LANDINGS.items()
        },
        np.concatenate([part.release_mortality.take(longest, axis=-1, mode="clip") for part in parts]),
        words,
        warnings,
    )


def stock_of_each_replicate(stocks: Stocks, replicates: int, seed: int) -> np.ndarray:
    """The deterministic run, then the replicates. Members take turns, so that all count alike."""
    members = len(stocks.state.r0) - 1
    order = 1 + random_generator(seed, MEMBER_STREAM).permutation(members) if members else np.zeros(1, int)
    return np.r_[0, np.resize(order, replicates)]
