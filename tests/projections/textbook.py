"""A projection written from the textbook, which shares no code with the package's."""

import numpy as np

from bam_py.fits.result import solution_of


class Textbook:
    """The small stock, with a Beverton-Holt curve and recruits at age 1. Arrays are [replicate, age]."""

    def __init__(self, fit, replicates=1, seed=None):
        self.state = state = solution_of(fit).state
        self.numbers, self.ssb = np.tile(state.numbers, (replicates, 1)), np.full(replicates, state.ssb[-1])
        self.year, self.seed = fit.model.settings.years[1], seed
        self.curves = state.fleet_f / state.fleet_f.max(axis=1, keepdims=True)
        self.begin_year()

    def begin_year(self):
        state, self.year = self.state, self.year + 1
        luck = np.exp(state.sigma**2 / 2)
        if self.seed is not None:
            random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(2, self.year)))
            luck = np.exp(state.sigma * random.standard_normal(len(self.ssb)))
        virgin, h = state.r0 * state.unfished_spawners, state.shape
        self.numbers[:, 0] = luck * 4 * h * state.r0 * self.ssb / (virgin * (1 - h) + self.ssb * (5 * h - 1))

    def catches(self, f):
        """Weights and thousands, [replicate, fleet], from F by [replicate or 1, fleet, age]."""
        z = self.state.m + f.sum(axis=1)
        caught = f * (self.numbers * (1 - np.exp(-z)) / z)[:, None]
        return (caught * self.state.catch_weight).sum(axis=2), caught.sum(axis=2) / 1000

    def at(self, f):
        return np.reshape(f, (-1, 1, 1)) * self.state.fleet_f

    def landing(self, target):
        """The F that lands this weight, by bisection."""
        low, high = np.zeros(len(self.ssb)), np.full(len(self.ssb), 5.0)
        for _ in range(50):
            middle = (low + high) / 2
            short = self.catches(self.at(middle))[0][:, :2].sum(axis=1) < target
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return low

    def fish(self, f):
        caught, z = self.catches(f), self.state.m + f.sum(axis=1)
        self.ssb = (self.numbers * np.exp(-self.state.spawning_time * z)) @ self.state.spawning_output
        alive = self.numbers * np.exp(-z)
        self.numbers = np.c_[alive[:, 0], alive[:, :-2], alive[:, -2] + alive[:, -1]]
        self.begin_year()
        return caught

    def replay(self, result):
        """Each year's weights, thousands and F at age, from the Fs in a result's table of fleets."""
        for _, rows in result.fleets.groupby("year"):
            f = rows.f.to_numpy()[None, :, None] * self.curves
            weights, thousands = self.fish(f)
            yield weights[0], thousands[0], f[0].sum(axis=0)

    def eggs(self, f_at_age):
        """From one recruit, at each of 600 ages."""
        ages = np.minimum(np.arange(600), len(self.state.m) - 1)
        z = (self.state.m + f_at_age)[ages]
        return np.exp(-(np.cumsum(z) - z) - self.state.spawning_time * z) * self.state.spawning_output[ages]

    def spr(self, f_at_age):
        return self.eggs(f_at_age).sum() / self.eggs(0.0).sum()
