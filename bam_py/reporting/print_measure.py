"""How wide the text of a report's tables is, in em."""

from bam_py.io.results.table_layout import WidthMeasure

DIGIT = 0.64  # of DejaVu Sans or Verdana, the widest fonts that a reader is likely to be given
# In digits. Any other capital is 1.15, and any other letter 1.
LETTER_WIDTHS = dict.fromkeys(" .,:;'()[]/-ijlIft", 0.6) | dict.fromkeys("mwMW%@", 1.5)


def _width_of(text: str) -> float:
    return DIGIT * sum(LETTER_WIDTHS.get(letter, 1.15 if letter.isupper() else 1.0) for letter in text)


IN_PRINT = WidthMeasure(
    _width_of,
    step=0.1,
    padding=1.0,
    longest_word=22.0,
    narrowest_word=5.0,
    bold=1.12,
    narrowest_sentence=13.0,
    widest_sentence=46.0,
    widest_heading=9.0,
    heading_lines=4,
    even_parts=True,
)
