"""Tables of plain text, and how a terminal and a notebook show them. Users' text stays text."""

from dataclasses import dataclass, field
from html import escape

from osud_env import _digits
from osud_env._checks import printable

NONE = "-"  # a cell that has no figure
_WIDEST = 20  # characters of a figure. A longer one is no amount of money, and gets an exponent.

# Notebooks read text between dollar signs as a formula, except under these two classes.
_IN_A_NOTEBOOK = (
    '<div class="osud tex2jax_ignore mathjax_ignore"><style>.osud .text {{ text-align: left }} '
    ".osud .number {{ text-align: right }} .osud .note {{ font-size: 0.87em }} "
    ".osud .none {{ text-align: center }} .osud .scroll {{ overflow-x: auto }}</style>{}</div>"
)


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    text_columns: int = 1  # the first ones, set flush left


def by_columns(title: str, columns: dict[str, list[str]], notes: list[str]) -> Table:
    """A table of those columns that hold anything."""
    filled = {name: cells for name, cells in columns.items() if set(cells) - {NONE}}
    return Table(title, list(filled), list(map(list, zip(*filled.values(), strict=True))), notes)


def digits(figure: float | None, count: int) -> str:
    if figure is None:
        return NONE
    plain = _digits.digits(figure, count)
    return plain if len(plain) <= _WIDEST else f"{figure:.{count - 1}e}"


def share(figure: float | None) -> str:
    if figure is None:
        return NONE
    return f"{figure:.4f}" if abs(figure) < 1e6 else f"{figure:.1e}"


class PrintsAsTables:
    """A result that prints as its command does, and that a notebook shows as HTML."""

    def _shown(self) -> list[Table | str]:
        """Its tables and lines, in order."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines: list[str] = []
        for part in self._shown():
            lines += ["", *text_lines(part)] if isinstance(part, Table) else [printable(part)]
        return "\n".join(lines).lstrip("\n")

    def _repr_html_(self) -> str:
        parts = (
            html_table(part) if isinstance(part, Table) else html_text("p", part)
            for part in self._shown()
            if part
        )
        return _IN_A_NOTEBOOK.format("\n".join(parts))


def text_lines(table: Table) -> list[str]:
    """Never cut or folded to the terminal's width: a shortened number is a wrong one."""
    from rich.cells import cell_len

    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])

    def padded(cell: str, column: int) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if column < table.text_columns else padding + cell

    title = [printable(table.title)] if table.title else []
    body = ["  ".join(map(padded, row, range(len(row)))).rstrip() for row in rows]
    return [*title, *body, *map(printable, table.notes)]


def html_text(tag: str, text: str, attributes: str = "") -> str:
    return f"<{tag}{attributes and ' '}{attributes}>{escape(printable(text))}</{tag}>"


def html_table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        kinds = (
            "text" if index < table.text_columns else "none" if cell == NONE else "number"
            for index, cell in enumerate(cells)
        )
        parts = (
            html_text(tag, cell, f'class="{kind}"') for cell, kind in zip(cells, kinds, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    body = "\n".join(row(cells, "td") for cells in table.rows)
    return (
        (html_text("h3", table.title) if table.title else "")
        + f'<div class="scroll" tabindex="0"><table><thead>{row(table.header, "th")}</thead>'
        + f"<tbody>{body}</tbody></table></div>"
        + (html_text("p", " ".join(table.notes), 'class="note"') if table.notes else "")
    )
