"""The section of the model file that names a series by year, on which parameters may depend."""

from typing import Annotated, Literal

from bam_py.spec.fields import Number, Section, Text, either, is_text


class Covariate(Section):
    label: Text | None = None
    file: Text | None = None
    # No default: 0 suits a red tide and the mean a temperature, and the wrong one would move status.
    baseline: Annotated[float | Literal["mean"], either(is_text, Literal["mean"], Number)]
    otherwise: Number | None = None


def covariate_table(name: str) -> str:
    """Its key among `Observations.tables`, where it is [year, 1]."""
    return f"covariate.{name}.file"
