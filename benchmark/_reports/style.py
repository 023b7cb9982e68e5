"""The look that all figures share, and how they are saved. Nothing here touches pyplot's state."""

import io
import itertools
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from osud_env._checks import printable
from osud_env._process import exclusively, ignoring_warnings
from osud_env._types import Json

# Okabe and Ito's colours for colour-blind readers. Dashes tell the lines apart as well.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#666666", "#999933")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_SETTINGS: Any = {
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "svg.hashsalt": "osud",
    "pdf.fonttype": 42,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Our settings, whatever the user's own are."""
    from matplotlib import style

    with exclusively(), style.context(["default", _SETTINGS]), ignoring_warnings("Glyph "):
        yield


def canvas(x_label: str, y_label: str, *, width: float = 4.4, height: float = 3.3) -> Any:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(width, height), layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def logarithmic(axis: Any) -> None:
    """A log scale without minor ticks or typeset powers, which are slow to draw."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_ticks([], minor=True)


def styles(names: Iterable[str]) -> dict[str, Json]:
    looks = zip(names, itertools.cycle(_COLOURS), itertools.cycle(_DASHES), strict=False)
    return {name: {"color": colour, "linestyle": dashes} for name, colour, dashes in looks}


def label(name: str, width: int = 22) -> str:
    """A user's name as plain text: a pair of dollar signs would start a formula."""
    lines = textwrap.wrap(printable(name), width, max_lines=3, placeholder="…") or [" "]
    return "\n".join(lines).replace("$", r"\$")


def legend(axes: Any, entries: dict[str, Any], more_columns: int = 0) -> None:
    """Below the plot, where it covers nothing. The figure grows to make room."""
    names = [label(name) for name in entries]
    columns = 3 if max(len(line) for name in names for line in name.split("\n")) <= 14 else 2
    columns += more_columns
    lines = sum(name.count("\n") + 1 for name in names)
    axes.figure.set_figheight(axes.figure.get_figheight() + 0.17 * (lines / columns - 1))
    # The names go in afterwards: Matplotlib 3.9 leaves out one that starts with an underscore.
    blanks = [" "] * len(names)
    drawn = axes.figure.legend(
        entries.values(), blanks, loc="outside lower center", ncols=columns, handlelength=2.6
    )
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set_text(name)


def picture(figure: Any, kind: str) -> bytes:
    """As "svg", "pdf" or "png", undated, so that the same figure gives the same file."""
    file = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    if layout := figure.get_layout_engine():  # left to savefig, it costs another drawing each time
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(file, format=kind, dpi=150, metadata=undated)
    return file.getvalue()
