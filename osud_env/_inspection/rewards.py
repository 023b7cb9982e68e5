"""Find the unit of the rewards that a model was trained on, which is the unit of its critic."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from osud_env._envs import OSUDEnv, SealedEnv
from osud_env._inspection import layers
from osud_env._inspection.inspector import SETTLED_COUNT
from osud_env._inspection.trial import reward_divisor_of
from osud_env._problem import Problem
from osud_env._process import exclusively


@exclusively()
def reward_unit_of(model: Any, problem: Problem, view: Any) -> float:
    """What a reward of 1 is worth in the problem's units. `model` is an SB3 model, or None."""
    given = view if layers.is_environment(view) else None
    if model is None:
        return 1.0 if given is None else _Walk(problem, SETTLED_COUNT).unit(given)
    own = model.get_env()
    if model.num_timesteps and model._last_obs is None:
        own = None  # it was given this one by load or set_env, and has not trained in it
    if model.num_timesteps and not getattr(model, "_total_timesteps", 1):
        raise _unknown("this model got its weights from elsewhere, as one from export_sb3 does")
    if (env := own if given is None else given) is None:
        raise _unknown("a loaded model does not record it", "view= the environment of its training")
    walk = _Walk(problem, min(SETTLED_COUNT, model.num_timesteps), hasattr(model, "replay_buffer"))
    unit = walk.unit(env)
    if not walk.has_vec_normalize and own is not None and model.get_vec_normalize_env():
        unit *= walk.divisor(model.get_vec_normalize_env())  # as for the observations
    # An on-policy model keeps an original observation only under VecNormalize.
    kept = getattr(model, "_last_original_obs", None)
    if kept is not None and not walk.has_buffer and not walk.has_vec_normalize:
        raise _unknown("it was trained under VecNormalize", "view=VecNormalize.load(path, env)")
    is_doubtful = env is own and walk.is_unplayed
    if env is not own and own is not None:
        with suppress(ValueError):
            other = _Walk(problem, walk.least_count, walk.has_buffer)
            is_doubtful = abs(other.unit(own) / unit - 1) > 1e-6 and not other.is_unplayed
    if is_doubtful and model.num_timesteps:
        warnings.warn(
            f"The unit of {unit:g} is from an environment that this model may not have trained in. "
            "Pass view= that of its training, or reward_unit= what an output of 1 is worth.",
            stacklevel=4,
        )
    return unit


def _unknown(reason: str, other_way: str = "") -> ValueError:
    return ValueError(
        f"Cannot tell the unit of this critic's rewards: {reason}. Pass "
        f"{other_way and f'{other_way}, or '}reward_unit= what an output of 1 is worth."
    )


@dataclass
class _Walk:
    """Goes through an environment's wrappers, and multiplies up what each divides rewards by."""

    problem: Problem
    least_count: float  # the returns that a normaliser must have seen
    has_buffer: bool = False  # SB3's replay buffer takes its rewards straight from VecNormalize
    has_vec_normalize: bool = False
    is_unplayed: bool = False

    def unit(self, layer: Any) -> float:
        if (inner := layers.inner_of(layer)) is not None:
            unit = self.unit(inner)
            is_bypassed = self.has_buffer and self.has_vec_normalize
            return unit if is_bypassed else unit * self.divisor(layer)
        if isinstance(layer, SealedEnv):
            return 1.0
        if layers.is_base(layer):
            self.is_unplayed = not layer.transition_count
            return self.divisor(layer)
        if layers.has_our_workers(layer):
            units = layers.ask_processes(layer, self.unit)
        elif layers.is_understood(layer) and layers.copies_of(layer):
            units = list(map(self.unit, layers.unlike_copies(layer, 3)))
        else:
            raise _unknown(f"{type(layer).__name__} is closed, or is not one of our environments")
        if not math.isclose(min(units), max(units), rel_tol=1e-6):
            raise _unknown(f"the copies in {type(layer).__name__} each scale them differently")
        return float(units[0])

    def divisor(self, layer: Any) -> float:
        kind = type(layer)
        if layers.is_stock(layer, "VecNormalize"):
            self.has_vec_normalize = True
            if not (layer.norm_reward or layer.training):  # as SB3 advises for an evaluation
                raise _unknown(
                    "VecNormalize is frozen with norm_reward=False, which may not be as it trained",
                    "it with norm_reward and training as they were",
                )
            return self._deviation(layer, layer.ret_rms) if layer.norm_reward else 1.0
        if layers.is_stock(layer, "NormalizeReward"):
            return self._deviation(layer, layer.return_rms)
        known = kind.__module__.startswith("osud_env.") or layers.is_stock(layer, *layers.MONITORS)
        if (known and layers.is_understood(layer)) or layers.is_recorder(layer):
            return float(layer.scale) if kind.__name__ == "ScaledReward" else 1.0
        if (divisor := reward_divisor_of(layer, OSUDEnv(self.problem))) is None:
            raise ValueError(
                f"{kind.__name__} changes the rewards other than by a constant factor, so this "
                "critic does not estimate the problem's values. To compare it with them even so, "
                "pass reward_unit= what an output of 1 is worth."
            )
        return divisor

    def _deviation(self, layer: Any, moments: Any) -> float:
        if moments.count < self.least_count:
            raise _unknown(f"{type(layer).__name__} is new", "it with its statistics from training")
        return math.sqrt(float(moments.var) + layer.epsilon)
