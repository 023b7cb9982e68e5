"""Figures, pages and GIFs."""

from osud_env.benchmark._reports.checkup import check_checkup_folder, write_checkup_report
from osud_env.benchmark._reports.decisions import (
    answer_lines,
    check_figure_file,
    check_rule_file,
    save_rule,
    write_frontier,
    write_rule,
)
from osud_env.benchmark._reports.episode import write_gif
from osud_env.benchmark._reports.history import (
    check_backtest_folder,
    write_backtest_report,
)
from osud_env.benchmark._reports.pages import write_run_report, write_sweep_report
from osud_env.benchmark._reports.style import BLUE, canvas, drawing, legend, picture, styles

__all__ = [
    "BLUE",
    "answer_lines",
    "canvas",
    "check_backtest_folder",
    "check_checkup_folder",
    "check_figure_file",
    "check_rule_file",
    "drawing",
    "legend",
    "picture",
    "save_rule",
    "styles",
    "write_backtest_report",
    "write_checkup_report",
    "write_frontier",
    "write_gif",
    "write_rule",
    "write_run_report",
    "write_sweep_report",
]
