"""Lays the curves of one axis, age or length, out as the rows of a table."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bam_py.assembly.length_grid import grid_edges
from bam_py.assembly.parameter_table import ONE, ZERO, ParameterTable
from bam_py.assembly.varying import ParameterInYear, Variations
from bam_py.errors import InputError
from bam_py.formulas.selectivity import FORMS, CurveEnds, spline_basis, walk_basis
from bam_py.formulas.units import MM_IN
from bam_py.formulas.user_formulas import SELECTIVITY, FormulaCall, user_formula
from bam_py.model import inputs
from bam_py.model.inputs.curves import Tilts
from bam_py.session.user_code import PREFIX, is_user_code
from bam_py.spec.assessment import Assessment
from bam_py.spec.curve_parameters import (
    END_SLOPES,
    form_parameters,
    knots_of,
    level_parameters,
    tilt_parameters,
)
from bam_py.spec.curve_schema import AT_AGES, FURTHER_FORMS, KNOTTED_FORMS, PINNED, Selectivity
from bam_py.spec.fields import by_year
from bam_py.spec.parameter import Parameter
from bam_py.spec.schema import curve_key
from bam_py.spec.size_schema import CURVE_PARAMETERS
from bam_py.spec.validation import place

FLAT = "(flat)"  # the name of a row of ones, for whatever has no curve on this axis
_FLAT_CURVE = Selectivity.model_construct(form="flat")


class CurveRow(NamedTuple):
    name: str
    year: int | None = None  # the first in which its parameters are as in this row, if they vary
    sex: str | None = None  # if that sex has parameters of its own


class CurveTable:
    def __init__(
        self,
        assessment: Assessment,
        table: ParameterTable,
        variations: Variations,
        names: Iterable[str],
        axis: str = "age",
    ) -> None:
        """`names` are FLAT or those of `ModelFile.curves`. Those of the other axis are left out."""
        self.spec = spec = assessment.settings
        self.table = table
        self.variations = variations
        self.source = assessment.path
        self.kept = assessment._kept
        self.axis = axis
        self.curves = spec.curves | {FLAT: _FLAT_CURVE}
        self.edges = grid_edges(spec) if axis == "length" else None
        self.points = (
            np.array(spec.all_ages) if self.edges is None else (self.edges[1:] + self.edges[:-1]) / 2
        )
        self._names_by_form: dict[str, list[str]] = defaultdict(list)
        for name in names:
            if name == FLAT or spec.axis_of(self.curves[name]) == axis:
                self._names_by_form[self.curves[name].form].append(name)
        self._alike: dict[tuple[str, str | None], list[int | None] | None] = {}
        forms = (*FORMS, *FURTHER_FORMS, *filter(is_user_code, self._names_by_form))
        self.by_form = {form: rows for form in forms if (rows := list(self._rows_of_form(form)))}
        self.formula_rows = [row for rows in self.by_form.values() for row in rows]
        self.flat_rows, self.envelope_rows, self.mixture_rows = (
            list(self._rows_of_form(form)) for form in ("flat_after_peak", "envelope", "mixture")
        )
        self.rows = [*self.formula_rows, *self.flat_rows, *self.envelope_rows, *self.mixture_rows]
        self._position = {row: position for position, row in enumerate(self.rows)}

    def original(self, name: str) -> str:
        while self.curves[name].form == "mirror":
            name = (self.curves[name].of or ())[0]
        return name

    def _sources(self, name: str) -> list[str]:
        return [self.original(source) for source in self.curves[name].of or ()]

    def _stating(self, name: str) -> str:
        """The curve whose parameters this one's rows depend on."""
        return self._sources(name)[0] if self.curves[name].form == "flat_after_peak" else name

    def _part(self, name: str, sex: str | None) -> CurveRow:
        """What this axis adds to a curve, for one sex."""
        times = None  # a mirror's own comes before that of the curve that it follows
        while self.curves[name].form == "mirror":
            times = times or self.curves[name].times
            name = (self.curves[name].of or ())[0]
        if sex and isinstance(other := getattr(self.curves[name], sex), str):
            name = self.original(other)
        curve = self.curves[name]
        if name != FLAT and self.spec.axis_of(curve) != self.axis:
            return self._part(times or curve.times or FLAT, sex) if self.axis == "age" else CurveRow(FLAT)
        return CurveRow(name, None, sex if sex in self._sexes(name) else None)

    def _sexes(self, name: str) -> list[str | None]:
        """Those that need rows of their own. None serves the rest."""
        if self.spec.sexes is None:
            return [None]
        curve = self.curves[self._stating(name)]
        if curve.tilt or (curve.form in FORMS and FORMS[curve.form].uses_growth):
            return list(dict.fromkeys(self.spec.groups))
        return list(dict.fromkeys(sex if curve.of_sex(sex) else None for sex in self.spec.groups))

    def _keys(self, name: str) -> list[str]:
        """Of the parameters of its formula."""
        curve = self.curves[name]
        keys = (
            [] if name == FLAT else [f"{curve_key(name)}.{key}" for key in form_parameters(self.spec, curve)]
        )
        if curve.form in FORMS and FORMS[curve.form].uses_growth:
            keys += [
                f"growth.{self.spec.growth_source(curve.growth)}.{key}" for key in (*CURVE_PARAMETERS, "cv")
            ]
        return keys

    def _alike_years(self, name: str, sex: str | None) -> list[int | None] | None:
        name = self._stating(name)
        if self.variations.in_use and name != FLAT and (name, sex) not in self._alike:
            curve = self.curves[name]
            others = [
                *level_parameters(curve),
                *(f"{key}.{age}" for key in AT_AGES for age in getattr(curve, key)),
            ]
            keys = [*self._keys(name), *(f"{curve_key(name)}.{key}" for key in others)]
            self._alike[name, sex] = self.variations.alike_years(keys, sex)
        return self._alike.get((name, sex))

    def _rows_of_form(self, form: str) -> Iterator[CurveRow]:
        for name in self._names_by_form[form]:
            for sex in self._sexes(name):
                years = dict.fromkeys([None, *(self._alike_years(name, sex) or ())])
                yield from (CurveRow(name, year, sex) for year in years)

    def positions(self, periods: dict[int, str], years: np.ndarray, sex: str | None = None) -> np.ndarray:
        """The row that a series with these curves uses in each of `years`."""
        parts = [self._part(name, sex) for name in periods.values()]
        alike = [self._alike_years(part.name, part.sex) for part in parts if self.variations.in_use]
        if not any(alike):
            return by_year(dict(zip(periods, map(self._position.__getitem__, parts), strict=True)), years)
        rows = [
            [self._position[part._replace(year=year)] for year in same or [None] * len(self.spec.all_years)]
            for part, same in zip(parts, alike, strict=True)
        ]
        period = by_year({first: at for at, first in enumerate(periods)}, years)
        return np.array(rows)[period, years - self.spec.years[0]]

    def by_group(self, periods: dict[int, str], years: np.ndarray) -> np.ndarray:
        """[year, group] of `positions`."""
        return np.stack([self.positions(periods, years, sex) for sex in self.spec.groups], axis=1)

    @property
    def choices(self) -> list[str]:
        """What each of the model's choices of a largest value belongs to; "" if it affects nothing."""
        flattened = {self._sources(row.name)[0] for row in self.flat_rows}
        names = []
        for name, year, sex in self.formula_rows:
            detail = f"{f' of {sex}s' if sex else ''}{f' in {year}' if year else ''}"
            names.append(f"{curve_key(name)}{detail}" if name in flattened or self._is_rescaled(name) else "")
        names += [
            f"selectivity.{row.name} at {self.axis} {point:g}"
            for row in self.envelope_rows
            for point in self.points
        ]
        return names + [f"selectivity.{row.name}" for row in self.mixture_rows]

    def _is_rescaled(self, name: str) -> bool:
        form = self.curves[name].form
        return form in KNOTTED_FORMS or is_user_code(form) or (form in FORMS and FORMS[form].rescaled)

    def arrays(self) -> inputs.SelectivityInputs:
        rows = self.formula_rows
        is_set = np.zeros((len(rows), len(self.points)))
        set_value = np.zeros_like(is_set)
        for row, (name, *_) in enumerate(rows):
            curve = self.curves[name]
            if curve.values is not None:
                is_set[row] = 1.0
                set_value[row] = (
                    np.interp(self.points, curve.knots, curve.values) if curve.knots else curve.values
                )
            for age, value in (curve.at_age | curve.logit_at_age).items():
                is_set[row, age - self.points[0]] = 1.0
                set_value[row, age - self.points[0]] = 0.0 if isinstance(value, Parameter) else value
            free = curve.logit_at_age or any(isinstance(value, Parameter) for value in curve.at_age.values())
            if is_set[row].all() and not (set_value[row].any() or free):
                raise InputError(place(self.source, curve_key(name)), "is zero at every age")
            if curve.form == "by_age" and curve.hold_from_age is not None:
                raise InputError(
                    place(self.source, f"{curve_key(name)}.hold_from_age"), "has no effect beside `values`"
                )
        as_logit = np.array([["logit_highest" in self.curves[row.name].parameters] for row in rows])
        logits = self._at_ages("logit_at_age")
        flattened = [self._position[row._replace(name=self._sources(row.name)[0])] for row in self.flat_rows]
        return inputs.SelectivityInputs(
            forms={form: self._of_form(form, rows) for form, rows in self.by_form.items()},
            rescaled=np.array([[float(self._is_rescaled(row.name))] for row in rows]),
            held_age=np.array([[self._held_point(self.curves[row.name])] for row in rows], dtype=float),
            is_set=is_set,
            set_value=set_value,
            set_parameter=self._at_ages("at_age"),
            set_logit=logits and (1.0 * (logits.block != ZERO), logits),
            times=self._at_ages("times_at_age", ONE),
            levels=self._levels(),
            logit_highest=1.0 * as_logit if as_logit.any() else None,
            tilts=self._tilts(),
            flattened=np.array(flattened) if flattened else None,
            envelopes=self._envelopes() if self.envelope_rows else None,
            mixtures=self._mixtures() if self.mixture_rows else None,
        )

    def _held_point(self, curve: Selectivity) -> float:
        if self.edges is not None and curve.hold_from_length is not None:
            return self.points[np.searchsorted(self.edges[1:-1], curve.hold_from_length, side="right")]
        return self.points[-1] if curve.hold_from_age is None else curve.hold_from_age

    def _varying(self, rows: Sequence[CurveRow], keys: Sequence[Sequence[str]]) -> inputs.Varying:
        """[row, key], where rows with fewer keys are padded with zeros."""
        width = max(map(len, keys))
        wanted = [
            ParameterInYear(key, row.year, sex=row.sex)
            for row, own in zip(rows, keys, strict=True)
            for key in (*own, *[self.table.names[ZERO]] * (width - len(own)))
        ]
        return self.variations.of(wanted, (len(rows), width))

    def _at_ages(self, option: str, otherwise: int = ZERO) -> inputs.Varying | None:
        stated = [getattr(self.curves[row.name], option) for row in self.formula_rows]
        if not any(isinstance(value, Parameter) for by_age in stated for value in by_age.values()):
            return None
        keys = [
            [
                f"{curve_key(row.name)}.{option}.{age}"
                if isinstance(by_age.get(age), Parameter)
                else self.table.names[otherwise]
                for age in self.spec.all_ages
            ]
            for row, by_age in zip(self.formula_rows, stated, strict=True)
        ]
        return self._varying(self.formula_rows, keys)

    def _levels(self) -> inputs.Varying | None:
        stated = [
            [f"{curve_key(row.name)}.{key}" for key in level_parameters(self.curves[row.name])]
            if row.name != FLAT
            else []
            for row in self.formula_rows
        ]
        usual = [self.table.names[ZERO], self.table.names[ONE]]
        return self._varying(self.formula_rows, [keys or usual for keys in stated]) if any(stated) else None

    def _of_form(self, form: str, rows: list[CurveRow]) -> inputs.CurvesOfForm:
        curves = [self.curves[row.name] for row in rows]
        found = inputs.CurvesOfForm(self._varying(rows, [self._keys(row.name) for row in rows]), None)
        if is_user_code(form):
            keys = tuple(form_parameters(self.spec, curves[0]))
            call = FormulaCall(SELECTIVITY, form.removeprefix(PREFIX), len(self.points), keys)
            return found._replace(formula=user_formula(call, self.kept))
        if form in KNOTTED_FORMS:
            basis = np.zeros((*found.parameters.block.shape, len(self.points)))
            for row, curve in enumerate(curves):
                knots = np.array(knots_of(self.spec, curve), dtype=float)
                if form == "spline":
                    own = spline_basis(
                        knots,
                        self.points,
                        [key in curve.parameters for key in END_SLOPES],
                        curve.extrapolated,
                    )
                else:
                    own = walk_basis(knots, self.points)
                basis[row, : len(own)] = own
            return found._replace(basis=basis)
        if form == PINNED:
            return found._replace(ends=self._ends(), by_length=self.edges is not None)
        if form == "legal_size":
            return found._replace(points=self.edges)
        if form in FORMS and FORMS[form].uses_growth:
            return found._replace(
                growth_timing=np.array([[self.spec.growth[one.growth].timing] for one in curves])
            )
        if (
            form in FORMS
            and FORMS[form].pinned
            and self.edges is not None
            and (bins := self.spec.length_bins)
        ):
            return found._replace(points=np.clip(self.points, bins.first, bins.last))
        return found

    def _ends(self) -> CurveEnds:
        last = float(self.points[-1])
        if self.edges is None or (bins := self.spec.length_bins) is None:
            return CurveEnds(float(self.points[0]), last)
        first = self.points[np.searchsorted(self.edges, bins.ends[0] - 1e-6)]
        return CurveEnds(
            float(first), last, float(np.diff(self.edges)[len(self.points) // 2 - 1]), MM_IN["cm"]
        )

    def _tilts(self) -> Tilts | None:
        rows = self.formula_rows
        tilts = [self.curves[row.name].tilt for row in rows]
        if not any(tilts):
            return None
        basis = np.zeros((len(rows), 3, len(self.points)))
        partner = np.arange(len(rows))
        for at, (row, tilt) in enumerate(zip(rows, tilts, strict=True)):
            if tilt:
                corners = [self.points[0], tilt.bend, self.points[-1]]
                basis[at] = [
                    np.interp(self.points, corners, one) * (row.sex == tilt.sex) for one in np.eye(3)
                ]
                partner[at] = self._position[row._replace(sex="male" if row.sex == "female" else "female")]
        keys = [
            [f"{curve_key(row.name)}.{key}" for key in tilt_parameters(self.curves[row.name])] for row in rows
        ]
        return Tilts(
            self._varying(rows, keys), basis, partner, np.array([[float(bool(one))] for one in tilts])
        )

    def _constant_sources(self, row: CurveRow, kind: str) -> list[int]:
        """The rows that a mixture or an envelope follows."""
        for source in self._sources(row.name):
            if self._sexes(source) != [None] or self._alike_years(source, None):
                cause = f"{kind} cannot follow '{source}', which has yearly deviations, periods or sexes"
                raise InputError(place(self.source, f"selectivity.{row.name}.of"), cause)
        return [self._position[CurveRow(source)] for source in self._sources(row.name)]

    def _mixtures(self) -> np.ndarray:
        shares = np.zeros((len(self.mixture_rows), len(self.rows) - len(self.mixture_rows)))
        for at, row in enumerate(self.mixture_rows):
            np.add.at(
                shares[at], self._constant_sources(row, "a mixture"), self.curves[row.name].shares or ()
            )
        return shares

    def _envelopes(self) -> tuple[np.ndarray, np.ndarray]:
        width = len(self.points)
        sources = np.zeros((len(self.envelope_rows), width), dtype=int)
        real = np.zeros((len(self.envelope_rows), width))
        for at, row in enumerate(self.envelope_rows):
            followed = list(dict.fromkeys(self._constant_sources(row, "an envelope")))
            if len(followed) > width:
                cause = f"an envelope takes at most {width} curves"
                raise InputError(place(self.source, f"selectivity.{row.name}.of"), cause)
            sources[at, : len(followed)] = followed
            real[at, : len(followed)] = 1.0
        return sources, real
