"""Fitting a table to the terminal without breaking a number or a word across lines."""

from dataclasses import dataclass

from rich.cells import cell_len

GAP = 3  # between columns
LONGEST_WHOLE_WORD = 32  # a longer name is folded, to leave room for the numbers
NARROWEST_TEXT = 8


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    numeric: bool

    def widths(self) -> tuple[int, int, int]:
        """With nothing wrapped, with only the heading wrapped, and with everything wrapped between words."""
        words = (word for text in (self.heading, *self.cells) for word in text.split())
        least = min(max(map(cell_len, words), default=1), LONGEST_WHOLE_WORD)
        whole_cells = max([least, *map(cell_len, self.cells)])
        return max(whole_cells, cell_len(self.heading)), whole_cells, least


def laid_out(columns: list[Column], room: int) -> list[list[tuple[Column, int]]]:
    """The columns of each part, with their widths. Every part begins with those that name the rows."""
    names = columns[:1]
    if len(columns) > 2 and len(set(names[0].cells)) < len(names[0].cells):
        names = columns[:2]
    parts = [list(names)]
    for column in columns[len(names) :]:
        if len(parts[-1]) > len(names) and _span([one.widths()[-1] for one in (*parts[-1], column)]) > room:
            parts.append(list(names))
        parts[-1].append(column)
    return [list(zip(part, _narrowed(part, room), strict=True)) for part in parts if part]


def _span(widths: list[int]) -> int:
    return sum(widths) + GAP * len(widths) - 1


def _narrowed(columns: list[Column], room: int) -> list[int]:
    """Headings wrap first, then text, and at last names are folded; in each case the widest first."""
    whole, *floors = zip(*(column.widths() for column in columns), strict=True)
    folded = tuple(
        least if column.numeric else min(least, NARROWEST_TEXT)
        for column, least in zip(columns, floors[-1], strict=True)
    )
    widths = [min(width, room) for width in whole]
    for floor in (*floors, folded):
        while _span(widths) > room and (loose := [i for i, width in enumerate(widths) if width > floor[i]]):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths
