"""Train, keep checkpoints, and go on from one."""

import dataclasses
import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat

from osud_env._checks import integer
from osud_env._extras import versions
from osud_env._files import is_file, make_folder, user_path
from osud_env._problem import Problem, check_problem
from osud_env._progress import report
from osud_env._types import Json
from osud_env.agents._recipes import FIELDS, Recipe, advice_on, fitted_recipe, within_limits
from osud_env.agents._repeatable import repeatable
from osud_env.agents._runs import (
    CHECKPOINT,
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
from osud_env.agents._sb3.adversary import AdversaryMoves
from osud_env.agents._sb3.callback import ExactScoreCallback
from osud_env.agents._sb3.checkpoints import adversary_of, capture, restore
from osud_env.agents._sb3.models import build_model, weights_of
from osud_env.agents._sb3.settings import check_settings
from osud_env.baselines import solve
from osud_env.scoring import Score, score, usual_method

CHECKPOINT_SECONDS = 2.0
_CURVE_RESOLUTION = 64  # enough for a plot, and several times as quick as the default


def train(
    problem: Problem,
    recipe: Recipe | str = "ppo",
    *,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    command: str | None = None,
    **overrides: Any,
) -> Run:
    """Train an agent from rewards alone, and return the final model. A seed fixes the result.

    Args:
        problem: The problem to learn.
        recipe: A `Recipe`, or a name for `choose_recipe`, which fits it to the problem and budget.
        seed: Fixes the network, the exploration and the episodes.
        out: A folder for the run, its checkpoints and TensorBoard logs. It must hold no run yet.
        command: The command line, to be recorded with the run.
        **overrides: Changes to the recipe, such as `steps=500_000`.

    Returns:
        The run, whose `agent` is the trained policy.

    Raises:
        ValueError: If a setting is invalid or cannot serve here, or `out` holds a run already.

    Examples:
        >>> run = train(Problem(n=10), "ppo", seed=0, steps=8000, evaluations=0)
        >>> score(run.agent, run.problem).of_optimal > 0.9
        True
    """
    if isinstance(recipe, Recipe):
        asked = recipe.replace(**overrides)
        recipe = within_limits(asked, check_problem(problem), overrides)
        lost = [name for name in FIELDS if getattr(asked, name) != getattr(recipe, name)]
        advice = f"Training without {' or '.join(lost)}, which cannot serve here." if lost else ""
    else:
        recipe = fitted_recipe(problem, recipe, overrides)
        advice = advice_on(recipe, problem)
    check_settings(recipe, problem)
    if advice:
        warnings.warn(advice, stacklevel=2)
    setup = Setup(problem, recipe, integer("seed", seed, 0), command, versions())
    folder = None if out is None else user_path(out)
    if folder and any(is_file(folder / name) for name in (RECORD, WEIGHTS, CHECKPOINT)):
        raise ValueError(
            f"{folder} holds a run already. Choose another --out, or add --resume to go on with it."
        )
    solve(problem)  # a problem that cannot be scored is refused before any training
    with repeatable(setup.seed):
        return _learn_afresh(setup, folder)


def resume(folder: str | os.PathLike[str], *, steps: int | None = None) -> Run:
    """Go on training a stored run from its last checkpoint.

    The step count, the schedules, the optimiser and the replay buffer continue, on new episodes.

    Args:
        folder: The run's folder.
        steps: A larger total to train to. Default: the run's own.

    Returns:
        The finished run. One that had finished already is returned as it is.

    Raises:
        ValueError: If the folder holds no run or a damaged one, or `steps` is below the run's own.
    """
    folder = user_path(folder)
    setup, finished = read_record(folder)
    steps = setup.recipe.steps if steps is None else integer("steps", steps, setup.recipe.steps)
    if finished and steps <= finished["steps"]:
        with suppress(ValueError):  # damaged weights are written again from the checkpoint
            return load_run(folder)
    setup = dataclasses.replace(setup, recipe=setup.recipe.replace(steps=steps))
    with repeatable(setup.seed):
        if not finished and not is_file(folder / CHECKPOINT):
            return _learn_afresh(setup, folder)
        with reading(folder / CHECKPOINT) as path:
            state, arrays = read_checkpoint(path)
            model = build_model(setup, state["progress"]["steps"])
            restore(model, state, arrays)
        return _learn(setup, model, state["progress"], folder)


def _learn_afresh(setup: Setup, folder: Path | None) -> Run:
    at_first = weights_of(model := build_model(setup))
    run = _learn(setup, model, {"steps": 0, "seconds": 0.0, "curve": []}, folder)
    learned = {name: it for name, it in weights_of(model).items() if "_target." not in name}
    if all(np.array_equal(weights, at_first[name]) for name, weights in learned.items()):
        warnings.warn(
            "No weight has changed, so this agent is untrained. The learning rate falls to 0 at "
            f"step {setup.recipe.steps:,}, and an update must come before that. Raise steps, or "
            "lower n_steps, learning_starts or train_freq; and keep max_grad_norm above 0.",
            stacklevel=3,
        )
    return run


def _learn(setup: Setup, model: Any, progress: Json, folder: Path | None) -> Run:
    recipe, writers = setup.recipe, list[KVWriter]()
    if folder:
        make_folder(folder)
        write_record(folder, setup, None)
        writers.append(TensorBoardOutputFormat(str(folder / "tensorboard")))
    model.set_logger(Logger(None, writers))
    scores = _Scores(setup)
    scores.curve = progress["curve"]
    checkpointer = _Checkpointer(recipe.steps, folder, progress)
    callbacks: list[BaseCallback] = [scores, checkpointer] if recipe.evaluations else [checkpointer]
    if adversary := adversary_of(model):
        callbacks.append(AdversaryMoves(adversary))
    try:
        with checkpointer.catching_signals():
            left = recipe.steps - model.num_timesteps  # SB3 adds the budget to the steps so far
            model.learn(left, callbacks, log_interval=None, reset_num_timesteps=False)
            progress = checkpointer.progress()
            run = assemble(setup, weights_of(model), progress, folder)
            if folder:
                checkpointer.save(folder)
                write_arrays(folder / WEIGHTS, run.agent.weights)
                write_record(folder, setup, progress)
    finally:
        model.logger.close()
        report("Training", 1.0)
    return run


class _Scores(ExactScoreCallback):
    """Scores the network in NumPy, as it will be stored. That is several times faster."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(max(1, setup.recipe.steps // max(1, setup.recipe.evaluations)))
        self._setup = setup

    def _measure(self) -> Score:
        agent, problem = agent_of(self._setup, weights_of(self.model)), self._setup.problem
        if usual_method(agent, problem) != "exact":
            return score(agent, problem, seed=0)
        is_final = self.model.num_timesteps >= self._setup.recipe.steps
        return score(agent, problem, resolution=None if is_final else _CURVE_RESOLUTION)


class _Checkpointer(BaseCallback):
    """Between updates, when the state is whole: report, keep a checkpoint, and heed Ctrl-C."""

    def __init__(self, total: int, folder: Path | None, progress: Json) -> None:
        super().__init__()
        self._total, self._folder, self._curve = total, folder, progress["curve"]
        self._began = time.monotonic() - progress["seconds"]
        self._save_at = 0.0
        self._must_stop = False

    def progress(self) -> Json:
        seconds = time.monotonic() - self._began
        return {"steps": self.model.num_timesteps, "seconds": seconds, "curve": self._curve}

    def save(self, folder: Path) -> None:
        began = time.monotonic()
        state, arrays = capture(self.model)
        write_checkpoint(folder / CHECKPOINT, state | {"progress": self.progress()}, arrays)
        self._save_at = began + max(CHECKPOINT_SECONDS, 20 * (time.monotonic() - began))

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Put off Ctrl-C and SIGTERM until a checkpoint. A second signal stops at once."""

        def handle(*_: Any) -> None:
            if self._must_stop:
                raise KeyboardInterrupt
            self._must_stop = True

        is_main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if is_main and self._folder else ()
        previous = {number: signal.signal(number, handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _on_rollout_start(self) -> None:
        steps = self.model.num_timesteps
        report("Training", steps / self._total)
        if self._folder and (self._must_stop or time.monotonic() >= self._save_at):
            self.save(self._folder)
            if self._must_stop:
                raise KeyboardInterrupt(f"Saved at step {steps:,}. {resume_advice(self._folder)}")

    def _on_step(self) -> bool:
        return True
