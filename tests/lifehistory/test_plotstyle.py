import matplotlib
import pytest

from bam_py import InputError
from bam_py.io.results import plotstyle


def drawn():
    with plotstyle.panels(3, columns=2, title="$5 to $6", sharex=True) as (figure, axes):
        axes[0].plot([1, 2], [0.001, 1000], label="_hidden by default")
        axes[0].plot([1, 2], [1, 2])
        plotstyle.log_scale(axes[0])
        plotstyle.legend(axes[0])
    return figure


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_the_ending_chooses_the_format(tmp_path, ending, start):
    assert plotstyle.save(drawn(), tmp_path / f"plot.{ending}").read_bytes().startswith(start)


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="png, svg, pdf"):
        plotstyle.save(drawn(), tmp_path / "plot.bmp")


def test_text_is_literal_and_the_users_settings_neither_matter_nor_change():
    plain = plotstyle.render(drawn(), "svg")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        figure = drawn()
        assert plotstyle.render(figure, "svg") == plain
        assert matplotlib.rcParams["font.size"] == 30 and matplotlib.rcParams["text.parse_math"]
    assert len(figure.axes) == 3
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["_hidden by default"]
    assert b">$5 to $6<" in plain and b">0.01<" in plain and b"mathdefault" not in plain
