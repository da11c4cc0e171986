"""Ogives, fecundity and the longevity regression against R's glm and nls, on the simulated stock's fish."""

import numpy as np
import pandas as pd
from pytest import approx

from bam_py import lifehistory as lh
from bam_py.io.shipped import shipped_folder

SCRIPT = """
show <- function(name, values) cat(name, format(as.numeric(values), digits = 12), "\\n")
fish <- read.csv("fish.csv")
tight <- glm.control(epsilon = 1e-14, maxit = 200)
table_of <- function(fit) summary(fit)$coefficients[, 1:2]
ogive <- function(name, formula, link, data) {
  fit <- glm(formula, binomial(link), data, control = tight)
  half <- -(coef(fit)[1] - fit$family$linkfun(0.5)) / coef(fit)[2]
  slope <- -c(1, half) / coef(fit)[2]
  show(paste0(name, "_", link), c(t(table_of(fit)), half, sqrt(slope %*% vcov(fit) %*% slope), AIC(fit)))
}
for (link in c("logit", "probit", "cloglog")) {
  ogive("age", mature ~ age, link, subset(fish, sex == "F"))
  ogive("length", mature ~ tl_mm, link, subset(fish, sex == "F"))
  ogive("female", changed == "F" ~ age, link, fish)
}
deviance_of <- function(formula) deviance(glm(formula, binomial("probit"), fish, control = tight))
one <- deviance_of(mature ~ age); parallel <- deviance_of(mature ~ age + period)
apart <- deviance_of(mature ~ age * period)
show("groups", c(one - apart, parallel - apart, one - parallel))

eggs <- subset(fish, !is.na(batch))
eggs$period <- factor(eggs$period)
close <- nls.control(tol = 1e-6, maxiter = 500)
forms <- list(
  power = list(quote(c * tl_m^b), list(c = 3e6, b = 3)),
  power_intercept = list(quote(a + c * tl_m^b), list(a = 0, c = 3e6, b = 3)),
  linear = list(quote(a + c * tl_m), list(a = -2e5, c = 1.2e6)),
  exponential = list(quote(exp(a + c * tl_m)), list(a = 10, c = 6))
)
for (name in names(forms)) {
  curve <- forms[[name]][[1]]
  formulas <- list(additive = bquote(batch ~ .(curve)),
                   log = bquote(log(batch) ~ log(pmax(.(curve), 1))))
  for (error in names(formulas)) {
    fit <- nls(as.formula(formulas[[error]]), eggs, forms[[name]][[2]], close)
    show(paste0(name, "_", error), c(t(table_of(fit)), AIC(fit)))
  }
}
show("egg_groups", anova(lm(log(batch) ~ log(tl_m), eggs), lm(log(batch) ~ log(tl_m) * period, eggs))$F[2])

fish$day <- as.POSIXlt(fish$date)$yday + 1
season <- glm(spawning ~ age + day + I(day^2), binomial, fish, control = tight)
show("batches", sapply(1:5, function(age)
  sum(predict(season, data.frame(age = age, day = -70:294), type = "response"))))
show("season", table_of(season)[c(2, 4), ])
stocks <- read.csv("stocks.csv")
show("longevity", t(table_of(nls(m ~ a * max_age^b, stocks, list(a = 5, b = -1), close))))
show("quantiles", qqnorm(residuals(lm(log(m) ~ log(max_age), stocks)), plot.it = FALSE)$x)
"""


def test_the_fits_match_r(run_r, tmp_path):
    fish = pd.read_csv(shipped_folder("inputs") / "fish/stock/simulated-fish.csv", comment="#").dropna(
        subset="sex"
    )
    fish["age"], fish["tl_m"] = fish["zones"] + (fish["edge"] == 4), fish["tl_mm"] / 1000
    fish["period"] = pd.cut(pd.to_datetime(fish["date"]).dt.year, 3, labels=["early", "middle", "late"])
    fish["changed"] = np.where(np.random.default_rng(0).logistic(5, 1.5, len(fish)) > fish["age"], "F", "M")
    stocks = pd.DataFrame({"max_age": [8, 12, 15, 20, 28, 35], "m": [0.7, 0.41, 0.42, 0.25, 0.23, 0.14]})
    fish.to_csv(tmp_path / "fish.csv", index=False)
    stocks.to_csv(tmp_path / "stocks.csv", index=False)
    from_r = {name: list(map(float, values)) for name, *values in map(str.split, run_r(SCRIPT).splitlines())}

    def numbers(result, rows=3):
        return [*result.estimates[["estimate", "se"]][:rows].to_numpy().flat, result.fits["aic"][0]]

    ours = {}
    for link in ("logit", "probit", "cloglog"):
        for name, options in {
            "age": {"sex": "sex"},
            "length": {"sex": "sex", "length": "tl_mm"},
            "female": {"sex": "changed", "share_female": True},
        }.items():
            ours[f"{name}_{link}"] = numbers(lh.maturity(fish, link=link, draws=0, **options))
    ours["groups"] = lh.maturity(fish, link="probit", group="period", draws=0).tests["statistic"]
    eggs = {
        "data": fish.dropna(subset="batch"),
        "batch": "batch",
        "length": "tl_m",
        "length_unit": "m",
        "draws": 0,
    }
    for form in ("power", "power_intercept", "linear", "exponential"):
        for error in ("additive", "log"):
            ours[f"{form}_{error}"] = numbers(lh.fecundity(**eggs, form=form, error=error))
    ours["egg_groups"] = lh.fecundity(**eggs, form="power", group="period").tests["statistic"]
    season = lh.fecundity(fish, spawning="spawning", age="age", date="date", last_age=5, draws=0)
    ours["batches"] = season.at_age["batches"]
    ours["season"] = season.spawning_estimates.loc[[1, 3], ["estimate", "se"]].to_numpy().T.flat
    ours["longevity"] = lh.longevity(stocks, draws=0).estimates[["estimate", "se"]].to_numpy().flat
    ours["quantiles"] = lh.longevity(stocks, error="log", draws=0).residuals["normal_quantile"]

    assert ours.keys() == from_r.keys()
    for name, values in ours.items():
        assert list(values) == approx(from_r[name], rel=1e-4, abs=0), name


LIMITS_SCRIPT = """
show <- function(name, values) cat(name, format(as.numeric(values), digits = 12), "\\n")
fish <- read.csv("fish.csv")
between <- function(name, low, high) {
  plain <- make.link(name)
  structure(list(
    linkfun = function(mu) plain$linkfun(pmin(pmax((mu - low) / (high - low), 0.01), 0.99)),
    linkinv = function(eta) low + (high - low) * plain$linkinv(eta),
    mu.eta = function(eta) (high - low) * plain$mu.eta(eta),
    valideta = function(eta) TRUE, name = name), class = "link-glm")
}
held <- function(name, low, high, formula = mature ~ age) {
  glm(formula, binomial(between(name, low, high)), fish, control = glm.control(1e-14, 500))
}
for (name in c("logit", "probit", "cloglog")) {
  fit <- held(name, 0.1, 0.8)
  show(paste0("held_", name), c(t(summary(fit)$coefficients[, 1:2]), AIC(fit)))

  share <- function(p) p[3] + (p[4] - p[3]) * make.link(name)$linkinv(p[1] + p[2] * fish$age)
  nll <- function(p) -sum(dbinom(fish$mature, 1, share(p), log = TRUE))
  found <- nlminb(c(coef(fit), 0.1, 0.8), nll, lower = c(-20, 0, 0.01, 0.5), upper = c(0, 5, 0.4, 0.99),
                  control = list(rel.tol = 1e-13, iter.max = 5000, eval.max = 10000))
  slopes <- sapply(1:4, function(k) {
    step <- 1e-6 * (1:4 == k)
    (share(found$par + step) - share(found$par - step)) / 2e-6
  })
  information <- crossprod(slopes / sqrt(share(found$par) * (1 - share(found$par))))
  show(paste0("free_", name), c(rbind(found$par, sqrt(diag(solve(information)))), 2 * found$objective + 8))
}
one <- deviance(held("logit", 0.1, 0.8))
parallel <- deviance(held("logit", 0.1, 0.8, mature ~ age + area))
apart <- deviance(held("logit", 0.1, 0.8, mature ~ age * area))
show("groups", c(one - apart, parallel - apart, one - parallel))
"""


def test_ogives_between_a_floor_and_a_ceiling_match_r(run_r, tmp_path):
    random = np.random.default_rng(0)
    fish = pd.DataFrame({"age": random.integers(1, 13, 1500), "area": random.choice(["east", "west"], 1500)})
    middle = np.where(fish["area"] == "east", 5, 6)
    fish["mature"] = 1 * (random.random(1500) < 0.1 + 0.7 / (1 + np.exp(1.2 * (middle - fish["age"]))))
    fish.to_csv(tmp_path / "fish.csv", index=False)
    lines = map(str.split, run_r(LIMITS_SCRIPT).splitlines())
    from_r = {name: list(map(float, values)) for name, *values in lines}

    held = {"floor": 0.1, "ceiling": 0.8}
    ours = {"groups": lh.maturity(fish, link="logit", group="area", draws=0, **held).tests["statistic"]}
    for link in ("logit", "probit", "cloglog"):
        for name, limits in (("held", held), ("free", dict.fromkeys(held, "estimate"))):
            result = lh.maturity(fish, link=link, draws=0, **limits)
            fitted = result.estimates[~result.estimates["parameter"].str.startswith("age_")].dropna()
            ours[f"{name}_{link}"] = [*fitted[["estimate", "se"]].to_numpy().flat, result.fits["aic"][0]]

    assert ours.keys() == from_r.keys()
    for name, values in ours.items():
        assert list(values) == approx(from_r[name], rel=1e-4, abs=0), name
