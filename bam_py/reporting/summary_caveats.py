"""The summary's caveats: only those that bear on status or on the catch advice."""

from collections.abc import Iterator

from bam_py.figures.spread import SPREAD_KINDS
from bam_py.fits.result import Fit
from bam_py.reporting.blocks import ReportSection
from bam_py.reporting.given import Given, combination_in, in_words, own_warnings, rests_on, run_labels
from bam_py.reporting.reviewers_words import run_notes
from bam_py.studies.retro import HIGHEST_RHO, LOWEST_RHO
from bam_py.wording import counted, listed

# The warnings of other kinds, such as sensitivity runs, are about other models than the base run.
BEAR_ON_ADVICE = ("projections", "combination", *SPREAD_KINDS, "retro", "diagnostics")
MOST_LETTERS = 2200  # about half a page


def caveats(section: ReportSection, given: list[Given], lead: Fit) -> None:
    # A combination gives its first model's warnings itself, with the others'.
    own = [] if combination_in(given, lead) else lead.summary["warnings"]
    concerned: dict[str, list[str]] = {in_words(lead, text): [] for text in own}
    for one in given:
        for text in _concerns(one, lead) if one.result is not lead else ():
            concerned.setdefault(text, []).append(one.label)
    texts = [f"From {listed(labels)}: {text}" if labels else text for text, labels in concerned.items()]
    section.heading("Caveats")
    if not texts:
        section.note("No check of these results raised a warning that bears on status or on the advice.")
    letters = 0
    for position, text in enumerate(texts):
        letters += len(text)
        if position and letters > MOST_LETTERS:
            more = counted(len(texts) - position, "more warning")
            section.note(
                f"Read the full report too: it has {more} of this kind, each with its result.", "warning"
            )
            break
        section.note(text, "warning")


def _concerns(one: Given, lead: Fit) -> Iterator[str]:
    summary = one.result.summary
    if one.kind == "fit":
        return
    if not rests_on(one, lead):
        yield "It rests on another base run than the one described here, so this summary leaves it out."
        return
    if summary.get("base_is_lowest") is False:
        yield "It found a lower minimum than the base run."
    if one.kind not in BEAR_ON_ADVICE:
        return
    if summary.get("converged") is False and lead.converged is not False:
        yield "Some or all of it did not converge."
    for note in run_notes(own_warnings(one, lead), run_labels(one.result)):
        subject = f"Scenario{'s' * (len(note.names) > 1)} {listed(note.names)}. " if note.names else ""
        yield subject + in_words(one.result, note.text)
    if failed := summary.get("verdicts", {}).get("fail"):
        yield f"{failed} of the diagnostics {'fails' if failed == 1 else 'fail'}."
    rho = (summary.get("mohns_rho") or {}).get("ssb") if one.kind == "retro" else None
    if rho is not None and (rho < LOWEST_RHO or rho > HIGHEST_RHO):
        direction = "down" if rho > 0 else "up"
        yield f"Later data have tended to revise the last year's SSB {direction}: Mohn's rho is {rho:.2f}."
    if one.kind == "projections" and "conventions" in one.result.scenarios:
        scenarios = one.result.scenarios
        if len(names := scenarios["scenario"][scenarios["conventions"].fillna("none") != "none"]):
            which = (
                "Every scenario uses" if len(names) == len(scenarios) else f"Scenarios {listed(names)} use"
            )
            yield f"{which} approximations meant for reproducing a published run, not for new advice."
