"""The methods as a whole. A test fails until each key of the model file is told in one of these parts."""

from bam_py.fits.result import Fit
from bam_py.reporting.blocks import ReportSection
from bam_py.reporting.given import Given
from bam_py.reporting.methods.curves import curves
from bam_py.reporting.methods.data import data_used
from bam_py.reporting.methods.estimation import estimation, further_analyses, own_functions
from bam_py.reporting.methods.fishing import dynamics
from bam_py.reporting.methods.life_history import life_history
from bam_py.reporting.methods.objective import likelihoods, priors, reproduction
from bam_py.reporting.methods.predictions import indices, samples
from bam_py.reporting.methods.recruitment import first_year, recruitment
from bam_py.reporting.methods.reference_points import reference_points
from bam_py.reporting.methods.structure import structure
from bam_py.reporting.methods.writer import MethodsWriter

METHODS = "methods"
# Those that need only the model.
PARTS = (
    *(structure, data_used, life_history, recruitment, first_year, dynamics, curves, indices, samples),
    *(likelihoods, priors, reproduction, reference_points),
)


def methods_section(given: list[Given], lead: Fit) -> ReportSection:
    section = ReportSection("Methods", lead.summary["simulated"], name=METHODS)
    section.note(
        "These methods are written from the model that was run, and tell only of what it uses.", "source"
    )
    estimates = dict(zip(lead.parameters["parameter"], lead.parameters["estimate"], strict=True))
    writer = MethodsWriter(section, lead.model, estimates)
    for part in PARTS:
        part(writer)
    estimation(writer, lead.summary)
    further_analyses(writer, given)
    own_functions(writer, [lead.summary, *(one.result.summary for one in given)])
    return section
