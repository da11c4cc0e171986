"""A made-up ASAP3 stock, its files, and ASAP's objective in plain loops that share no code with the package.

No stored run of ASAP uses some of its rules, so these stand in for one. The "estimates" are arbitrary values.
"""

from math import exp, floor, lgamma, log, pi
from types import SimpleNamespace

import numpy as np

Y, A, FIRST = 8, 5, 2001
YEARS = np.arange(FIRST, FIRST + Y)
C = 0.5 * log(2 * pi)
PHASES = (
    "Fmult.year1",
    "Fmult.devs",
    "recruit.devs",
    "N.year1.devs",
    "q.year1",
    "q.devs",
    "SR.scaler",
    "steepness",
)


def _rows(random):
    """Start, phase, λ and CV: for each age, then the logistic, then the double logistic."""
    starts = [0.2, 0.5, 1.0, 0.8, 0.6, 2.0, 0.7, 1.5, 0.5, 4.0, 0.9]
    rows = np.c_[starts, np.full(A + 6, 2.0), random.choice([0, 0.5, 1], A + 6), np.full(A + 6, 0.6)]
    rows[2, 1] = -1
    return rows


def made_up_stock(constants=1):
    random = np.random.default_rng(3)

    def table(low, high, *shape):
        return random.uniform(low, high, shape).round(4)

    def fleet(blocks, released, **others):
        return SimpleNamespace(
            **{
                "blocks": np.array(blocks),
                "ages": (1, A),
                "released": released,
                "mortality": 0.4,
                "directed": 1,
            },
            **{
                "catch": table(1, 40, Y, A),
                "catch_total": table(200, 600, Y),
                "catch_cv": table(0.1, 0.3, Y),
            },
            **{"catch_n": table(20, 60, Y), "catch_weight": 1.0, "catch_matrix": 3},
            discard=table(1, 40, Y, A) * released.any(),
            discard_total=table(10, 40, Y) * released.any(),
            **{"discard_cv": table(0.3, 0.5, Y), "discard_n": table(5, 20, Y) * released.any()},
            **{"discard_weight": 0.7 * released.any(), "discard_matrix": 2},
            **{"start": 0.2, "first_prior": (0.5, 0.8), "step_prior": (2.0, 0.4), "f": table(0.1, 0.4, Y)},
            **others,
        )

    def index(form, **changes):
        stated = {
            "units": 2,
            "share_units": 2,
            "matrix": 2,
            "month": 4.5,
            "link": -1,
            "ages": (1, A),
            "fit": 1,
        }
        stated |= {"use": 1, "years": YEARS.copy(), "values": table(2, 9, Y), "cv": table(0.2, 0.5, Y)}
        stated |= {"at_age": table(1, 30, Y, A), "n": table(10, 30, Y), "weight": 1.5, "start": 0.001}
        stated |= {"q_prior": (1.0, 0.9), "step_prior": (0.5, 0.2), "q": 0.0012, "steps": table(-0.2, 0.2, Y)}
        return SimpleNamespace(form=form, rows=_rows(random), **stated | changes)

    stock = SimpleNamespace(
        **{"m": table(0.2, 0.4, Y, A), "fecundity": 0, "time": 0.3, "maturity": np.sort(table(0.1, 1, Y, A))},
        weights=[np.sort(table(0.2, 2, Y, A)) for _ in range(3)],
        blocks=[SimpleNamespace(form=form, rows=_rows(random)) for form in (1, 2, 3)],
        fleets=[fleet([1] * 4 + [2] * 4, table(0.1, 0.6, Y, A)), fleet([3] * Y, np.zeros((Y, A)))],
        indices=[index(1), index(2, use=0), index(2, units=1, month=-1), index(3, ages=(2, 4))],
        **{"f_ages": (3, 4), "f_weighting": 1, "constants": constants, "ceiling": 5.0, "ignore": 0},
        phases=dict(zip(PHASES, (1, 2, 3, 2, 1, -1, 1, 3), strict=True)),
        **{"recruit_cv": np.repeat([0.5, 0.9], Y // 2), "recruit_weight": 0.8, "deviations": table(-1, 1, Y)},
        **{
            "numbers": np.array([5000.0, 3000, 2000, 900, 700]),
            "numbers_prior": (1.2, 0.7),
            "numbers_flag": 1,
        },
        **{"numbers_deviations": table(-0.5, 0.5, A - 1), "scale_is_r0": 1, "scale_start": 4000.0},
        **{"scale_prior": (1.0, 0.5), "scale_change": 1.2, "h_start": 0.7, "h_prior": (1.0, 0.3), "h": 0.8},
    )
    stock.deviations -= stock.deviations.mean()
    stock.indices[0].values[[0, 4]] = -999, 0
    return stock


def _variance(cv):
    return log(1 + (cv if cv > 0 else 100.0) ** 2)


def _parameters(curve):
    """The rows in use, and their estimates."""
    rows = {1: curve.rows[:A], 2: curve.rows[A : A + 2], 3: curve.rows[A + 2 :]}[curve.form]
    return rows, np.where(
        (rows[:, 1] >= 1) & ~np.resize(getattr(curve, "idle", False), len(rows)), 0.9, 1
    ) * rows[:, 0]


def _selectivity(curve):
    values, ages = _parameters(curve)[1], np.arange(1, A + 1)
    if curve.form == 1:
        return values
    shape = 1 / (1 + np.exp((values[0] - ages) / values[1]))
    if curve.form == 3:
        shape = shape * (1 - 1 / (1 + np.exp((values[2] - ages) / values[3])))
    return shape / shape.max()


def _shares(row, ages):
    row = np.array(row[ages[0] - 1 : ages[1]])
    return row / sum(row) if sum(row) > 0 else 0 * row


def _per_recruit(z):
    numbers = np.exp(-np.r_[0, np.cumsum(z[:-1])])
    numbers[-1] /= 1 - exp(-z[-1])
    return numbers


def _mark_idle(s):
    """A parameter that no data bear on stays at its start."""
    for number, block in enumerate(s.blocks, 1):
        block.idle = not any(number in fleet.blocks for fleet in s.fleets)
    for index in s.indices:
        outside = [not index.ages[0] <= age <= index.ages[1] for age in range(1, A + 1)]
        index.idle = True if index.link > 0 else outside if index.form == 1 else False


def solved(s):
    """The population, and each term of the objective."""
    _mark_idle(s)
    on = {name: phase >= 1 for name, phase in s.phases.items()}
    like = dict.fromkeys(
        "catch.total discard.total index.fit.total catch.age.comp discards.age.comp index.age.comp "  # noqa: SIM905
        "sel.param.total index.sel.param.total q.year1 q.devs Fmult.year1.total Fmult.devs.total N.year1 "
        "Recruit.devs SR.steepness SR.scaler Fmult.Max.penalty F.penalty".split(),
        0.0,
    )

    def lognormal(x, predicted, cv):
        return 0.5 * log(_variance(cv)) + log(x / predicted) ** 2 / (2 * _variance(cv))

    def prior(x, start, weight, cv):
        return weight * (s.constants * (C + log(start)) + lognormal(start, x, cv)) if weight else 0.0

    def series(steps, weight, cv):
        return weight * (s.constants * C + 0.5 * log(_variance(cv)) + sum(steps**2) / (2 * _variance(cv)))

    def multinomial(observed, predicted, n, counted=True):
        cost = -n * sum(observed * np.log(np.maximum(predicted, 1e-15)) * counted)
        factorials = sum(lgamma(floor(n * o + 0.5) + 1) for o in observed) - lgamma(floor(n) + 1)
        return cost + s.constants * (n > 0) * factorials

    for term, curves in (("sel", s.blocks), ("index.sel", [index for index in s.indices if index.use])):
        for rows, values in map(_parameters, curves):
            for (start, phase, weight, cv), value in zip(rows, values, strict=True):
                like[f"{term}.param.total"] += prior(value, start, weight * (phase >= 1), cv)
    f, selectivity, fates = [], [], []
    for fleet in s.fleets:
        steps = np.diff(np.log(fleet.f)) * on["Fmult.devs"]
        f.append((fleet.f[0] if on["Fmult.year1"] else fleet.start) * np.exp(np.r_[0, np.cumsum(steps)]))
        selectivity.append(np.array([_selectivity(s.blocks[block - 1]) for block in fleet.blocks]))
        caught = f[-1][:, None] * selectivity[-1]
        fates.append(
            {"catch": caught * (1 - fleet.released), "discard": caught * fleet.released * fleet.mortality}
        )
        like["Fmult.year1.total"] += on["Fmult.year1"] * prior(f[-1][0], fleet.start, *fleet.first_prior)
        like["Fmult.devs.total"] += on["Fmult.devs"] * series(steps, *fleet.step_prior)
        like["Fmult.Max.penalty"] += 1000 * sum(max(row.max() - s.ceiling, 0) ** 2 for row in caught)
    f_at_age = sum(fate["catch"] + fate["discard"] for fate in fates)
    z = s.m + f_at_age

    output = s.maturity if s.fecundity else s.maturity * s.weights[1]
    spawning = output * np.exp(-s.time * z)

    def spawners(f):
        return sum(_per_recruit(s.m[-1] + f) * output[-1] * np.exp(-s.time * (s.m[-1] + f)))

    scale = s.scale_start * (s.scale_change if on["SR.scaler"] else 1)
    r0, h = scale if s.scale_is_r0 else scale / spawners(0), s.h if on["steepness"] else s.h_start
    deviations, numbers, expected = s.deviations * on["recruit.devs"], np.zeros((Y, A)), np.zeros(Y)
    numbers[0, 1:] = s.numbers[1:] * np.exp(s.numbers_deviations * on["N.year1.devs"])
    for y in range(Y):
        ssb = sum(numbers[max(y - 1, 0)] * spawning[max(y - 1, 0)])
        expected[y] = 4 * h * r0 * ssb / (r0 * spawners(0) * (1 - h) + (5 * h - 1) * ssb)
        numbers[y, 0] = expected[y] * exp(deviations[y])
        if y:
            numbers[y, 1:] = (numbers[y - 1] * np.exp(-z[y - 1]))[:-1]
            numbers[y, -1] += numbers[y - 1, -1] * exp(-z[y - 1, -1])
        cost = lognormal(numbers[y, 0], expected[y], s.recruit_cv[y]) + s.constants * (C + log(expected[y]))
        like["Recruit.devs"] += on["recruit.devs"] * s.recruit_weight * cost
    target = expected[0] * _per_recruit(z[0]) if s.numbers_flag == 1 else s.numbers
    first = series(np.log(numbers[0] / target), *s.numbers_prior) + s.numbers_prior[0] * np.log(target).sum()
    like["N.year1"] = on["N.year1.devs"] * first
    like["SR.scaler"] = on["SR.scaler"] * prior(scale, s.scale_start, *s.scale_prior)
    like["SR.steepness"] = on["steepness"] * prior(h, s.h_start, *s.h_prior)

    mean_numbers = numbers * (1 - np.exp(-z)) / z
    for fleet, fate in zip(s.fleets, fates, strict=True):
        ages = slice(fleet.ages[0] - 1, fleet.ages[1])
        for kind, comp in (("catch", "catch"), ("discard", "discards")):
            at_age, totals, cv, n, weight, matrix = (
                getattr(fleet, kind + part) for part in ("", "_total", "_cv", "_n", "_weight", "_matrix")
            )
            caught = mean_numbers * fate[kind]
            constants = [C + log(total) for total in totals if total > 1e-15]
            like[f"{kind}.total"] += (
                weight * s.constants * sum(constants if kind == "catch" else constants[-1:])
            )
            for y in range(Y):
                predicted = sum((caught[y] * s.weights[matrix - 1][y])[ages])
                like[f"{kind}.total"] += weight * lognormal(totals[y] + 1e-5, predicted + 1e-5, cv[y])
                observed = _shares(at_age[y], fleet.ages) * (totals[y] > 0)
                counted = fleet.released[y, ages] > 0 if kind == "discard" else True
                like[f"{comp}.age.comp"] += multinomial(
                    observed, _shares(caught[y], fleet.ages), n[y], counted
                )

    catchabilities = []
    for index in (index for index in s.indices if index.use):
        rows, ages = np.flatnonzero(index.values > 0), slice(index.ages[0] - 1, index.ages[1])
        steps = index.steps[1 : len(rows)] * on["q.devs"]
        q = (index.q if on["q.year1"] else index.start) * np.exp(np.r_[0, np.cumsum(steps)])
        catchabilities.append(q)
        like["q.year1"] += on["q.year1"] * prior(q[0], index.start, *index.q_prior)
        like["q.devs"] += on["q.devs"] * series(steps, *index.step_prior)
        seen = mean_numbers if index.month == -1 else numbers * np.exp(-z * (index.month - 1) / 12)
        seen = seen * (selectivity[index.link - 1] if index.link > 0 else _selectivity(index))
        by_units = {1: seen * s.weights[index.matrix - 1], 2: seen}
        for row, catchability in zip(rows, q, strict=True):
            y, value = index.years[row] - FIRST, index.values[row]
            cost = lognormal(value, catchability * sum(by_units[index.units][y, ages]), index.cv[row])
            like["index.fit.total"] += index.weight * (cost + s.constants * (C + log(value)))
            predicted = _shares(by_units[index.share_units][y], index.ages)
            cost = multinomial(_shares(index.at_age[row], index.ages), predicted, index.n[row])
            like["index.age.comp"] += index.fit * cost

    ages = slice(s.f_ages[0] - 1, s.f_ages[1])
    weights = {1: np.ones((Y, A)), 2: numbers, 3: numbers * s.weights[0]}[s.f_weighting]
    reference = {}
    last = [
        (fleet.directed, fate["catch"][-1], fate["discard"][-1])
        for fleet, fate in zip(s.fleets, fates, strict=True)
    ]
    scaled = sum(landed + discarded for directed, landed, discarded in last if directed)
    held = sum(landed for directed, landed, _ in last if not directed)
    for spr in (30, 40):
        low, high = 0.0, 100.0
        for _ in range(60):
            trial = (low + high) / 2
            low, high = (
                (low, trial) if spawners(trial * scaled + held) < spawners(0) * spr / 100 else (trial, high)
            )
        reference[f"F{spr}"] = (trial * scaled + held)[ages].mean()
    return SimpleNamespace(
        **{"like": {"total": sum(like.values()), **like}, "f": np.array(f), "selectivity": selectivity},
        **{
            "numbers": numbers,
            "deviations": deviations,
            "q": catchabilities,
            "r0": r0,
            "h": h,
            "scale": scale,
        },
        **{"s0": r0 * spawners(0), "ssb": (numbers * spawning).sum(axis=1), "reference": reference},
        reported_f=np.average(f_at_age[:, ages], weights=weights[:, ages], axis=1),
        output=output,
    )


def dat_text(s):
    """As ASAP's editor lays it out: a comment above each item."""
    lines, fleets, indices = ["# ASAP VERSION 3.0", "# Made up"], s.fleets, s.indices

    def put(heading, values, section=None):
        lines.extend([f"# {section}"] if section else [])
        lines.append(f"# {heading}")
        lines.extend(" ".join(f"{value:.12g}" for value in row) for row in np.atleast_2d(values))

    def of(series, name):
        return np.array([getattr(one, name) for one in series])

    for size in (Y, FIRST, A, len(fleets), len(s.blocks), len(indices)):
        put("size", size)
    for heading in ("m", "fecundity", "time", "maturity"):
        put(heading, getattr(s, heading))
    put("matrices", len(s.weights))
    for matrix in s.weights:
        put("weights", matrix)
    put("pointers", np.c_[[*np.ravel([(f.catch_matrix, f.discard_matrix) for f in fleets]), 3, 3, 2, 1]])
    for n, fleet in enumerate(fleets):
        put("blocks", np.c_[fleet.blocks], None if n else "Blocks")
    put("forms", of(s.blocks, "form"))
    for block in s.blocks:
        put("block", block.rows)
    for end in of(fleets, "ages").T:
        put("fleet ages", end)
    for heading in ("f_ages", "f_weighting", "constants"):
        put(heading, getattr(s, heading))
    put("release mortality", of(fleets, "mortality"))
    for kind in ("catch", "discard"):
        for n, fleet in enumerate(fleets):
            put(kind, np.c_[getattr(fleet, kind), getattr(fleet, f"{kind}_total")], None if n else kind)
    for n, fleet in enumerate(fleets):
        put("released", fleet.released, None if n else "Releases")
    for n, name in enumerate(("units", "share_units", "matrix", "month", "link", "form")):
        put(name, of(indices, name), None if n else "Indices")
    for values in (*of(indices, "ages").T, of(indices, "fit"), of(indices, "use")):
        put("index setting", values)
    for index in indices:
        put("index selectivity", index.rows)
    for index in indices:
        put("index data", np.c_[index.years, index.values, index.cv, index.at_age, index.n])
    for n, (name, phase) in enumerate(s.phases.items()):
        put(name, phase, None if n else "Phases")
    put("recruit cv", np.c_[s.recruit_cv])
    for values in (of(indices, "weight"), of(fleets, "catch_weight"), of(fleets, "discard_weight")):
        put("lambda", values)
    for name in ("catch_cv", "discard_cv", "catch_n", "discard_n"):
        put(name, of(fleets, name).T)
    for values in (
        *(*of(fleets, "first_prior").T, *of(fleets, "step_prior").T, *s.numbers_prior, s.recruit_weight),
        *(*of(indices, "q_prior").T, *of(indices, "step_prior").T, *s.h_prior, *s.scale_prior),
        *(s.numbers_flag, s.numbers, of(fleets, "start"), of(indices, "start")),
        *(s.scale_is_r0, s.scale_start, s.h_start, s.ceiling, s.ignore),
    ):
        put("setting", values)
    put("project", 0, "Projections")
    put("directed", of(fleets, "directed"))
    put("last year", YEARS[-1] + 2)
    put("projection", [[YEARS[-1] + ahead, -1, 3, -99, 0] for ahead in (1, 2)])
    for value in (0, 1, 100, 200, 5, 2, FIRST, FIRST + 1, 1, -23456):
        put("output", value)
    names = [f"Fleet {n}" for n in range(len(fleets))] + [f"Survey ({n})" for n in range(len(indices))]
    return "\n".join([*lines, "###### FINIS ######", *(f"#${name}" for name in names), ""])


def par_text(s):
    fit, used = solved(s), [index for index in s.indices if index.use]
    parts = {
        "sel_params[1]": np.hstack([_parameters(block)[1] for block in s.blocks]),
        "log_Fmult_year1": np.log(fit.f[:, 0]),
        "log_Fmult_devs": np.diff(np.log(fit.f)).ravel(),
        "log_recruit_devs": fit.deviations,
        "log_N_year1_devs": np.log(fit.numbers[0] / s.numbers)[1:],
        "log_q_year1": np.log([q[0] for q in fit.q]),
        "log_q_devs": np.hstack([np.diff(np.log(q)) for q in fit.q]),
        "index_sel_params[1]": np.hstack([_parameters(index)[1] for index in used]),
        "log_SR_scaler": [log(fit.scale)],
        "SR_steepness": [fit.h],
    }
    header = f"# Number of parameters = 9 Objective function value = {fit.like['total']:.15g}"
    lines = [f"# {name}:\n{' '.join(f'{value:.12g}' for value in values)}" for name, values in parts.items()]
    return "\n".join([f"{header} Maximum gradient component = 0.001", *lines, ""])


def _in_r(value):
    if isinstance(value, dict):
        return "list(\n" + ",\n".join(f"{name} = {_in_r(item)}" for name, item in value.items()) + ")"
    values = np.asarray(value, dtype=float)
    text = "c(" + ", ".join(f"{number:.6e}" for number in values.ravel(order="F")) + ")"
    return f"structure({text}, .Dim = c{values.shape})" if values.ndim == 2 else text


def rdat_text(s):
    """With the seven digits that ASAP writes."""
    fit, fleets, used = solved(s), s.fleets, [index for index in s.indices if index.use]

    def of(series, name):
        return np.array([getattr(one, name) for one in series])

    def each_fleet(name, value):
        return {name.format(n + 1): value(n, fleet) for n, fleet in enumerate(fleets)}

    def each_index(name, value):
        return {name.format(f"{n + 1:02}"): value(n, index) for n, index in enumerate(used)}

    def by_year(index, values):
        placed, seen = np.zeros((Y, *values.shape[1:])), index.values > 0
        placed[index.years[seen] - FIRST] = values[seen]
        return placed

    def index_shares(_, index):
        shares = np.zeros((Y, A))
        shares[:, index.ages[0] - 1 : index.ages[1]] = [_shares(row, index.ages) for row in index.at_age]
        return by_year(index, shares)

    phases = np.hstack([_parameters(index)[0][:, 1] for index in used])
    control = {
        "phases": {f"phase.{name}": phase for name, phase in s.phases.items()},
        "singles": {"lambda.recruit.devs": s.recruit_weight}
        | dict(zip(("lambda.N.year1.devs", "N.year1.cv"), s.numbers_prior, strict=True))
        | dict(zip(("lambda.steepness", "steepness.cv"), s.h_prior, strict=True))
        | dict(zip(("lambda.SR.scaler", "SR.scaler.cv"), s.scale_prior, strict=True)),
        **{
            "recruit.cv": s.recruit_cv,
            "lambda.ind": of(used, "weight"),
            "directed.fleet": of(fleets, "directed"),
        },
        **{
            "lambda.catch.tot": of(fleets, "catch_weight"),
            "lambda.Discard.tot": of(fleets, "discard_weight"),
        },
        **{"index.units.aggregate": of(used, "units"), "index.units.proportions": of(used, "share_units")},
        **{"index.month": of(used, "month"), "index.sel.choice": of(used, "link")},
        **{"index.sel.start.age": of(used, "ages")[:, 0], "index.sel.end.age": of(used, "ages")[:, 1]},
        "index.age.comp.flag": of(used, "fit"),
    }
    for name, series, prior in (
        *(("Fmult.year1", fleets, "first_prior"), ("Fmult.devs", fleets, "step_prior")),
        *(("q.year1", used, "q_prior"), ("q.devs", used, "step_prior")),
    ):
        control[f"lambda.{name}"], control[f"{name}.cv"] = of(series, prior).T
    content = {
        "parms": {"styr": FIRST, "nyears": Y, "nages": A, "nfleets": len(fleets), "nselblocks": len(s.blocks)}
        | {"navailindices": len(s.indices), "nindices": len(used)},
        "options": {"isfecund": s.fecundity, "frac.yr.spawn": s.time, "ignore.guesses": s.ignore}
        | {"Freport.agemin": s.f_ages[0], "Freport.agemax": s.f_ages[1], "Freport.wtopt": s.f_weighting}
        | {
            "use.likelihood.constants": s.constants,
            "Fmult.max.value": s.ceiling,
            "N.year1.flag": s.numbers_flag,
        },
        "like": {f"lk.{name}": value for name, value in fit.like.items()},
        "like.additional": {"nindexselparms": len(phases)}
        | {f"lk.indexsel.param.{n + 1:02}": 0 for n in np.flatnonzero(phases >= 1)},
        "initial.guesses": {
            "SR.inits": {"is.SR.scaler.R": s.scale_is_r0, "SR.scaler.init": s.scale_start}
            | {"SR_steepness.init": s.h_start},
            **{"NAA.year1.init": s.numbers, "Fmult.year1.init": of(fleets, "start")},
            **{"q.year1.init": of(used, "start"), "release.mort": of(fleets, "mortality")},
            "index.use.flag": of(s.indices, "use"),
        },
        "control.parms": control,
        "sel.input.mats": {"fleet.sel.ini": np.vstack(of(s.blocks, "rows"))}
        | {"index.sel.ini": np.vstack(of(s.indices, "rows"))},
        "WAA.mats": {"WAA.ssb": s.weights[1], "WAA.jan1": s.weights[0]}
        | {
            f"index.WAA.ind{n + 1:02}": s.weights[index.matrix - 1]
            for n, index in enumerate(used)
            if 1 in (index.units, index.share_units)
        },
        **{"M.age": s.m, "maturity": s.maturity, "fecundity": fit.output, "N.age": fit.numbers},
        **{"catch.comp.mats": {}, "fleet.sel.blocks": of(fleets, "blocks"), "fleet.Fmult": fit.f},
        **{"fleet.sel.start.age": of(fleets, "ages")[:, 0], "fleet.sel.end.age": of(fleets, "ages")[:, 1]},
        "fleet.sel.option": of(s.blocks, "form"),
        "fleet.sel.mats": each_fleet("sel.m.fleet{}", lambda n, _: fit.selectivity[n]),
        "fleet.prop.release": each_fleet("prop.release.fleet{}", lambda _, fleet: fleet.released),
        **{"F.report": fit.reported_f, "SSB": fit.ssb, "Fref": fit.reference},
        "SR.parms": {"SR.S0": fit.s0, "SR.R0": fit.r0, "SR.steepness": fit.h},
        "SR.resids": {"logR.dev": fit.deviations},
        "index.sel": [
            fit.selectivity[one.link - 1][0] if one.link > 0 else _selectivity(one) for one in used
        ],
        "index.year.counter": each_index("ind{}", lambda _, one: one.years[one.values > 0] - FIRST + 1),
        "index.obs": each_index("ind{}", lambda _, one: one.values[one.values > 0]),
        "index.cv": each_index("ind{}", lambda _, one: one.cv[one.values > 0]),
        "index.comp.mats": each_index("ind{}.ob", index_shares),
        "index.Neff.init": [by_year(index, index.n) for index in used],
    }
    if s.phases["q.devs"] >= 1:
        content["q.random.walk"] = each_index("q.ind{}", lambda n, _: fit.q[n])
    else:
        content["q.indices"] = [q[0] for q in fit.q]
    for kind in ("catch", "discard"):
        control[f"{kind}.tot.cv"], content[f"{kind}.obs"] = (
            of(fleets, f"{kind}_cv").T,
            of(fleets, f"{kind}_total"),
        )
        content[f"fleet.{kind}.Neff.init"] = of(fleets, f"{kind}_n")
        for n, fleet in enumerate(fleets, 1):
            content["WAA.mats"][f"WAA.{kind}.fleet{n}"] = s.weights[getattr(fleet, f"{kind}_matrix") - 1]
            shares = np.array([_shares(row, fleet.ages) for row in getattr(fleet, kind)])
            content["catch.comp.mats"][f"{kind}.fleet{n}.ob"] = (
                shares * (getattr(fleet, f"{kind}_total") > 0)[:, None]
            )
    return _in_r(content) + "\n"
