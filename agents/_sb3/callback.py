"""Exact scores during anyone's SB3 training."""

from stable_baselines3.common.callbacks import BaseCallback

from osud_env._checks import integer
from osud_env._problem import Problem
from osud_env._progress import listening
from osud_env._types import Json
from osud_env.scoring import Score, score


class ExactScoreCallback(BaseCallback):
    """Log `exact/value`, `exact/ratio`, `exact/of_optimal` and `exact/regret` to SB3's logger.

    The greedy policy is scored exactly, through the view of the model's own environment. One that
    has no exact score gets `score`'s estimate instead.

    Args:
        every: The steps between scores. It also scores at the start and at the end.
        problem: Default: the problem of the model's environment.
    """

    def __init__(self, every: int = 100_000, problem: Problem | None = None) -> None:
        super().__init__()
        self._every, self._problem = integer("every", every), problem
        self.curve: list[Json] = []  # steps, value, ratio and of_optimal at each score

    def _on_rollout_start(self) -> None:
        last = self.curve[-1]["steps"] if self.curve else -1
        if self.model.num_timesteps // self._every != last // self._every:
            self._score()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._score()

    def _measure(self) -> Score:
        return score(self.model, self._problem or self.training_env.get_attr("problem", [0])[0])

    def _score(self) -> None:
        with listening(None):
            found, steps = self._measure(), self.model.num_timesteps
        figures = {"value": found.value, "ratio": found.ratio, "of_optimal": found.of_optimal}
        self.curve.append({"steps": steps, **figures})
        for name, figure in (figures | {"regret": found.regret}).items():
            if figure is not None:
                self.logger.record(f"exact/{name}", figure)
        self.logger.dump(steps)
