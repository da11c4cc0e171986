"""Indices that are sampled together, and so err together."""

from typing import Annotated

from pydantic import Field

from bam_py.spec.fields import Name, Section
from bam_py.spec.parameter import ESTIMATED, Parameter


class Platform(Section):
    indices: Annotated[tuple[Name, ...], Field(min_length=1, max_length=50)]
    correlation: Parameter = ESTIMATED
