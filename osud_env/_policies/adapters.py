"""Make a `Policy` of a user's function or model."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces

from osud_env import _observations
from osud_env._believed import Believed, believed_problem, model_under
from osud_env._checks import boolean, brief
from osud_env._inspection import Pipeline, pipeline_of, require_no_masks
from osud_env._model import Model
from osud_env._policies.believing import Believing, unwrapped
from osud_env._policies.check import Verdict, check_by_play
from osud_env._policies.isolation import RowByRow
from osud_env._policies.outputs import (
    Gaussian,
    as_array,
    chances,
    checked_probabilities,
)
from osud_env._policies.policy import Policy
from osud_env._policies.sources import Function, Predictor, caller_of
from osud_env._policies.viewing import ViewPolicy, samples_of
from osud_env._problem import Problem, check_problem
from osud_env._types import Array, Floats
from osud_env._views import View, require_ranks


class ExternalPolicy(ViewPolicy):
    """A user's function, module or model, with all that lies between it and the environment."""

    _takes_the_likelier = False

    def __init__(
        self, caller: Function, problem: Problem, played: Model, pipeline: Pipeline, *, greedy: bool
    ) -> None:
        super().__init__(pipeline.problem or problem, pipeline.view)
        self._played = played  # its own problem is the one whose constants its view has
        self.made_for = pipeline.believed or pipeline.played or self.problem
        self._caller, self._pipeline, self._greedy = caller, pipeline, greedy
        # Not a cached_property: before Python 3.12, its lock and the check's could deadlock.
        self._checked: Verdict | None = None

    def likeliest(self) -> "ExternalPolicy":
        """The policy that takes its likelier action, even where it returns one probability."""
        greedy = copy.copy(self)
        greedy._takes_the_likelier = True
        return greedy

    def advance(self, seen: Array, state: Any, starts: Array) -> tuple[Any, Any]:
        """Return the view's actions or their chances, and the next state, for a batch.

        The state is None for a policy without memory.
        """
        frames, own = state or (None, None)
        shown, frames = self._pipeline.observe(
            seen.copy(), frames, starts
        )  # the source may change it
        output, own = self._verdict.caller(shown, own, starts)
        state = None if frames is None and own is None else (frames, own)
        return self._carried_out(output, seen), state

    def advance_elsewhere(self, seen: Array, state: Any, starts: Array) -> tuple[Floats, Any]:
        """`advance` for base observations of another problem. The view keeps its own constants."""
        if self.view.hold > 1 and (self.why_not_markov or self.draws_actions):
            raise ValueError(
                "This policy holds thresholds that it draws or works out from a memory, so it can "
                "play only the problem that it was made for. Give it a view of this problem."
            )
        observations = self._batch(seen)
        output, state = self.advance(self.view.observe(self._model, observations), state, starts)
        return self._read(output, observations), state

    @property
    def _verdict(self) -> Verdict:
        self._checked = self._checked or check_by_play(self._caller, self._played, self._pipeline)
        return self._checked

    @property
    def why_not_markov(self) -> str:
        if self._pipeline.has_memory:
            return "it sees stacked frames"
        if self._verdict.memory or self.view.hold == 1:
            return self._verdict.memory
        step, quantile = np.zeros(2, np.intp), np.ones(2) / 2
        first = _observations.observe_at(self._model, step, np.zeros(2), quantile)
        output, _ = self.advance(self.view.observe(self._model, first), None, np.ones(2, bool))
        is_drawn = isinstance(output, Gaussian)
        return "it holds a drawn threshold over several steps" if is_drawn else ""

    @property
    def draws_actions(self) -> bool:
        return self._verdict.draws

    @property
    def plays_row_by_row(self) -> bool:
        """Whether it cannot be given a batch, which makes it slow to play."""
        return isinstance(self._verdict.caller, RowByRow)

    def _act(self, observations: Array) -> Any:
        if self.why_not_markov:
            raise ValueError(
                f"This policy has memory ({self.why_not_markov}), so it has no exact score. Use "
                "score(..., method='regret')."
            )
        return self.advance(observations, None, np.ones(len(observations), dtype=bool))[0]

    def _carried_out(self, output: Any, observations: Array) -> Any:
        """What the action wrappers make of the source's output."""
        space, is_threshold = self._pipeline.action_space, self.view.is_threshold
        if space is None and is_threshold:
            return output if isinstance(output, Gaussian) else as_array(output)
        if space is None or (space == spaces.Discrete(2) and not is_threshold):
            accept = checked_probabilities(output, observations, greedy=self._greedy)
            if self._takes_the_likelier:
                accept = (accept > 0.5).astype(np.float64)
            for_zero, for_one = np.ravel(self._pipeline.act(np.arange(2))).astype(np.float64)
            return for_zero + accept * (for_one - for_zero)
        if not self._greedy:
            raise ValueError(
                f"greedy=False does not reach through a wrapper with actions in {space}."
            )
        actions, shape = as_array(output), (len(observations), *(space.shape or ()))
        if isinstance(space, spaces.Discrete) and actions.shape == (len(observations), space.n):
            actions = space.start + chances(actions, greedy=True) @ np.arange(space.n)
        is_whole = isinstance(space, spaces.Box) or not (actions % 1).any()
        if actions.size != np.prod(shape) or not is_whole or np.isnan(actions).any():
            raise ValueError(
                f"The policy returned {brief(output)}, not an action of {space} for each of "
                f"{len(observations)} observations."
            )
        return np.ravel(self._pipeline.act(actions.reshape(shape).astype(space.dtype)))


class Actor:
    """Plays episodes through `view`, and carries the state of a policy that has memory.

    The environment that it plays in must have its `believed` problem.
    """

    def __init__(self, policy: Policy, problem: Problem, coins: np.random.Generator) -> None:
        policy, self.believed = unwrapped(policy)
        self._advance, self._coins, self._state = policy.advance, coins, None
        self.view = View()
        if isinstance(policy, ViewPolicy) and policy.view.is_rank:
            self.view, self.believed = policy.view, policy.problem  # for the view's constants
        elif isinstance(policy, ExternalPolicy) and policy.problem == (self.believed or problem):
            self.view = policy.view
        elif isinstance(policy, ExternalPolicy):
            self._advance = policy.advance_elsewhere

    def intend(self, observations: Array, starts: Array) -> Any:
        """Threshold actions, or else acceptance probabilities."""
        output, self._state = self._advance(observations, self._state, starts)
        if not self.view.is_threshold:
            return checked_probabilities(output, observations)
        return output.draw(self._coins) if isinstance(output, Gaussian) else output

    def act(self, observations: Array, starts: Array) -> Any:
        """Actions of the view."""
        intended = self.intend(observations, starts)
        return intended if self.view.is_threshold else self._coins.random(len(intended)) < intended


def as_policy(
    source: Any,
    problem: Problem,
    view: Any = None,
    *,
    greedy: bool = True,
    believed: Believed = None,
) -> Policy:
    """Turn a function of a batch, a torch module, or a model with `predict` into a `Policy`.

    **The check by play.** A copy of `source` plays a few episodes of high, ordinary and low
    values. It is then asked about the same observations in one shuffled batch, and 700 times about
    a few of them, to catch a rare coin. If the answers differ beyond rounding, or if play changed
    the copy, it plays at least eight episodes of up to 2000 steps. An attribute that depends on
    earlier steps and is cleared at each episode's start counts as a memory, even if it changed no
    answer. A log, or a copy of the last observation, does not. The check can miss these:

    - A memory that none of those episodes sets off. Copies share a module's global variables and
      any array over 64 kB, so a memory in those is noticed only by its effect on the answers.
    - A slight effect of the batch on a policy that draws its actions.
    - Rare exploration. A coin for each row is found down to about one row in 1000. One coin for a
      whole call must change one of the repeated answers, some of which lie beside the policy's
      thresholds. It is then missed once in a thousand checks if its chance is 1%, and half the
      time if it is 0.1%.
    - A coin deep inside a torch model, as in another module's function. Such a model is spared the
      700 calls unless it is seen to use a random generator: a global one, one that it holds, or
      one that its methods or hooks name or make.

    **Unknown wrappers.** A copy of one plays an episode that rejects everything and one that
    accepts everything, each of up to 20,000 steps, and then 1000 more steps. A change that none of
    those sets off goes unseen. So does a change of problem that does not come within about 1000
    decisions: the present problem's constants are then kept, so pass the view's name to be sure.
    Of a vector environment's copies that have the same kinds of wrapper, three are tried.

    **Your files.** Known recorders, such as `RecordVideo` and Minari's `DataCollector`, are never
    played. Any other copy has no open files and logs nothing, and whatever it writes with Python's
    `open` is thrown away. A wrapper that tries another change is stopped and refused: a rename, a
    database, a new thread or process, a write that it then reads back or syncs, or the writers of
    torch, Parquet and HDF5. This guard cannot see a call to a service, a thread that was running
    before, an open file that only another function holds, or other compiled code that writes to a
    path which is not an attribute of the wrapper.

    **Your process.** `open` and those writers are patched only while the copy is tried, and other
    threads use them as usual. During a score, they are patched again only for an `observation()`
    or `action()` that is seen to write. To see that, its calls are traced in this thread, with an
    audit hook. Python cannot remove such a hook, so it lies idle afterwards. Threads that score at
    once take turns to try a wrapper and to call a torch module that they share. If torch is
    loaded, they also take turns with its generator, to check a policy or to sample episodes.

    **A loaded SB3 model** has no environment, so the last observations in its zip are read. If they
    show `VecNormalize`, you are asked for `view=VecNormalize.load(path, env)`. If they could not
    have come from this problem, you get a warning or a refusal. They do not tell a threshold's
    `hold` and `span`, so pass a `View`, and not "threshold". Loading with `env=` erases them, and
    the model is then scored as it plays in that environment.

    Args:
        source: For each observation it returns an action, an acceptance probability, or two
            logits or Q-values.
        problem: The problem that it is to play.
        view: What it was trained through: the wrapped environment or, if that has only our
            wrappers, a `View` or its kind. An SB3 model that still has its environment needs none.
            An environment keeps its own constants. Without one, they are those of `problem`.
        greedy: Take the larger of two outputs. If false, act by their softmax, or by an SB3
            model's own distribution. One output is the chance of accepting, either way.
        believed: The problem that it believes in; see `scoring.score`. Default: the one that its
            environment was given as `believed`, if any.

    Returns:
        A policy that takes the true problem's base observations, and applies any view and any
        believed problem itself. Through the rank view, it is called as a `RankPolicy` is.

    Raises:
        ValueError: If it cannot be told for sure how `source` plays. The message says how to go on.
    """
    check_problem(problem)
    greedy, believed = boolean("greedy", greedy), believed_problem(problem, believed)
    if isinstance(source, Policy):
        if view is not None:
            raise ValueError("This policy carries its own view. Leave the view argument out.")
        policy, its_own = unwrapped(source)
        believed = believed or believed_problem(problem, its_own)
        policy = _checked(policy if greedy else policy.stochastic(), problem, believed)
    else:
        caller = caller_of(source, greedy=greedy)
        if isinstance(caller, Predictor) and caller.takes_masks:
            require_no_masks(source, view)
        pipeline = pipeline_of(source, believed or problem, view)
        believed = believed or believed_problem(problem, pipeline.believed)
        played = model_under(problem, believed)
        policy = ExternalPolicy(caller, believed or problem, played, pipeline, greedy=greedy)
    if (samples := samples_of(policy)) is not None:  # it is shown no quantile, true or believed
        require_ranks(problem.model, samples)
        _require_alike(policy.problem, problem)
        return policy
    return Believing(policy, problem, believed) if believed and believed != problem else policy


def _require_alike(own: Problem, problem: Problem) -> None:
    if (own.n, own.model.history_columns) != (problem.n, problem.model.history_columns):
        raise ValueError(
            f"This policy plays by ranks, so it needs the n of its own problem ({own}), and a "
            "count of acceptances only if that has one. Build or train it for this problem."
        )


def _checked(policy: Policy, problem: Problem, believed: Problem | None) -> Policy:
    """A user's subclass is tried like any other model: what it inherits may be untrue of it."""
    if type(policy).__module__.startswith("osud_env.") or policy.why_not_markov:
        return policy
    has_own_predict = not type(policy).predict.__module__.startswith("osud_env.")
    caller = (Predictor if has_own_predict else Function)(policy, True)
    played, pipeline = model_under(problem, believed), Pipeline(View(), played=policy.problem)
    if isinstance(policy, ViewPolicy) and policy.view.is_rank:
        pipeline = Pipeline(policy.view, policy.problem, played=policy.problem)
    external = ExternalPolicy(caller, believed or problem, played, pipeline, greedy=True)
    external.reads_value = vars(type(policy)).get("reads_value", external.reads_value)
    return external
