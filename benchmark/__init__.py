"""The task suite, sweeps, statistics and reports."""

from osud_env.benchmark._report import write_run_report
from osud_env.benchmark._results import Results
from osud_env.benchmark._runner import run_sweep
from osud_env.benchmark._suite import suite_tasks
from osud_env.benchmark._sweep import Sweep

__all__ = ["Results", "Sweep", "run_sweep", "suite_tasks", "write_run_report"]
