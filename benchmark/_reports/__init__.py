"""Tables, figures, pages and GIFs."""

from osud_env.benchmark._reports.episode import write_gif
from osud_env.benchmark._reports.pages import write_run_report, write_sweep_report
from osud_env.benchmark._reports.style import BLUE, canvas, drawing, legend, picture, styles
from osud_env.benchmark._reports.tables import Table, comparison_table, sweep_tables

__all__ = [
    "BLUE",
    "Table",
    "canvas",
    "comparison_table",
    "drawing",
    "legend",
    "picture",
    "styles",
    "sweep_tables",
    "write_gif",
    "write_run_report",
    "write_sweep_report",
]
