"""The methods say what the model does. The stock is simulated."""

import math
import re

import docx
import numpy as np
import pytest
from lxml import etree

import bam_py
from bam_py.fits.result import from_solution
from bam_py.formulas.compositions import LIKELIHOODS, Sample
from bam_py.formulas.mortality import SHAPES
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.selectivity import FORMS
from bam_py.reporting.maths import inline_runs, mathml, omml, parsed
from bam_py.reporting.methods.curves import FORMULAS
from bam_py.reporting.methods.life_history import M_SHAPES
from bam_py.reporting.methods.objective import COMPOSITIONS
from bam_py.reporting.methods.recruitment import CURVES
from bam_py.spec.curve_schema import DERIVED_FORMS, FURTHER_FORMS
from tests.reporting.test_report import LABEL, Tags


def on_the_page(result):
    return " ".join(Tags(bam_py.report(result, sections="methods", workers=1).html).text.split())


@pytest.fixture(scope="module")
def usual(small):
    return on_the_page(bam_py.evaluate(small))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("mortality.scale", 1.17, "multiplied by 1.17 (fixed)"),
        ("spawning.time", 0.37, "spawn when 0.37 of the year"),
        ("recruitment.steepness", 0.83, "is 0.83 (fixed)"),
        (
            "recruitment.sigma",
            {"start": 0.5, "prior": {"mean": 0.55, "sd": 0.12}},
            "Normal: mean 0.55, SD 0.12",
        ),
        ("fleet.released.release_mortality", 0.31, "released fish that die is 0.31"),
        ("selectivity.survey", {"form": "double_normal"}, "Double normal, by age"),
        ("index.survey.degrees_of_freedom", 7, "Student's t, 7 d.f."),
        ("composition.line_age.likelihood", "robust_multinomial", "Robust multinomial"),
        ("reference_points.spr", 0.45, "F45, the F at which the spawning potential ratio (SPR) is 0.45"),
        ("reference_points.msst_share", 0.55, "0.55 times SSB at"),
    ],
)
def test_a_changed_setting_is_found_in_the_methods(small, solve, usual, key, value, words):
    changed = from_solution(solve(bam_py.load_model(small, {key: value})), "evaluation")
    assert words not in usual
    assert words in on_the_page(changed)


def test_the_methods_give_the_fits_own_estimates_and_say_whether_it_was_fitted(small_fit, usual):
    text = on_the_page(small_fit)
    assert f"is {small_fit.estimates['recruitment.log_r0']:.4g} (estimated)" in text
    assert "penalised likelihood" in text and "not fitted in this run" not in text
    assert "not fitted in this run" in usual


def test_word_and_the_page_have_the_same_real_equations_and_labels_stay_text(small, tmp_path):
    labels = {"fleet.released.label": LABEL, "index.survey.label": "{years} $x_("}
    result = bam_py.evaluate(small, settings=labels)
    made = bam_py.report(result, sections=["methods"], out=tmp_path / "methods.docx", workers=1)
    tags = Tags(made.html)
    body = docx.Document(tmp_path / "methods.docx").element
    assert len(body.xpath("//m:oMath")) == len(tags.all("math")) > 10
    assert len(body.xpath("//m:f")) == len(tags.all("mfrac")) > 5
    assert len(tags.all("script")) == 1 and "http" not in re.sub("<meta[^>]*>", "", made.html)
    for label in labels.values():
        assert label in tags.text
        assert any(label in text for text in body.xpath("//w:t/text()"))


def test_the_analysts_own_function_is_listed_as_text(released):
    fit = bam_py.load_result(released / "fit")
    source = "def rule(x):\n    return x < 1  # <b> $"
    fit.summary["user_code"] = [
        {
            "kind": "harvest rule",
            "name": "function:rule",
            "digest": "0",
            "source": source,
            "values": {"CAP": "0.3"},
        }
    ]
    text = on_the_page(fit)
    assert "“function:rule”: CAP = 0.3 def rule(x): return x < 1 # <b> $" in text


def test_an_equation_in_each_markup():
    source = "∑_a frac(N_(y,a)^2; ln x) + 1"
    assert re.sub("</?mrow>", "", mathml(source)) == (
        '<math display="block"><munder><mo>∑</mo><mi>a</mi></munder>'
        "<mfrac><msubsup><mi>N</mi><mi>y</mi><mo>,</mo><mi>a</mi><mn>2</mn></msubsup>"
        '<mi mathvariant="normal">ln</mi><mtext>\u2009</mtext><mi>x</mi></mfrac><mo>+</mo><mn>1</mn></math>'
    )
    tree = etree.fromstring(f'<p xmlns:m="m" xmlns:w="w">{omml(source)}</p>')

    def text(path):
        return "".join(tree.xpath(f"{path}//m:t/text()", namespaces={"m": "m"}))

    assert text("//m:nary/m:sub") == "a"
    assert text("//m:nary/m:e/m:f/m:num/m:sSubSup/m:sub") == "y,a"
    assert text("//m:oMath/m:r") == "+1"
    assert [(run.text, run.script) for run in inline_runs("σ_R^2")] == [("σ", ""), ("R", "sub"), ("2", "sup")]


def test_every_form_has_its_words():
    assert FORMULAS.keys() >= {*FORMS, *FURTHER_FORMS, *DERIVED_FORMS}
    assert COMPOSITIONS.keys() >= LIKELIHOODS.keys()
    assert M_SHAPES.keys() == set(SHAPES) - {"constant"}


FUNCTIONS = {
    "Λ": lambda x: 1 / (1 + np.exp(-x)),
    "Γ": np.vectorize(math.gamma),
    "ln": np.log,
    "exp": np.exp,
}


def value_of(nodes, symbols):
    """Works out a printed formula as a reader would."""
    total = 0.0
    term = None
    pending = []
    divides = False
    for node in nodes:
        if node.text in ("+", "−"):
            total = total + (0.0 if term is None else term)
            term = 1.0 if node.text == "+" else -1.0
        elif node.text in FUNCTIONS:
            pending.append(FUNCTIONS[node.text])
        elif node.text == "/":
            divides = True
        else:
            factor = factor_of(node, symbols)
            while pending:
                factor = pending.pop()(factor)
            term = (1.0 if term is None else term) * (1 / factor if divides else factor)
            divides = False
    return total + term


def factor_of(node, symbols):
    if node.kind == "scripts":
        (base,), below, above = node.parts
        value = symbols[f"{base.text}_{below[0].text}"] if below else factor_of(base, symbols)
        return value ** value_of(above, symbols) if above else value
    if node.parts:
        first = value_of(node.parts[0], symbols)
        if node.kind == "frac":
            return first / value_of(node.parts[1], symbols)
        return first.sum() if node.kind == "sum" else first
    return float(node.text) if node.kind == "number" else ({"e": math.e} | symbols)[node.text]


AGES = np.arange(5.0, 12.0)


@pytest.mark.parametrize(
    ("form", "symbols"),
    [
        ("logistic", {"x_50": 6.2, "η": 1.3}),
        ("logistic_width", {"x_50": 6.2, "ω": 1.3}),
        ("logistic_95", {"x_50": 6.2, "δ": 1.3}),
        ("double_logistic", {"x_50": 6.2, "η": 1.3, "δ": 2.4, "η_2": 0.7}),
        ("rise_and_fall", {"x_50": 6.2, "ω": 1.3, "x_2": 8.4, "ω_2": 0.7}),
        ("logistic_exponential", {"x_50": 2.0, "η": 1.3, "ω": 3.1, "x_1": 4.0}),
        ("joined_logistic", {"x_50": 2.0, "η": 1.3, "x_2": 8.4, "η_2": 0.7, "λ": 0.3, "x_1": 4.0}),
    ],
)
def test_a_printed_curve_is_the_models(form, symbols):
    printed = value_of(parsed(FORMULAS[form][1]), symbols | {"x": AGES})
    np.testing.assert_allclose(printed, FORMS[form].formula(AGES, *map(np.array, symbols.values())))


@pytest.mark.parametrize("form", ["beverton_holt", "ricker", "ricker_power"])
def test_a_printed_stock_recruit_curve_is_the_models(form):
    depletion = np.array([0.1, 0.4, 0.9])
    curve = StockRecruit(form, np.array(900.0), np.array(0.7), np.array(2.0), np.array(1.4))
    symbols = {"R_0": 900.0, "h": 0.7, "c": 0.7, "γ": 1.4, "d": depletion}
    np.testing.assert_allclose(
        value_of(parsed(CURVES[form][1]), symbols), curve.median_recruits(1800 * depletion)
    )


@pytest.mark.parametrize(
    "name", ["dirichlet_multinomial", "multinomial", "plain_multinomial", "robust_multinomial"]
)
def test_a_printed_likelihood_is_the_models(name):
    observed = np.array([0.5, 0.3, 0.2])
    predicted = np.array([0.35, 0.4, 0.25])
    fields = {"observed": observed[None], "size": np.array([[20.0]]), "in_use": np.ones((1, 3))}
    sample = Sample(**fields, offset=np.array(0.01), multinomial_offset=np.array(0.01))
    symbols = {"o_j": observed, "p_j": predicted, "n": 20.0, "θ": 1.5, "c": 0.01}
    symbols["v_j"] = observed * (1 - observed) + 0.1 / 3
    cost = LIKELIHOODS[name].cost(sample, predicted[None], np.log([[1.5]]))
    assert value_of(parsed(COMPOSITIONS[name][1]), symbols) == pytest.approx(cost[0])
