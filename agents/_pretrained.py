"""The agents that ship with the package. Each is a run's folder, with the command that made it."""

from pathlib import Path

from osud_env._checks import choice
from osud_env._registration import PRESETS
from osud_env.agents._run import Run, load_run


def pretrained_names() -> list[str]:
    """One name for each environment id, and "robust"."""
    return [*PRESETS, "robust"]


def load_pretrained(name: str) -> Run:
    """A shipped run. Its `agent` is the policy, and its `command` rebuilds it."""
    name = choice("pretrained agent", name, pretrained_names())
    return load_run(Path(__file__).parent / "pretrained" / name)
