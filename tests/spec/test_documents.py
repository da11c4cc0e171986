import tomllib

import pytest

from bam_py.spec.assessment import read_spec
from bam_py.spec.documents import _rewritten, as_text, edited


@pytest.mark.parametrize(
    "changes",
    [{"mortality.scale": 1.2}, {"name": "other", "fleet.line.weight": 2.0}, {"index.line": None}, {"x.y": 1}],
)
def test_rewriting_only_the_changed_sections_gives_the_same_text(small, changes):
    document = edited(small.document, changes)
    assert as_text(document, small.text) == _rewritten(document, small.document, small.text)


def test_a_header_inside_a_value_is_not_taken_for_a_section():
    original = '[a]\nnote = """\n[b]\nx = 1\n"""\nx = 1  # kept\n'
    assert as_text({"a": {"note": "[b]\nx = 1\n", "x": 2}}, original) == original.replace("1  #", "2  #")


def test_a_changed_model_reuses_only_the_sections_that_are_the_same(small):
    changed = small.with_settings({"fleet.line.weight": 2.0, "selectivity.survey.slope": 3.0})
    assert changed.settings == read_spec(changed.document, changed.path)
    assert changed.settings.fleet["sport"] is small.settings.fleet["sport"]
    assert changed.settings.fleet["line"].weight == 2.0


def test_many_dotted_keys_of_one_table_can_go_at_once():
    original = "[fleet.a]\n" + "".join(f"pooled.2000.{year} = 0.5\n" for year in range(2000, 2015))
    for last in range(2008, 2014):
        document = {"fleet": {"a": {"pooled": {"2000": {str(year): 0.5 for year in range(2000, last)}}}}}
        assert tomllib.loads(as_text(document, original)) == document
