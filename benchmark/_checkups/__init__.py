"""The check-up of a trainer: its probes, the verdict on each, and what the verdicts suggest."""

from osud_env.benchmark._checkups.jobs import ProbeJob, learner_of, thresholds_of
from osud_env.benchmark._checkups.probes import PROBES, STEPS, VERSION, with_prerequisites
from osud_env.benchmark._checkups.results import Checkup, checkup_table, conclusions
from osud_env.benchmark._checkups.verdicts import MOST_RUNS, ProbeResult, result_of, runs_needed

__all__ = [
    "MOST_RUNS",
    "PROBES",
    "STEPS",
    "VERSION",
    "Checkup",
    "ProbeJob",
    "ProbeResult",
    "checkup_table",
    "conclusions",
    "learner_of",
    "result_of",
    "runs_needed",
    "thresholds_of",
    "with_prerequisites",
]
