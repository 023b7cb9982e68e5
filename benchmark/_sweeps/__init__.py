"""What a sweep is, how its cells are run, and the statistics of their results."""

from osud_env.benchmark._sweeps import curves, tables
from osud_env.benchmark._sweeps.budget import Learned, Trial, policy_from, run_trial
from osud_env.benchmark._sweeps.cells import Job, Work, describe, digest, failure
from osud_env.benchmark._sweeps.contenders import (
    Contender,
    Learner,
    Trained,
    UserAgent,
    resolve_agent,
)
from osud_env.benchmark._sweeps.executors import is_cancelled
from osud_env.benchmark._sweeps.make_env import Environments
from osud_env.benchmark._sweeps.results import Results
from osud_env.benchmark._sweeps.running import Runner
from osud_env.benchmark._sweeps.standings import Board, Cell
from osud_env.benchmark._sweeps.statistics import Estimate, performance_profile
from osud_env.benchmark._sweeps.suite import purpose_of, suite_tasks
from osud_env.benchmark._sweeps.sweep import Sweep, name_of
from osud_env.benchmark._sweeps.user_code import LocalCode

__all__ = [
    "Board",
    "Cell",
    "Contender",
    "Environments",
    "Estimate",
    "Job",
    "Learned",
    "Learner",
    "LocalCode",
    "Results",
    "Runner",
    "Sweep",
    "Trained",
    "Trial",
    "UserAgent",
    "Work",
    "curves",
    "describe",
    "digest",
    "failure",
    "is_cancelled",
    "name_of",
    "performance_profile",
    "policy_from",
    "purpose_of",
    "resolve_agent",
    "run_trial",
    "suite_tasks",
    "tables",
]
