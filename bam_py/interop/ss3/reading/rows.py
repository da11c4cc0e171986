"""A parameter of the control file, with whatever makes it vary over time."""

from dataclasses import dataclass, field

REPLACING_BLOCKS = 2  # the form of blocks that states each value outright


@dataclass
class ParameterRow:
    place: str  # its file, line and meaning, for messages
    low: float
    high: float
    start: float
    prior_mean: float
    prior_sd: float
    prior_type: int
    phase: int
    estimate: float | None = None  # from the .par file, if there is one
    # Those of a long row.
    environment: int = 0  # SS3's code: 100 × the link + the variable
    deviation_link: int = 0
    deviation_years: tuple[int, int] = (0, 0)
    deviation_phase: int = 0
    block_pattern: int = 0  # negative for a trend
    block_form: int = 0
    # The short rows that follow from those, whether the file gives them or SS3 makes them up.
    blocks: list[tuple[int, int, "ParameterRow"]] = field(default_factory=list)  # first year, last year, row
    trend: list["ParameterRow"] = field(default_factory=list)
    slopes: list["ParameterRow"] = field(default_factory=list)  # on the environment
    deviation_sd: "ParameterRow | None" = None
    deviation_correlation: "ParameterRow | None" = None
    deviations: dict[int, float] = field(default_factory=dict)  # by year, from the .par file, in SDs
    name: str = ""  # its meaning alone

    @property
    def value(self) -> float:
        """At which SS3 evaluated the model."""
        return self.start if self.estimate is None else self.estimate

    @property
    def estimated(self) -> bool:
        return self.phase > 0

    @property
    def varies(self) -> bool:
        return bool(self.blocks or self.trend or self.slopes or self.deviation_link)

    @property
    def is_constant(self) -> bool:
        return not (self.estimated or self.varies)

    def is_just(self, value: float) -> bool:
        return self.is_constant and self.value == value

    def fixed_by_year(self, years: range) -> list[float] | None:
        """None unless it is fixed, and varies only by blocks that replace it with other fixed values."""
        if (
            any(row.estimated for row in (self, *(block for _, _, block in self.blocks)))
            or self.trend
            or self.slopes
            or self.deviation_link
            or (self.blocks and self.block_form != REPLACING_BLOCKS)
        ):
            return None
        values = dict.fromkeys(years, self.value)
        for first, last, block in self.blocks:
            values |= {year: block.value for year in years if first <= year <= last}
        return list(values.values())

    def restate(
        self, low: float, high: float, start: float, mean: float, sd: float, prior_type: int, phase: int
    ) -> None:
        """Puts SS3's own values in place of the file's."""
        self.low = low
        self.high = high
        self.start = start
        self.prior_mean = mean
        self.prior_sd = sd
        self.prior_type = prior_type
        self.phase = phase
