"""Tables, figures, pages and GIFs."""

from osud_env.benchmark._reports.decisions import (
    answer_lines,
    check_figure_file,
    check_rule_file,
    rule_lines,
    save_rule,
    write_frontier,
    write_rule,
)
from osud_env.benchmark._reports.episode import write_gif
from osud_env.benchmark._reports.history import (
    backtest_table,
    check_backtest_folder,
    next_rule_lines,
    write_backtest_report,
)
from osud_env.benchmark._reports.pages import write_run_report, write_sweep_report
from osud_env.benchmark._reports.style import BLUE, canvas, drawing, legend, picture, styles
from osud_env.benchmark._reports.tables import Table, comparison_table, sweep_tables

__all__ = [
    "BLUE",
    "Table",
    "answer_lines",
    "backtest_table",
    "canvas",
    "check_backtest_folder",
    "check_figure_file",
    "check_rule_file",
    "comparison_table",
    "drawing",
    "legend",
    "next_rule_lines",
    "picture",
    "rule_lines",
    "save_rule",
    "styles",
    "sweep_tables",
    "write_backtest_report",
    "write_frontier",
    "write_gif",
    "write_rule",
    "write_run_report",
    "write_sweep_report",
]
