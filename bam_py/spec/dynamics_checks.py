"""Checks that the keys of recruitment, fishing and process error agree with the rest of the file."""

from bam_py.spec.checking import SpecChecks
from bam_py.spec.process_schema import recruitment_conflicts


class DynamicsChecks(SpecChecks):
    def run(self) -> None:
        spec = self.spec
        self.within("recruitment.deviation_years", spec.recruitment.deviation_years or (), "years")
        for key in ("early_penalty", "late_penalty"):
            penalty = getattr(spec.recruitment, key)
            if penalty and penalty.years > len(spec.deviation_years):
                self.fault(f"recruitment.{key}.years", "is more than the number of years with deviations")
        self.recruitment_ends()
        if process := spec.process_error:
            for key, cause in recruitment_conflicts(process, spec.recruitment, spec.years[1]).items():
                self.fault(f"recruitment.{key}", cause)

    def recruitment_ends(self) -> None:
        spec, stated, years = self.spec, self.spec.recruitment, self.spec.deviation_years
        if stated.early_level is not None and years[0] == spec.years[0]:
            self.fault(
                "recruitment.early_level", "would have no effect, since the first year has a deviation"
            )
        if stated.cv and min(stated.cv) > years[0]:
            cause = f"the first period starts in {min(stated.cv)}, but the deviations in {years[0]}"
            self.fault("recruitment.cv", cause)
        if stated.recent_mean_from is not None:
            key = "recruitment.recent_mean_from"
            self.within(key, [stated.recent_mean_from], "years")
            if years[-1] == spec.years[1]:
                self.fault(key, "would have no effect, since no year follows the last deviation")
            elif stated.recent_mean_from > years[-1]:
                self.fault(key, f"comes after the last deviation, which is in {years[-1]}")
