"""The agents that ship with the package. Each is a run's folder, with the command that made it."""

from pathlib import Path

from osud_env._checks import choice
from osud_env._envs import PRESETS
from osud_env._files import user_path
from osud_env.agents._runs.run import Run, load_run


def pretrained_names() -> list[str]:
    """List the names that `load_pretrained` takes.

    Returns:
        Each environment's id, "robust" and "robust-rank".
    """
    return [*PRESETS, "robust", "robust-rank"]


def load_pretrained(name: str) -> Run:
    """Open one of the runs that come with the library.

    Args:
        name: An environment's id, "robust" or "robust-rank".

    Returns:
        The run. Its `agent` is the policy, and its `command` rebuilds it.

    Raises:
        ValueError: If no agent has this name.

    Examples:
        >>> from osud_env.scoring import score
        >>> run = load_pretrained("OSUD-v0")
        >>> score(run.agent, run.problem).of_optimal > 0.99
        True
    """
    name = choice("pretrained agent", name, pretrained_names())
    return load_run(Path(__file__).parents[1] / "pretrained" / name)


def is_pretrained(name: str) -> bool:
    """A folder of the same name comes first."""
    return name in pretrained_names() and not Path(name).is_dir()


def open_run(name: str) -> Run:
    """A run's folder, or a pretrained agent."""
    if is_pretrained(name):
        return load_pretrained(name)
    if not user_path(name).exists():
        raise ValueError(
            f"There is no run folder {name!r}, and no pretrained agent of that name. Those are: "
            f"{', '.join(pretrained_names())}."
        )
    return load_run(name)
