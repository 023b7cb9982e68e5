"""The task suites, sweeps, check-ups, backtests and reports."""

from osud_env.benchmark._backtests import Backtest, backtest
from osud_env.benchmark._check_runner import check_command, check_learner
from osud_env.benchmark._checkups import Checkup, ProbeResult
from osud_env.benchmark._paper import check_claims as check_claims
from osud_env.benchmark._paper import claims_table as claims_table
from osud_env.benchmark._paper import draw_paper_figures as draw_paper_figures
from osud_env.benchmark._reports import answer_lines as answer_lines
from osud_env.benchmark._reports import check_backtest_folder as check_backtest_folder
from osud_env.benchmark._reports import check_figure_file as check_figure_file
from osud_env.benchmark._reports import check_rule_file as check_rule_file
from osud_env.benchmark._reports import save_rule as save_rule
from osud_env.benchmark._reports import write_backtest_report, write_rule, write_run_report
from osud_env.benchmark._reports import write_frontier as write_frontier
from osud_env.benchmark._reports import write_gif as write_gif
from osud_env.benchmark._runner import run_sweep
from osud_env.benchmark._sweeps import Results, Sweep, suite_tasks
from osud_env.benchmark._sweeps import resolve_agent as resolve_agent

__all__ = [
    "Backtest",
    "Checkup",
    "ProbeResult",
    "Results",
    "Sweep",
    "backtest",
    "check_command",
    "check_learner",
    "run_sweep",
    "suite_tasks",
    "write_backtest_report",
    "write_rule",
    "write_run_report",
]
