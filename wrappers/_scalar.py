"""Wrappers for one environment."""

from typing import Any, ClassVar, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from osud_env._checks import number
from osud_env._envs import OSUDEnv
from osud_env._model import Block, Model, State
from osud_env._types import Array, Json
from osud_env._views import History, View
from osud_env.wrappers import _shared
from osud_env.wrappers._regret import Ledger, recording

Env = gym.Env[Any, Any]
Step = tuple[Any, SupportsFloat, bool, bool, Json]


class _Wrapper(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    def __init__(self, env: Env, **arguments: Any) -> None:
        RecordConstructorArgs.__init__(self, **arguments)
        self._core = _shared.core_of(self, env, OSUDEnv)
        super().__init__(env)

    @property
    def _model(self) -> Model:
        return self._core.model  # they change with the problem, at a reset


class _Viewing(_Wrapper):
    _kind: ClassVar[str]

    def __init__(self, env: Env, **arguments: Any) -> None:
        self.view = View(self._kind, **arguments)
        super().__init__(env, **{name: getattr(self.view, name) for name in arguments})
        _shared.require_base_observation(self, env.observation_space, self._model)
        self.observation_space = self.view.observation_space(self._model)

    def reset(self, *, seed: int | None = None, options: Json | None = None) -> tuple[Any, Json]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._shown(observation[None])[0], info

    def step(self, action: Any) -> Step:
        observation, *rest = self._act(action)
        return self._shown(observation[None])[0], *rest  # type: ignore[return-value]

    def _shown(self, observations: Array) -> Any:
        return self.view.observe(self._model, observations)

    def _act(self, action: Any) -> Step:
        return self.env.step(action)


class ScaleFreeFeatures(_Viewing):
    """Observe logarithms of the value, its quantile and the time left, free of the values' unit.

    Keeps the whole state, the actions and the rewards.

    Args:
        env: An OSUD environment, which may have other wrappers.
        **arguments: Those of `View`. This view takes only their defaults.
    """

    _kind = "features"


class QuantileOnly(_Viewing):
    """Observe the quantile and the time left, but not the value: a distribution-free agent.

    Keeps the actions and the rewards. The best so far is shown as its quantile.

    Args:
        env: An OSUD environment, which may have other wrappers.
        **arguments: Those of `View`. This view takes only their defaults.
    """

    _kind = "quantile"


class ValueOnly(_Viewing):
    """Observe the value, over one constant, and the time left: the distribution must be learned.

    Keeps the actions and the rewards. Without the quantile, an agent cannot split a tie.

    Args:
        env: An OSUD environment, which may have other wrappers.
        **arguments: Those of `View`. This view takes only their defaults.
    """

    _kind = "value"


class ValueAndTime(_Viewing):
    """Observe the logarithm of the value, over one constant, and the time left: nothing else.

    Keeps the actions and the rewards. Any statistic or belief of the state is hidden, so the agent
    has to remember for itself.

    Args:
        env: An OSUD environment, which may have other wrappers.
        **arguments: Those of `View`. This view takes only their defaults.
    """

    _kind = "blind"


class RankOnly(_Viewing):
    """Observe how the value ranks among those seen so far, but not the value or its quantile.

    Keeps the actions, the rewards and the episodes under a seed. Ties are broken at random.

    | Column | Meaning |
    |---|---|
    | 0 | 1/r, for the rank r among the N values seen; the largest has rank 1 |
    | 1 | −ln(n·p·(r − ½)/N)/2, where n·p counts as at least 1 |
    | 2 | 2·h − 1, for the share h of the horizon that is left, counting this step |
    | 3 | (1 + ln h)/2 |
    | then | the risk, if it varies, and the count of acceptances, if the state has one |

    Args:
        env: An OSUD environment, which may have other wrappers.
        samples: The earlier values of the same distribution that are drawn for each episode. They
            count among those seen, and cannot be accepted. Their sum with n may be at most 2000.

    Raises:
        ValueError: For repair, the largest value, `dists` or an unknown scale.
    """

    _kind = "rank"

    def __init__(self, env: Env, samples: int = 0) -> None:
        super().__init__(env, samples=samples)
        self._stream, self._history = _shared.SideStream(), History(self._model, 0, 1)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if name == "samples":
            raise ValueError("samples is fixed. Wrap the environment in another RankOnly.")
        return super().set_wrapper_attr(name, value, force=force)

    def _shown(self, observations: Array) -> Any:
        core = self._core
        if core.state.step == 0:
            self._history = History(self._model, self.view.samples, 1)  # n may have changed
            self._history.restart(np.ones(1, bool), self._stream.beside(core.np_random))
        return super()._shown(self._history.ranked(observations, core.state))


class ThresholdAction(_Viewing):
    """Act by setting a threshold, before the value is seen.

    The action a lies in [−1, 1], and accepts the top e^(span·a)/(np) of the values. The observation
    is the time left and any statistic of the state. One action earns the total of a block of
    arrivals; a change of the statistic asks for a new action early. Keeps the episode's total.
    `info["disrupted"]` tells whether any acceptance of the block was disrupted, and
    `info["disruptions"]` how many were: under repair there can be several.

    Args:
        env: An OSUD environment, which may have other wrappers.
        hold: The arrivals that one action covers.
        span: The range of the action, on a logarithmic scale.
    """

    _kind = "threshold"

    def __init__(self, env: Env, hold: int = 1, span: float = 3.0) -> None:
        super().__init__(env, hold=hold, span=span)
        self.action_space = self.view.action_space()

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if name in ("hold", "span"):
            raise ValueError(f"{name} is fixed. Wrap the environment in another ThresholdAction.")
        return super().set_wrapper_attr(name, value, force=force)

    def reset(self, *, seed: int | None = None, options: Json | None = None) -> tuple[Any, Json]:
        observation, info = super().reset(seed=seed, options=options)
        return observation, info | {"disruptions": 0}

    def _act(self, action: Any) -> Step:
        core = self._core
        share = self.view.shares(self._model, np.atleast_1d(action), 1)[0]
        block = Block.around(self._model, core.state, share, self.view.hold)
        total, summed = 0.0, dict[str, Any](disruptions=0)
        while True:
            before = core.state
            with recording(core) as journal:
                observation, reward, terminated, truncated, info = self.env.step(
                    int(block.accepts(self._model, before))
                )
            summed["disruptions"] += int(_shared.disruptions_in(journal))
            total += float(reward)
            for key, add in _shared.OVER_A_BLOCK.items():
                if key in info:
                    summed[key] = add(summed[key], info[key]) if key in summed else info[key]
            block = block.after(before, core.state)
            if terminated or truncated or not block.is_open:
                return observation, total, terminated, truncated, info | summed


class ExpectedReward(_Wrapper):
    """Pay an acceptance its average over the disruption, which lowers the noise.

    Keeps every policy's expected total. Disruptions still end episodes.

    Args:
        env: An OSUD environment, which may have other wrappers.
    """

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        _shared.require_base_action(self, env.action_space)
        _shared.require_base_reward(env)

    def step(self, action: Any) -> Step:
        model, count_before = self._model, self._core.transition_count
        observation, reward, terminated, truncated, info = self.env.step(action)
        if transition := _shared.played(self, self._core, count_before):
            reward = float(_shared.expected_instead(model, transition, reward))
        return observation, reward, terminated, truncated, info


class ScaledReward(_Wrapper):
    """Divide the rewards by a constant.

    Keeps the order of all policies.

    Args:
        env: An OSUD environment, which may have other wrappers.
        scale: The divisor. Default: a constant of the size of an episode's total.
    """

    def __init__(self, env: Env, scale: float | None = None) -> None:
        super().__init__(env, scale=None if scale is None else number("scale", scale, 1e-300))
        self.scale = _shared.reward_scale(scale, self._model)

    def step(self, action: Any) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, float(reward) / self.scale, terminated, truncated, info


class RecordClairvoyant(_Wrapper):
    """At an episode's end, put the clairvoyant's payoff on its values in `info["clairvoyant"]`.

    The mean over episodes is OPT. Keeps everything else, the random stream included.

    Args:
        env: An OSUD environment, which may have other wrappers.
        every_step: Put the key in every info, as Minari needs. It is NaN before the end.
    """

    _until_the_end: Json = {}  # noqa: RUF012  # see `_compat.py`

    def __init__(self, env: Env, *, every_step: bool = False) -> None:
        super().__init__(env, every_step=every_step)
        self._until_the_end = _shared.placeholder("clairvoyant", every_step)
        _shared.require_base_action(self, env.action_space)
        self._hindsight = _shared.Hindsight(self._model, 1)

    def reset(self, *, seed: int | None = None, options: Json | None = None) -> tuple[Any, Json]:
        self._hindsight.seed(seed)
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._until_the_end | info

    def step(self, action: Any) -> Step:
        count_before = self._core.transition_count
        if self._hindsight.model is not self._model:
            self._hindsight.prepare(self._model, 1)
        observation, reward, terminated, truncated, info = self.env.step(action)
        if transition := _shared.played(self, self._core, count_before):
            self._hindsight.record(transition.state)
            if terminated:
                payoff = self._hindsight.payoffs(
                    np.array([0]), State(*map(np.atleast_1d, transition.state))
                )
                info = info | {"clairvoyant": float(payoff[0])}
        return observation, reward, terminated, truncated, self._until_the_end | info


class RecordRegret(_Wrapper):
    """Put what each step loses against the optimal decision in `info["regret"]`.

    At an episode's end, `info["of_optimal"]` is 1 − (its total regret)/DP. The mean of that is the
    policy's share of the DP's value, with far less noise than returns have. Keeps everything
    else, the random stream included. It may go inside or outside any other wrapper.

    Args:
        env: An OSUD environment, which may have other wrappers.
        every_step: Put "of_optimal" in every info, as Minari needs. It is NaN before the end.
    """

    _until_the_end: Json = {}  # noqa: RUF012  # see `_compat.py`

    def __init__(self, env: Env, *, every_step: bool = False) -> None:
        super().__init__(env, every_step=every_step)
        self._until_the_end = _shared.placeholder("of_optimal", every_step)
        self._ledger = Ledger(self._core.problem, 1)

    def reset(self, *, seed: int | None = None, options: Json | None = None) -> tuple[Any, Json]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._follow_the_problem()
        return observation, info | {"regret": 0.0} | self._until_the_end

    def step(self, action: Any) -> Step:
        ledger = self._ledger
        with recording(self._core) as journal:
            observation, reward, terminated, truncated, info = self.env.step(action)
        info = info | {"regret": ledger.enter(journal).item()} | self._until_the_end
        if terminated:
            info["of_optimal"] = ledger.of_optimal.item()
        self._follow_the_problem()
        return observation, reward, terminated, truncated, info

    def _follow_the_problem(self) -> None:
        if self._ledger.model.arrivals is not self._model.arrivals:
            self._ledger = Ledger(self._core.problem, 1)
