"""Replay policies through values in the order in which they came."""

from osud_env.benchmark._backtests.results import Backtest, backtest_table, next_rule_lines
from osud_env.benchmark._backtests.run import backtest

__all__ = ["Backtest", "backtest", "backtest_table", "next_rule_lines"]
