"""The parts of a report, which look the same in the notebook and on the HTML page.

Every string here is plain text. Only the templates make HTML, and they escape all of it.
"""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from textwrap import fill
from typing import TYPE_CHECKING, Any

import jinja2

from fairlit.commands.parameter_advice import about_parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIALS = ("--max-gap", "--min-ratio", "--epsilon")  # the flags that head a table's column
_PHONE = 3.9  # inches, at which a figure's text is legible on a phone


@dataclass
class Text:
    """A paragraph. `tone` is plain, groups, lead, aside or caution; `lead` opens it in bold."""

    text: str
    lead: str = ""
    tone: str = "plain"

    def __str__(self) -> str:
        return f"{self.lead} {self.text}".strip()


def caution(text: str) -> Text:
    """Return a highlighted paragraph."""
    return Text(text, tone="caution")


def aside(text: str) -> Text:
    """Return a paragraph of small print."""
    return Text(text, tone="aside")


@dataclass
class Banner:
    """A verdict and the next step. `mood` is good, harm, doubt or plain."""

    mood: str
    finding: str
    next_step: str

    def __str__(self) -> str:
        return f"{self.finding}\nNext step: {self.next_step}"


@dataclass
class Rows:
    """A table of formatted cells, whose first `labels` columns are text and the rest numbers.

    `bars` adds a signed bar in [-1, 1] to each row, and `marked` highlights one row. The second
    line of a number's cell is shown small.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    bars: Sequence[float] = ()
    marked: int | None = None

    def __str__(self) -> str:
        lines = (" | ".join(row) for row in [self.header, *self.rows] if row)
        return "\n".join(line.replace("\n", " ") for line in lines)


@dataclass
class Tiles:
    """Headline figures, each as (label, value, remark)."""

    tiles: Sequence[tuple[str, str, str]]

    def __str__(self) -> str:
        return "\n".join(f"{label}: {value} ({remark})" for label, value, remark in self.tiles)


@dataclass
class Change:
    """One figure before and after, with a `mood` as in `Banner` if the change has one."""

    label: str
    before: str
    after: str
    remark: str
    mood: str = ""


@dataclass
class Changes:
    """Headline figures side by side, under the headings `before` and `after`."""

    before: str
    after: str
    changes: Sequence[Change]

    def __str__(self) -> str:
        return "\n".join(f"{c.label}: {c.after}, from {c.before}. {c.remark}" for c in self.changes)


@dataclass
class Picture:
    """A figure as base64 PNG, with its caption."""

    png: str
    caption: str
    _narrow: str = ""  # the same figure, drawn for a phone

    @classmethod
    def of(cls, figure: "Figure", caption: str) -> "Picture":
        """Draw a matplotlib figure. It is left in its form for a phone."""

        def png(dpi: int) -> str:
            figure.savefig(data := io.BytesIO(), format="png", dpi=dpi, metadata={"Software": None})
            return base64.b64encode(data.getvalue()).decode()

        wide, height = png(180), figure.get_figheight()
        figure.set_size_inches(_PHONE, height + 0.6)
        for legend in figure.legends[:1]:
            legend.remove()
            figure.legend(loc="outside upper center", ncols=2)
        for axes in figure.axes:
            axes.set_xlabel(fill(axes.get_xlabel(), 32))
            axes.locator_params(axis="x", nbins=5)
        return cls(wide, caption, png(200))


Block = Text | Banner | Rows | Tiles | Changes | Picture


@dataclass
class Section:
    """A titled run of blocks. In a notebook it displays itself, without its title."""

    title: str
    blocks: list[Block] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n\n".join(str(block) for block in self.blocks if not isinstance(block, Picture))

    def _repr_html_(self) -> str:
        return render("cell.html", blocks=self._in_notebook())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("\n\n".join(map(str, self._in_notebook())))

    def _in_notebook(self) -> list[Block]:
        """Return the blocks without pictures, and with flags reworded as notebook parameters."""
        blocks: list[Block] = []
        for block in self.blocks:
            if isinstance(block, Text):
                blocks.append(replace(block, text=about_parameters(block.text)))
            elif isinstance(block, Banner):
                blocks.append(replace(block, next_step=about_parameters(block.next_step)))
            elif isinstance(block, Rows):
                header = [
                    about_parameters(h).strip("`") if h in _DIALS else h for h in block.header
                ]
                blocks.append(replace(block, header=header))
            elif not isinstance(block, Picture):
                blocks.append(block)
        return blocks


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("fairlit.commands"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: Any) -> str:
    """Fill one of the HTML templates."""
    return _templates().get_template(template).render(**values)
