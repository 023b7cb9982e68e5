"""HTML, LaTeX and CSV. Each keeps a user's text from being read as markup or a formula."""

import base64
import csv
import io
from collections.abc import Iterable
from html import escape
from importlib import resources

from osud_env._checks import printable
from osud_env._tables import Table, html_text
from osud_env._types import Json

_WAITING_FLOATS = 16  # LaTeX fails if too many wait for a page
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "-": "-{}", "`": r"\textasciigrave{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"θ": r"$\theta$", "−": "$-$"}
)


def html_figures(figures: Iterable[tuple[bytes, str]]) -> str:
    """(SVG, caption) pairs. As images, they cannot affect the page or one another."""
    parts = (
        f'<figure><img alt="{escape(caption)}" src="data:image/svg+xml;base64,'
        f'{base64.b64encode(svg).decode()}">{html_text("figcaption", caption)}</figure>'
        for svg, caption in figures
    )
    return f'<div class="figures">{"".join(parts)}</div>'


def html_page(title: str, sections: Iterable[str]) -> str:
    style = (resources.files("osud_env.benchmark._reports") / "report.css").read_text(
        encoding="utf-8"
    )
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{html_text('title', title)}<style>{style}</style>"
    )
    body = "\n".join([html_text("h1", title), *sections])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>{body}</body></html>\n'


def latex_tables(tables: Iterable[Table]) -> str:
    """Floats for a document that loads booktabs."""

    def text(words: str) -> str:
        return printable(words).translate(_LATEX)

    lines = [r"% Needs \usepackage{booktabs}."]
    for number, table in enumerate(tables, 1):
        header, *rows = (" & ".join(map(text, row)) + r" \\" for row in (table.header, *table.rows))
        columns = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
        caption = " ".join([f"{table.title}.", *table.notes])
        lines += [r"\begin{table}", r"\centering\footnotesize", rf"\caption{{{text(caption)}}}"]
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows]
        lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}"]
        if number % _WAITING_FLOATS == 0:
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def csv_text(records: list[Json]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(records[0])
    writer.writerows([cell(value) for value in record.values()] for record in records)
    return file.getvalue()
