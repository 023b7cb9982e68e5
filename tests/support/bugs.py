"""Every bug that is planted: its cause, as a finding names it, and the learners that carry it."""

from typing import NamedTuple

import planted
import planted_networks

USUAL_PROBES = "learns plans ends time-limits resets rare-losses long-horizon paid-cuts"


class Bug(NamedTuple):
    cause: str | None  # None for one that the probes do not show
    learners: dict[str, int]  # how many variants of each kind are measured
    probes: str = USUAL_PROBES


BUGS = {
    "clipped": Bug("clipped-rewards", {"ppo": 2, "dqn": 2, "q_learning": 1}),
    "late": Bug("late-rewards", {"ppo": 2, "dqn": 2, "q_learning": 1, "actor_critic": 1}),
    "wrong-sign": Bug("update", {"ppo": 1, "dqn": 1}),
    "slow": Bug("slow", {"ppo": 2, "dqn": 2}),
    "no-exploration": Bug("exploration", {"dqn": 3}),
    "myopic": Bug("discount", {"ppo": 2, "dqn": 2, "q_learning": 1}),
    "short-discount": Bug("discount", {"ppo": 2, "dqn": 2}),
    "endless": Bug("through-ends", {"ppo": 3, "dqn": 3, "q_learning": 1, "actor_critic": 1}),
    "cut-off": Bug("truncation-as-end", {"ppo": 2, "dqn": 2, "q_learning": 1}),
    "afresh": Bug("reset-observation", {"ppo": 2, "dqn": 2, "q_learning": 1}),
    "state-before": Bug("state-before", {"ppo": 3, "dqn": 3, "q_learning": 1}),
    "dummy-step": Bug("dummy-step", {"ppo": 4, "dqn": 4, "plain_ppo": 2, "q_learning": 1}),
    "huber": Bug("clipped-errors", {"dqn": 3, "q_learning": 1, "actor_critic": 1}),
    "clipped-gradients": Bug("clipped-errors", {"a2c": 2}),
    "narrow-support": Bug("clipped-errors", {"c51": 2}),
    "no-critic-loss": Bug("critic", {"ppo": 6, "a2c": 3, "plain_ppo": 4}),
    "broadcast": Bug("critic", {"ppo": 6, "a2c": 3, "plain_ppo": 4, "dqn": 1}),
    "mask-late": Bug("masks", {"ppo": 6, "a2c": 3, "plain_ppo": 3}),
    "mask-early": Bug("masks", {"ppo": 3, "plain_ppo": 2}),
    "returns-cross": Bug("masks", {"dqn": 6, "plain_dqn": 2}),
    "trace-crosses": Bug("masks", {"ppo": 4}),
    "frozen-target": Bug("target", {"dqn": 4, "c51": 1, "plain_dqn": 4}),
    "undetached": Bug("target", {"dqn": 7, "plain_dqn": 4}),
    "no-weights": Bug("replay-weights", {"dqn": 5, "plain_dqn": 2}),
    "lost-mass": Bug("projection", {"c51": 6, "plain_c51": 6}),
    "clipped-action": Bug("clipped-action", {"box_ppo": 6, "box_plain_ppo": 3}),
    "stale-log-probabilities": Bug(None, {"ppo": 4}),
    "averaged-advantages": Bug("update", {"ppo": 4}),
    "unscaled": Bug(
        "scale", {"ppo": 2, "dqn": 2, "plain_dqn": 1}, "ends large-rewards small-rewards"
    ),
    "no-rescaling": Bug("bounds", {"box_ppo": 2}, "learns action-bounds"),
    "no-memory": Bug("memory", {"ppo": 1, "dqn": 1}, "learns remembers"),
}


def actions_of(kind):
    return "box" if kind.startswith("box_") else "discrete"


def learner_with(bug, kind, variant=0):
    """The learners have no memory and scale no rewards, so those two bugs need no planting."""
    if hasattr(planted, kind):
        return lambda make_env, seed: getattr(planted, kind)(make_env, seed, bug)
    learner = getattr(planted_networks, kind.removeprefix("box_"))
    return lambda make_env, seed: learner(make_env, seed, bug, variant)
