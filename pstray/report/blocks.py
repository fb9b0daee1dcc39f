"""What a page is made of. All text is plain: the template escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from matplotlib.figure import Figure

Cells = Sequence[str]
FigureName = Literal[
    "rivals",
    "ac",
    "grid",
    "screening",
    "sites",
    "months",
    "duration",
    "duty",
    "cost",
    "wind",
    "dispatch",
    "foresight",
    "loadings",
    "set",
]


@dataclass(frozen=True)
class Chart:
    name: FigureName
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Column:
    title: str
    cells: Cells
    numeric: bool = False


@dataclass(frozen=True)
class Table:
    """Columns with nothing to show are left out. `marked` is the row of the point that is shown in detail."""

    columns: Sequence[Column]
    caption: str = ""
    marked: int | None = None

    @staticmethod
    def of(
        names: Mapping[str, Cells], figures: Mapping[str, Cells], caption: str, marked: int | None = None
    ) -> "Table":
        """From columns by their titles: those of text, and then those of numbers."""
        columns = [*(Column(*each) for each in names.items()), *(Column(*each, True) for each in figures.items())]
        return Table(columns, caption, marked)

    @property
    def shown(self) -> list[Column]:
        return [column for column in self.columns if set(column.cells) - {"", "–"}]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.shown), strict=True))


@dataclass(frozen=True)
class Caution:
    """A sentence that must not be overlooked."""

    text: str


@dataclass(frozen=True)
class Command:
    """To be copied into a shell."""

    line: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Tiles:
    """A few figures in large type, by their titles."""

    figures: Mapping[str, str]


Block = str | Caution | Command | Bullets | Tiles | Chart | Table


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
