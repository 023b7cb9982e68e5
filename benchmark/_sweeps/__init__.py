"""What a sweep is, how its cells are run, and the statistics of their results."""

from osud_env.benchmark._sweeps import curves, tables
from osud_env.benchmark._sweeps.budget import learn, policy_from
from osud_env.benchmark._sweeps.cells import Job, describe, digest
from osud_env.benchmark._sweeps.contenders import (
    Contender,
    Learner,
    Made,
    Trained,
    Users,
    resolve_agent,
)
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
    "Estimate",
    "Job",
    "Learner",
    "LocalCode",
    "Made",
    "Results",
    "Runner",
    "Sweep",
    "Trained",
    "Users",
    "curves",
    "describe",
    "digest",
    "learn",
    "name_of",
    "performance_profile",
    "policy_from",
    "purpose_of",
    "resolve_agent",
    "suite_tasks",
    "tables",
]
