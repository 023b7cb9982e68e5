"""The same wrappers for the native vector environment, in all three autoreset modes."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from osud_env._envs import OSUDVectorEnv, VectorStep
from osud_env._model import Block
from osud_env._types import Array, Json
from osud_env._views import History, View
from osud_env.wrappers import _shared
from osud_env.wrappers._regret import Ledger, recording

__all__ = [
    "ExpectedReward",
    "QuantileOnly",
    "RankOnly",
    "RecordClairvoyant",
    "RecordRegret",
    "ScaleFreeFeatures",
    "ScaledReward",
    "ThresholdAction",
    "ValueAndTime",
    "ValueOnly",
]

_Envs = VectorEnv[Any, Any, Any]


class _Wrapper(VectorWrapper, RecordConstructorArgs):
    def __init__(self, env: _Envs, **arguments: Any) -> None:
        RecordConstructorArgs.__init__(self, **arguments)
        self._core = _shared.core_of(self, env, OSUDVectorEnv)
        self._model = self._core.model
        super().__init__(env)
        self.autoreset_mode = self._core.autoreset_mode  # TorchRL looks here, not in the metadata


class _Viewing(_Wrapper):
    _kind: ClassVar[str]

    def __init__(self, env: _Envs, **arguments: Any) -> None:
        super().__init__(env, **arguments)
        _shared.require_base_observation(self, env.single_observation_space, self._model)
        self.view = View(self._kind, **arguments)
        self.single_observation_space = self.view.observation_space(self._model)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Json | None = None) -> tuple[Any, Json]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self.view.observe(self._model, observations), info

    def step(self, actions: Any) -> VectorStep:
        observations, rewards, terminated, truncated, info = self._act(actions)
        if "final_obs" in info:
            info["final_obs"] = self._final(info["final_obs"], info["_final_obs"])
        return self.view.observe(self._model, observations), rewards, terminated, truncated, info

    def _final(self, observations: Array, is_used: Array) -> Array:
        """The unused rows are no observations, so they stay 0."""
        used = self.view.observe(self._model, observations[is_used])
        final = np.zeros((self.num_envs, used.shape[1]), used.dtype)
        final[is_used] = used
        return final

    def _act(self, actions: Any) -> VectorStep:
        return self.env.step(actions)


class ScaleFreeFeatures(_Viewing):
    """The batched `wrappers.ScaleFreeFeatures`.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
        **arguments: Those of `View`. This view takes only their defaults.
    """

    _kind = "features"


class QuantileOnly(_Viewing):
    """The batched `wrappers.QuantileOnly`.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
        **arguments: Those of `View`. This view takes only their defaults.
    """

    _kind = "quantile"


class ValueOnly(_Viewing):
    """The batched `wrappers.ValueOnly`.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
        **arguments: Those of `View`. This view takes only their defaults.
    """

    _kind = "value"


class ValueAndTime(_Viewing):
    """The batched `wrappers.ValueAndTime`.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
        **arguments: Those of `View`. This view takes only their defaults.
    """

    _kind = "blind"


class RankOnly(_Viewing):
    """The batched `wrappers.RankOnly`.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
        samples: The earlier values that are drawn for each episode.
    """

    _kind = "rank"

    def __init__(self, env: _Envs, samples: int = 0) -> None:
        super().__init__(env, samples=samples)
        self._history = History(self._model, self.view.samples, self.num_envs)
        self._stream = _shared.SideStream()

    def reset(self, *, seed: Any = None, options: Json | None = None) -> tuple[Any, Json]:
        starts = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        observations, info = self.env.reset(seed=seed, options=options)
        return self.view.observe(self._model, self._ranked(observations, starts)), info

    def _act(self, actions: Any) -> VectorStep:
        core = self._core
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info and core.last_transition:  # before those episodes are forgotten
            last = core.last_transition.next_state
            info["final_obs"] = self._history.ranked(info["final_obs"], last)
        ranked = self._ranked(observations, core.state.step == 0)
        return ranked, rewards, terminated, truncated, info

    def _ranked(self, observations: Array, starts: Array) -> Array:
        self._history.restart(starts, self._stream.beside(self._core.np_random))
        return self._history.ranked(observations, self._core.state)


class ThresholdAction(_Viewing):
    """The batched `wrappers.ThresholdAction`. A copy that is done with its block waits.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
        hold: The arrivals that one action covers.
        span: The range of the action, on a logarithmic scale.
    """

    _kind = "threshold"

    def __init__(self, env: _Envs, hold: int = 1, span: float = 3.0) -> None:
        super().__init__(env, hold=hold, span=span)
        self.single_action_space = self.view.action_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        # Runs of rejections can be jumped over, unless something inside watches each arrival.
        is_watched = self.render_mode is not None or self._model.has_belief
        is_watched |= not self._model.shows_true_quantiles
        self._may_skip = not is_watched and all(
            isinstance(inner, ExpectedReward | ScaledReward | RecordRegret)
            for inner in _shared.inner_wrappers(env)
        )

    def reset(self, *, seed: Any = None, options: Json | None = None) -> tuple[Any, Json]:
        observations, info = super().reset(seed=seed, options=options)
        _report(info, "disruptions", np.zeros(self.num_envs, np.int64))
        return observations, info

    def _act(self, actions: Any) -> VectorStep:
        with recording(self._core) as journal:
            observations, rewards, terminated, truncated, info = self._play_blocks(actions)
        _report(
            info, "disruptions", _shared.disruptions_in(journal) + np.zeros(len(terminated), int)
        )
        return observations, rewards, terminated, truncated, info

    def _play_blocks(self, actions: Any) -> VectorStep:
        core = self._core
        share = self.view.shares(self._model, actions, self.num_envs)
        block = Block.around(self._model, core.state, share, self.view.hold)
        if self.view.hold == 1:
            return self.env.step(block.accepts(self._model, core.state))
        total, info, summed = np.zeros(self.num_envs), dict[str, Any](), dict[str, Any]()
        terminated, truncated = np.zeros((2, self.num_envs), bool)
        while block.is_open.any():
            before = core.state
            with core.holding(block, may_skip=self._may_skip):
                observations, rewards, terminates, truncates, latest = self.env.step(
                    block.accepts(self._model, before)
                )
            total, terminated, truncated = (
                total + rewards * block.is_open,
                terminated | terminates,
                truncated | truncates,
            )
            for key, add in _shared.OVER_A_BLOCK.items():
                for part in (
                    part for part in (latest, latest.get("final_info", {})) if key in part
                ):
                    summed[key] = add(summed.get(key, False), part[key] * block.is_open)
            _merge(info, latest, block.is_open)
            block = block.after(before, core.state)
            block = block._replace(is_open=block.is_open & ~(terminates | truncates))
        for key, values in summed.items():
            _report(info, key, values)
        return observations, total, terminated, truncated, info


def _report(info: Json, key: str, values: Array) -> None:
    """In same-step mode, a copy's last step goes in `final_info`, and its reset's 0 in `info`."""
    is_final = info.get("_final_info", np.zeros(len(values), bool))
    info[key], info[f"_{key}"] = values * ~is_final, np.ones(len(values), bool)
    if is_final.any():
        info["final_info"] |= {key: values * is_final, f"_{key}": is_final.copy()}


def _merge(info: Json, latest: Json, active: Array) -> None:
    """Keep, for each copy, the info of the last step in which it moved."""
    for key, value in latest.items():
        if isinstance(value, dict):
            _merge(info.setdefault(key, {}), value, active)
        elif key in info:
            info[key][active] = value[active]
        else:
            info[key] = value.copy()


class ExpectedReward(_Wrapper):
    """The batched `wrappers.ExpectedReward`.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
    """

    def __init__(self, env: _Envs) -> None:
        super().__init__(env)
        _shared.require_base_action(self, env.single_action_space)
        _shared.require_base_reward(env)

    def step(self, actions: Any) -> VectorStep:
        count_before = self._core.transition_count
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if transition := _shared.played(self, self._core, count_before):
            rewards = _shared.expected_instead(self._model, transition, rewards)
        return observations, rewards, terminated, truncated, info


class ScaledReward(_Wrapper):
    """The batched `wrappers.ScaledReward`.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
        scale: The divisor. Default: a constant of the size of an episode's total.
    """

    def __init__(self, env: _Envs, scale: float | None = None) -> None:
        super().__init__(env, scale=scale)
        self.scale = _shared.reward_scale(scale, self._model)

    def step(self, actions: Any) -> VectorStep:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, rewards / self.scale, terminated, truncated, info


class RecordClairvoyant(_Wrapper):
    """The batched `wrappers.RecordClairvoyant`. In same-step mode it writes to `final_info`.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
    """

    def __init__(self, env: _Envs) -> None:
        super().__init__(env)
        _shared.require_base_action(self, env.single_action_space)
        self._hindsight = _shared.Hindsight(self._model, self.num_envs)

    def reset(self, *, seed: Any = None, options: Json | None = None) -> tuple[Any, Json]:
        self._hindsight.seed(seed)
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> VectorStep:
        count_before = self._core.transition_count
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if transition := _shared.played(self, self._core, count_before):
            self._hindsight.record(transition.state)
        if transition and terminated.any():
            payoffs = np.zeros(self.num_envs)
            payoffs[terminated] = self._hindsight.payoffs(terminated.nonzero()[0], transition.state)
            info.get("final_info", info).update(clairvoyant=payoffs, _clairvoyant=terminated.copy())
        return observations, rewards, terminated, truncated, info


class RecordRegret(_Wrapper):
    """The batched `wrappers.RecordRegret`. In same-step mode a last step writes to `final_info`.

    Args:
        env: An `OSUDVectorEnv`, which may have other wrappers.
    """

    def __init__(self, env: _Envs) -> None:
        super().__init__(env)
        self._ledger = Ledger(self._core.problem, self.num_envs)

    def reset(self, *, seed: Any = None, options: Json | None = None) -> tuple[Any, Json]:
        self._ledger.seed(seed)
        observations, info = self.env.reset(seed=seed, options=options)
        return observations, info | {
            "regret": np.zeros(self.num_envs),
            "_regret": info["_disrupted"],
        }

    def step(self, actions: Any) -> VectorStep:
        with recording(self._core) as journal:
            observations, rewards, terminated, truncated, info = self.env.step(actions)
        _report(info, "regret", self._ledger.enter(journal))
        if terminated.any():
            shares = np.where(terminated, self._ledger.of_optimal, 0.0)
            info.get("final_info", info).update(of_optimal=shares, _of_optimal=terminated.copy())
        return observations, rewards, terminated, truncated, info
