"""Checks that the periods, deviations and covariates of parameters agree with the rest of the model file."""

from bam_py.spec.checking import SpecChecks
from bam_py.spec.parameter import Offset, Parameter
from bam_py.spec.varying_parameters import varying_parameters


class VariationChecks(SpecChecks):
    def run(self) -> None:
        spec = self.spec
        varying = varying_parameters(spec)
        for key, parameter in varying.items():
            self.years(key, parameter)
            self.refers(f"{key}.covariates", parameter.covariates or (), "covariate")
            if key.startswith("growth.") and key.endswith(".power"):
                self.fault(
                    key, "cannot vary over time, since each year class grows on from its size to that power"
                )
            index = spec.index.get(key.split(".")[1]) if key.startswith("index.") else None
            if (
                index
                and parameter.link not in (None, "identity")
                and (index.q_random_walk or index.q_density)
            ):
                self.fault(f"{key}.link", "must be the identity beside `q_random_walk` or `q_density`")
            if index and index.q_random_walk and parameter.deviations:
                self.fault(f"{key}.deviations", "cannot go with `q_random_walk`")
            if key.startswith("mortality.") and spec.mortality.deviations and parameter.deviations:
                self.fault(f"{key}.deviations", "cannot go with `mortality.deviations`")

    def years(self, key: str, parameter: Parameter) -> None:
        first, last = self.spec.years
        if parameter.deviations:
            self.within(f"{key}.deviations.years", parameter.deviations.years or (), "years")
        # Its end may lie beyond the model's, as it does in a peel.
        if parameter.trend and not first - 100 <= parameter.trend.years[0] <= last + 100:
            self.fault(f"{key}.trend.years", "should be calendar years, near those of the model")
        starts = list(parameter.periods or ())
        if starts and starts[-1] > last:
            advice = (
                "; a change to come belongs in a projection's scenario" if key.startswith("fleet.") else ""
            )
            self.fault(key, f"the period from {starts[-1]} starts after the model's last year{advice}")
        has_offsets = any(isinstance(one, Offset) for one in (parameter.periods or {}).values())
        if len(starts) > 1 and starts[1] <= first and not has_offsets:
            self.fault(key, f"the period from {starts[0]} ends before the model's first year")
        if starts and starts[0] > first and not key.startswith("index."):
            # A size limit that is carried back to years that had none is the likeliest slip.
            none = (
                " If there was no limit before, give 0 for that period." if key.endswith(".minimum") else ""
            )
            self.fault(key, f"the first period starts in {starts[0]}, but the model in {first}.{none}")
