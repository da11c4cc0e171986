"""Tests between groups, weighted errors and intervals against base R, on the simulated fish."""

import os
import shutil
import subprocess

import pytest
from pytest import approx

from bam_py import lifehistory as lh
from bam_py.io.shipped import shipped_folder

FISH = shipped_folder("inputs") / "fish" / "simulated-fish.csv"
SCRIPT = """
show <- function(name, values) cat(name, format(as.numeric(values), digits = 12), "\\n")
fish <- subset(read.csv(commandArgs(TRUE)[1]), source == "survey")
fish$area <- factor(fish$area)
three_f <- function(one, parallel, apart)
  c(anova(one, apart)$F[2], anova(parallel, apart)$F[2], anova(one, parallel)$F[2])
lines <- function(y, x, g) three_f(lm(y ~ x), lm(y ~ x + g), lm(y ~ x * g))

show("log", lines(log(fish$weight_g), log(fish$tl_mm), fish$area))
show("line", lines(fish$tl_mm, fish$fl_mm, fish$area))
show("radius", lines(log10(fish$tl_mm), log10(fish$radius), fish$area))
catch <- subset(as.data.frame(table(age = fish$calendar_age, area = fish$area)), Freq > 0)
show("catch", lines(log(catch$Freq), as.numeric(as.character(catch$age)), catch$area))

one <- nls(weight_g ~ a * tl_mm^b, fish, list(a = 1.5e-5, b = 3), nls.control(tol = 1e-7))
parallel <- nls(weight_g ~ a[area] * tl_mm^b, fish, list(a = rep(1.5e-5, 2), b = 3))
apart <- nls(weight_g ~ exp(a[area]) * tl_mm^b[area], fish, list(a = rep(-11, 2), b = rep(3, 2)))
show("power", three_f(one, parallel, apart))
show("power_se", sqrt(diag(vcov(one))))

at <- data.frame(fl_mm = 400)
line <- lm(tl_mm ~ fl_mm, fish)
fish_range <- predict(line, at, interval = "prediction")[2:3]
show("interval", c(predict(line, at, interval = "confidence"), fish_range))
show("quality", c(summary(line)$sigma^2, summary(line)$adj.r.squared, t(confint(line))))

fish$w <- 1 / ave(fish$age, fish$calendar_age, FUN = length)
curve <- nls(tl_mm ~ linf * (1 - exp(-k * (age - t0))), fish, list(linf = 600, k = 0.3, t0 = 0),
             nls.control(tol = 1e-7), weights = w)
show("weighted", summary(curve)$coefficients[, 1:2])
two <- t.test(tl_mm ~ area, subset(fish, calendar_age == 2), var.equal = TRUE)
show("age_2", c(two$statistic, two$p.value))
agreed <- prop.test(sum(fish$reader_1 == fish$reader_2), nrow(fish), correct = FALSE)
show("agreement", 100 * agreed$conf.int)
"""
SURVEY = {"data": FISH, "where": "source=survey"}


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    if not shutil.which("Rscript"):
        (pytest.fail if os.environ.get("BAM_PY_REQUIRE_ALL") else pytest.skip)("Rscript is not installed")
    script = tmp_path_factory.mktemp("r") / "check.R"
    script.write_text(SCRIPT, encoding="utf-8")
    done = subprocess.run(["Rscript", script, FISH], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    lines = map(str.split, done.stdout.splitlines())
    return {name: approx(list(map(float, values)), rel=1e-4, abs=0) for name, *values in lines}


def test_analyses_of_covariance(from_r):
    weights = {**SURVEY, "length": "tl_mm", "weight": "weight_g", "group": "area"}
    results = {
        "log": lh.length_weight(**weights),
        "power": lh.length_weight(**weights, error="additive"),
        "line": lh.length_length(**SURVEY, x="fl_mm", y="tl_mm", group="area"),
        "radius": lh.back_calculate(**SURVEY, length="tl_mm", rings="r", group="area"),
        "catch": lh.catch_curve(**SURVEY, age="calendar_age", first_age=1, group="area"),
    }
    for name, result in results.items():
        assert list(result.tests["statistic"]) == from_r[name], name
    assert list(results["power"].estimates["se"][:2]) == from_r["power_se"]


def test_intervals_of_a_line(from_r):
    result = lh.length_length(**SURVEY, x="fl_mm", y="tl_mm", predict=[400])
    assert (
        list(result.predictions.iloc[0][["y", "lower", "upper", "fish_lower", "fish_upper"]])
        == from_r["interval"]
    )
    quality = [
        *result.fits.iloc[0][["mse", "adjusted_r2"]],
        *result.estimates[["lower", "upper"]].to_numpy().flat,
    ]
    assert quality == from_r["quality"]


def test_weighted_least_squares_and_length_at_age(from_r):
    result = lh.growth(
        **SURVEY, length="tl_mm", calendar_age="calendar_age", weighting="inverse", group="area"
    )
    pooled = result.estimates.query("group == 'all'")
    assert [*pooled["estimate"], *pooled["se"]] == from_r["weighted"]
    assert list(result.age_tests.set_index("age").loc[2, ["t", "p"]]) == from_r["age_2"]


def test_interval_of_agreement(from_r):
    table = lh.precision(**SURVEY, readings="reader_1,reader_2").precision.set_index("statistic")
    assert list(table.loc["agreement", ["lower", "upper"]]) == from_r["agreement"]
