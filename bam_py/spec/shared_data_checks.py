"""Checks of the data that bear on several series at once: platforms, and samples of several fleets."""

from bam_py.spec.checking import SpecChecks
from bam_py.spec.series_schema import Composition


class SharedDataChecks(SpecChecks):
    def names(self) -> None:
        for name, platform in self.spec.platform.items():
            self.refers(f"platform.{name}.indices", platform.indices, "index")
        for name, series in self.spec.composition.items():
            self.refers(f"composition.{name}.together_with", series.together_with or (), "fleet")

    def run(self) -> None:
        """Once every name is known to exist."""
        self.platforms()
        for name, series in self.spec.composition.items():
            if series.together_with:
                self.several_fleets(f"composition.{name}", series)
        for name, index in self.spec.index.items():
            fleet = self.spec.fleet.get(index.fleet or "")
            if index.units == "effort" and fleet and fleet.interim is not None:
                self.fault(
                    f"fleet.{index.fleet}.interim", f"cannot go with index.{name}; add that year's effort"
                )
        for name, fleet in self.spec.fleet.items():
            if fleet.interim == "same_f" and self.spec.process_error and self.spec.process_error.integrate_f:
                self.fault(
                    f"fleet.{name}.interim", 'cannot be "same_f" where F is integrated out; use a catch'
                )

    def platforms(self) -> None:
        homes: dict[str, str] = {}
        for name, platform in self.spec.platform.items():
            key = f"platform.{name}.indices"
            if len(platform.indices) < 2:
                self.fault(key, "needs two or more indices")
            for index in platform.indices:
                if index in homes:
                    self.fault(key, f"'{index}' is already on [platform.{homes[index]}]")
                homes[index] = name
                if self.spec.index[index].degrees_of_freedom:
                    self.fault(key, f"'{index}' has Student's t errors, and a platform's are normal")

    def several_fleets(self, key: str, series: Composition) -> None:
        spec = self.spec
        names = spec.fleets_sampled(series)
        fleets = [spec.fleet[name] for name in names]
        if len(set(names)) < len(names):
            self.fault(f"{key}.together_with", "names a fleet twice, or the one in `fleet`")
        has_discards = any(fleet.kind == "discards" for fleet in fleets)
        if has_discards and series.discards is None:
            self.fault(key, 'needs `discards`: "all" if it counts every fish released, or "dead"')
        elif series.discards and not has_discards:
            self.fault(f"{key}.discards", "would have no effect, since none of its fleets is of discards")
        if len({fleet.ages for fleet in fleets}) > 1:
            self.fault(f"{key}.together_with", "needs fleets that all count the same `ages`")
