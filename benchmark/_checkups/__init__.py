"""The check-up of a trainer: its probes, the verdict on each, and what the verdicts suggest."""

from osud_env.benchmark._checkups.commands import CommandJob, command_of
from osud_env.benchmark._checkups.jobs import ProbeJob, learner_of
from osud_env.benchmark._checkups.probes import PROBES, STEPS, probes_to_run
from osud_env.benchmark._checkups.results import (
    Checkup,
    checkup_table,
    conclusions,
    first_traceback,
)
from osud_env.benchmark._checkups.thresholds import thresholds_of
from osud_env.benchmark._checkups.verdicts import (
    MOST_RUNS,
    ProbeResult,
    result_of,
    results_of,
    runs_needed,
)

__all__ = [
    "MOST_RUNS",
    "PROBES",
    "STEPS",
    "Checkup",
    "CommandJob",
    "ProbeJob",
    "ProbeResult",
    "checkup_table",
    "command_of",
    "conclusions",
    "first_traceback",
    "learner_of",
    "probes_to_run",
    "result_of",
    "results_of",
    "runs_needed",
    "thresholds_of",
]
