"""Trained agents in NumPy, and the folders that store them. It needs no torch."""

from osud_env.agents._runs.agent import Agent
from osud_env.agents._runs.memory import Frames
from osud_env.agents._runs.pretrained import (
    is_pretrained,
    load_pretrained,
    open_run,
    pretrained_names,
)
from osud_env.agents._runs.run import (
    CHECKPOINT,
    POLICY_PREFIX,
    RECORD,
    WEIGHTS,
    Run,
    Setup,
    agent_of,
    assemble,
    load_run,
    read_checkpoint,
    read_record,
    reading,
    resume_advice,
    write_arrays,
    write_checkpoint,
    write_record,
)

__all__ = [
    "CHECKPOINT",
    "POLICY_PREFIX",
    "RECORD",
    "WEIGHTS",
    "Agent",
    "Frames",
    "Run",
    "Setup",
    "agent_of",
    "assemble",
    "is_pretrained",
    "load_pretrained",
    "load_run",
    "open_run",
    "pretrained_names",
    "read_checkpoint",
    "read_record",
    "reading",
    "resume_advice",
    "write_arrays",
    "write_checkpoint",
    "write_record",
]
