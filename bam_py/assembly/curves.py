"""Lays the selectivity curves out as the rows of one table."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.parameter_table import ZERO, ParameterTable
from bam_py.assembly.varying import ParameterInYear, Variations
from bam_py.errors import InputError
from bam_py.formulas.selectivity import FORMS
from bam_py.model import inputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import by_year
from bam_py.spec.parameter import Parameter
from bam_py.spec.size_schema import CURVE_PARAMETERS
from bam_py.spec.validation import place

# A curve, and the year if its parameters deviate in it.
Row = tuple[str, int | None]


class CurveTable:
    def __init__(self, assessment: Assessment, table: ParameterTable) -> None:
        self.spec = assessment.settings
        self.table = table
        self.source = assessment.path
        self.curves = assessment.settings.selectivity
        self.by_form = {form: list(self._rows_of_form(form)) for form in (*FORMS, "by_age")}
        self.by_form = {form: rows for form, rows in self.by_form.items() if rows}
        self.formula_rows = [row for rows in self.by_form.values() for row in rows]
        self.flat_rows, self.envelope_rows, self.mixture_rows = (
            list(self._rows_of_form(form)) for form in ("flat_after_peak", "envelope", "mixture")
        )
        self.rows = [*self.formula_rows, *self.flat_rows, *self.envelope_rows, *self.mixture_rows]
        self._position = {row: position for position, row in enumerate(self.rows)}

    def _original(self, name: str) -> str:
        while self.curves[name].form == "mirror":
            name = (self.curves[name].of or ())[0]
        return name

    def _sources(self, name: str) -> list[str]:
        return [self._original(source) for source in self.curves[name].of or ()]

    def _varying_years(self, name: str) -> list[int]:
        curve = self.curves[name]
        if curve.form == "flat_after_peak":
            return self._varying_years(self._sources(name)[0])
        spans = [deviations.years for deviations in curve.deviations.values()]
        return sorted({year for first, last in spans for year in range(first, last + 1)})

    def _rows_of_form(self, form: str) -> Iterator[Row]:
        for name, curve in self.curves.items():
            if curve.form == form:
                yield from ((name, year) for year in (None, *self._varying_years(name)))

    def positions(self, periods: dict[int, str], years: np.ndarray) -> np.ndarray:
        """The row that a series with these curves uses in each of `years`."""
        originals = {first: self._original(name) for first, name in periods.items()}
        if not any(map(self._varying_years, originals.values())):
            return by_year({first: self._position[name, None] for first, name in originals.items()}, years)
        names = by_year(originals, years).tolist()
        find = self._position.get
        return np.array(
            [find((name, year), find((name, None))) for name, year in zip(names, years.tolist(), strict=True)]
        )

    @property
    def choices(self) -> list[str]:
        """What each of the model's choices of a largest value belongs to; "" if it affects nothing."""
        flattened = {self._sources(name)[0] for name, _ in self.flat_rows}
        names = []
        for name, year in self.formula_rows:
            form = FORMS.get(self.curves[name].form)
            matters = name in flattened or (form is not None and form.rescaled)
            names.append(f"selectivity.{name}{'' if year is None else f' in {year}'}" if matters else "")
        names += [
            f"selectivity.{name} at age {age}" for name, _ in self.envelope_rows for age in self.spec.all_ages
        ]
        return names + [f"selectivity.{name}" for name, _ in self.mixture_rows]

    def arrays(self, variations: Variations) -> inputs.SelectivityInputs:
        ages = self.spec.all_ages
        shape = (len(self.formula_rows), len(ages))
        is_set = np.zeros(shape)
        set_value = np.zeros(shape)
        natural = np.full(shape, ZERO)
        logits = np.full(shape, ZERO)
        rescaled = np.zeros((shape[0], 1))
        held_age = np.zeros((shape[0], 1))
        for row, (name, _) in enumerate(self.formula_rows):
            curve = self.curves[name]
            rescaled[row] = curve.form in FORMS and FORMS[curve.form].rescaled
            held_age[row] = ages[-1] if curve.hold_from_age is None else curve.hold_from_age
            if curve.values is not None:
                is_set[row] = 1.0
                set_value[row] = curve.values
            for age, value in curve.at_age.items():
                is_set[row, age - ages[0]] = 1.0
                set_value[row, age - ages[0]] = 0.0 if isinstance(value, Parameter) else value
                natural[row, age - ages[0]] = self.table.slots.get(f"selectivity.{name}.at_age.{age}", ZERO)
            for age in curve.logit_at_age:
                is_set[row, age - ages[0]] = 1.0
                logits[row, age - ages[0]] = self.table.slots[f"selectivity.{name}.logit_at_age.{age}"]
            if is_set[row].all() and not (set_value[row].any() or natural[row].any() or curve.logit_at_age):
                raise InputError(place(self.source, f"selectivity.{name}"), "is zero at every age")
            if curve.form == "by_age" and curve.hold_from_age is not None:
                raise InputError(
                    place(self.source, f"selectivity.{name}.hold_from_age"), "has no effect beside `values`"
                )
        flattened = [self._position[self._sources(name)[0], year] for name, year in self.flat_rows]
        return inputs.SelectivityInputs(
            forms={form: self._of_form(form, rows, variations) for form, rows in self.by_form.items()},
            rescaled=rescaled,
            held_age=held_age,
            is_set=is_set,
            set_value=set_value,
            set_parameter=natural if np.any(natural != ZERO) else None,
            set_logit=(1.0 * (logits != ZERO), logits) if np.any(logits != ZERO) else None,
            flattened=np.array(flattened) if flattened else None,
            envelopes=self._envelopes() if self.envelope_rows else None,
            mixtures=self._mixtures() if self.mixture_rows else None,
        )

    def _of_form(self, form_name: str, rows: list[Row], variations: Variations) -> inputs.CurvesOfForm:
        form = FORMS.get(form_name)
        own = [*form.parameters(*self.spec.ages), *form.constants] if form else []
        growth = (*CURVE_PARAMETERS, "cv") if form and form.uses_growth else ()
        wanted = []
        for name, year in rows:
            wanted += [ParameterInYear(f"selectivity.{name}.{key}", year) for key in own]
            wanted += [ParameterInYear(f"growth.{self.curves[name].growth}.{key}", year) for key in growth]
        timing = None
        if growth:
            timing = np.array([[self.spec.growth[self.curves[name].growth].timing] for name, _ in rows])
        return inputs.CurvesOfForm(variations.of(wanted, (len(rows), len(own) + len(growth))), timing)

    def _mixtures(self) -> np.ndarray:
        shares = np.zeros((len(self.mixture_rows), len(self.rows) - len(self.mixture_rows)))
        for row, (name, _) in enumerate(self.mixture_rows):
            for source, share in zip(self._sources(name), self.curves[name].shares or (), strict=True):
                if self._varying_years(source):
                    cause = f"a mixture cannot follow '{source}', which has yearly deviations"
                    raise InputError(place(self.source, f"selectivity.{name}.of"), cause)
                shares[row, self._position[source, None]] += share
        return shares

    def _envelopes(self) -> tuple[np.ndarray, np.ndarray]:
        width = len(self.spec.all_ages)
        sources = np.zeros((len(self.envelope_rows), width), dtype=int)
        real = np.zeros((len(self.envelope_rows), width))
        for row, (name, _) in enumerate(self.envelope_rows):
            followed = list(dict.fromkeys(self._sources(name)))
            if len(followed) > width or any(self._varying_years(source) for source in followed):
                cause = f"an envelope takes at most {width} curves, none of which may have yearly deviations"
                raise InputError(place(self.source, f"selectivity.{name}.of"), cause)
            sources[row, : len(followed)] = [self._position[source, None] for source in followed]
            real[row, : len(followed)] = 1.0
        return sources, real
