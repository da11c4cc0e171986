"""The terms of the objective, and the penalties among them."""

from typing import Annotated, NamedTuple

from bam_py.model.inputs.varying import Floats, Rows, Slots


class Deviations(NamedTuple):
    """Parameters that are penalised as normal deviates."""

    value: Annotated[Slots, "deviation"]
    centre: Annotated[Floats, "deviation"]
    sd: Annotated[Slots, "deviation"]
    normalised: Annotated[Floats, "deviation"]  # 1 where the SD is estimated, so that ln SD counts
    correlation: Annotated[Slots, "deviation"] | None  # with the one before it


class FSteps(NamedTuple):
    """The changes in ln F from one fished year to the next that are penalised."""

    value: Annotated[Slots, "f_step"]
    previous: Annotated[Slots, "f_step"]
    sd: Annotated[Floats, "f_step"]


class Terms(NamedTuple):
    """A number for each term of the objective, in named blocks. A block that a model lacks is None."""

    catch_and_indices: Annotated[Floats, "value"]
    recruitment: Annotated[Floats, "1"]
    end_penalties: Annotated[Floats, "2"]  # early, then late
    sum_to_zero: Annotated[Floats, "1"]
    priors: Annotated[Floats, "parameter"]
    compositions: Annotated[Floats, "*"] | None = None  # the rows of each group in turn
    mean_lengths: Annotated[Floats, "mean_length"] | None = None
    deviations: Annotated[Floats, "deviation"] | None = None
    f_steps: Annotated[Floats, "f_step"] | None = None
    f_ceilings: Annotated[Floats, "fleet"] | None = None
    initial_numbers: Annotated[Floats, "age"] | None = None
    process_error: Annotated[Floats, "1"] | None = None
    initial_catches: Annotated[Floats, "fleet"] | None = None
    prior_on_f: Annotated[Floats, "1"] | None = None
    soft_bounds: Annotated[Floats, "parameter"] | None = None
    platforms: Annotated[Floats, "platform_year"] | None = None  # what correlated errors add

    def with_block(self, block: str, positions: Rows | slice, value: Floats | float) -> "Terms":
        """A copy in which some terms of one block have this value."""
        changed = getattr(self, block).copy()
        changed[positions] = value
        return self._replace(**{block: changed})
