"""Ogives, fecundity and the longevity regression against R's glm and nls, on the simulated stock's fish."""

import numpy as np
import pandas as pd
from pytest import approx

from bam_py import lifehistory as lh
from bam_py.shipped import shipped_folder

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
