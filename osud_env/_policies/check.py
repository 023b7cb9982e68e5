"""Play a user's model before trusting it, and find the way to call it that keeps its play.

The truth is what it does in a user's loop: one episode at a time, one row at a time. The scorer
wants to ask about any rows in any order, or at least to play many episodes side by side. Each of
those ways is tried on a script of episodes, and is used only if it gives the true answers.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from osud_env._inspection import Pipeline, each_array, join, length, take
from osud_env._model import Model
from osud_env._policies.comparing import FEWEST_DRAWS, are_alike, are_equal
from osud_env._policies.isolation import Caller, OnACopy, RowByRow, copy_of
from osud_env._policies.outputs import Gaussian
from osud_env._policies.script import Length, Script, script_for
from osud_env._policies.sources import Function
from osud_env._policies.torch_support import is_module, seeding_torch
from osud_env._policies.watching import Watched, keeps_an_episodes_past, traces_of
from osud_env._types import Array, Floats

# A first script suffices if it shows nothing odd. A module's is shorter, since its calls are slow
# and its memory would lie in itself, where any change is seen.
_FIRST = Length(episodes=3, rows=48, steps=300)
_FIRST_OF_A_MODULE = Length(episodes=3, rows=12, steps=4)
_THOROUGH = Length(episodes=8, rows=400, steps=2000)
_DRAWN_ROWS = 10_000  # for a model that draws its actions
# A coin that one call in a hundred tosses is missed in under one check of a thousand.
_REPEATS, _REPEATED_ROWS = 700, 16
_LONG_RUN = 8, 16_000  # batches and their rows, about as in an exact score
# The thread that has torch's generator may be waiting for this one, as an ensemble does for its
# members. So a check waits for it only this many seconds.
_PATIENCE = 10

_CLEAR_IT = (
    "Give it a method predict(observations, episode_start) that keeps its memory on self, and "
    "clears it where episode_start is true."
)


# Calls a model in some way, and gives its answers for about this many plays of the script.
_Trial = Callable[[Caller, Script, int], Floats]


class Verdict(NamedTuple):
    caller: Caller  # the way to call the model
    memory: str = ""  # why its answers depend on earlier steps; empty if they do not
    draws: bool = False  # whether it tosses coins of its own


class _UnreadableError(Exception):
    """An output that is not an answer for each row. Scoring it will say what is wrong."""


def check_by_play(caller: Function, model: Model, pipeline: Pipeline) -> Verdict:
    """Copies play, if the model can be copied. One that no way of calling suits is refused."""
    with seeding_torch(np.random.default_rng(0), _PATIENCE):
        has_a_module = is_module(caller.network)
        script = script_for(model, pipeline, _FIRST_OF_A_MODULE if has_a_module else _FIRST)
        verdict, traces = Verdict(caller), traces_of(caller) if has_a_module else None
        try:
            if not _is_plainly_a_function(caller, script):
                script = script_for(model, pipeline, _THOROUGH)
                verdict = _examine(caller, script)
            # A module's calls are slow, so they are repeated only if it has used a generator.
            may_toss = traces is None or traces != traces_of(caller)
            is_sure = not (verdict.memory or verdict.draws)
            if may_toss and is_sure and _wavers(caller, script_for(model, pipeline, _FIRST)):
                script = script_for(model, pipeline, _THOROUGH)
                verdict = _examine(caller, script, draws=True)
        except _UnreadableError:
            return Verdict(caller)
        if not (verdict.memory or verdict.draws) and _reset_wakes_a_memory(caller, script):
            raise ValueError(f"This policy has a memory that only its reset() clears. {_CLEAR_IT}")
    return verdict


def _is_plainly_a_function(caller: Function, script: Script) -> bool:
    """The usual case: play leaves it as it was, and one shuffled batch gets the same answers."""
    player = copy_of(caller)
    with player.ready():
        try:
            alone = _Loop.of([player], caller, script)
        except Exception as error:
            player.explain(error, script.shown)
            raise
        if alone.has_state or alone.has_changed:
            return False
        return alone.holds_in_any_order(player, script)


def _wavers(caller: Function, script: Script) -> bool:
    """Whether many calls on the same rows ever differ, as under a rare coin for a whole call."""
    player = copy_of(caller)
    telling = _telling_rows(player, script)
    # If it takes no batch, each call meets a coin on one row alone, and so less often to effect.
    for rows, repeats in ((telling, _REPEATS), (telling[:1], 2 * _REPEATS)):
        shown, starts = take(script.shown, rows), np.ones(len(rows), bool)
        with suppress(Exception), player.ready():
            outputs = (player(each_array(np.array, shown), None, starts) for _ in range(repeats))
            answers = np.array([_numbers(output, len(rows)) for output, _ in outputs])
            return not are_equal(answers[:1], answers[1:])
    return False


def _telling_rows(player: Function, script: Script) -> Array:
    """Some on both sides of its thresholds, which a coin may move a little, and some of all."""
    rows = np.argsort(script.quantiles)
    answers = _play_alone(player, script)[0][0, rows]
    switches = np.flatnonzero((answers[1:] != answers[:-1]).any(axis=1))
    groups = rows[np.union1d(switches, switches + 1)], rows
    return np.concatenate([it[:: len(it) // _REPEATED_ROWS + 1] for it in groups])


def _examine(caller: Function, script: Script, *, draws: bool = False) -> Verdict:
    """First as a model that is sure of its answers, and then as one that draws them."""
    for plays in (2, max(FEWEST_DRAWS, _DRAWN_ROWS // len(script.starts))):
        alone = _Loop.of([copy_of(caller) for _ in range(plays)], caller, script)
        draws = draws or alone.draws
        if draws and plays < FEWEST_DRAWS:
            continue
        if alone.has_changed and not alone.draws and _drifts(caller, script, alone):
            break
        # Coins can hide a memory from the test, so one that may be there is taken to be.
        may_remember = alone.has_changed and (alone.draws or keeps_an_episodes_past(caller, script))
        if not (alone.has_state or may_remember):
            if alone.holds_in_any_order(copy_of(caller), script):
                return Verdict(caller, "", draws)
            if alone.agrees(_ask, RowByRow(copy_of(caller)), script):
                _require_a_row_for_each(copy_of(caller), script)
                return Verdict(RowByRow(caller), "", draws)
        memory = "it returns a state" if alone.has_state else "it keeps one on itself"
        for player in (caller if alone.has_state else OnACopy(caller), RowByRow(OnACopy(caller))):
            if alone.agrees(_play_side_by_side, player, script):
                return Verdict(player, memory, draws)
    raise ValueError(
        "This policy plays one episode differently, depending on which episodes it played before "
        f"or beside it, so no score can be trusted. {_CLEAR_IT} If it has no memory, make its "
        "answer for a row depend on that row alone: stop its learning and exploration, and give "
        "any normaliser or batch norm fixed statistics."
    )


class _Loop(NamedTuple):
    """What a model did in a user's loop over the script, once for each of some copies."""

    answers: Floats
    has_state: bool  # whether it returned one
    has_changed: bool  # whether play changed anything in it but its random generators

    @classmethod
    def of(cls, copies: list[Function], original: Function, script: Script) -> "_Loop":
        watched = Watched(copies[0], len(script.starts))
        is_a_copy = copies[0].source is not original.source  # else no change could be seen
        players = [watched if is_a_copy else copies[0], *copies[1:]]
        answers, states = zip(*(_play_alone(player, script) for player in players), strict=True)
        return cls(np.concatenate(answers), states[0] is not None, watched.has_changed)

    @property
    def draws(self) -> bool:
        return len(self.answers) > 1 and not are_equal(self.answers[:1], self.answers[1:])

    def holds_in_any_order(self, player: Caller, script: Script) -> bool:
        return all(self.agrees(ask, player, script) for ask in (_ask, _ask_beside_huge_values))

    def agrees(self, trial: _Trial, player: Caller, script: Script) -> bool:
        try:
            answers = trial(player, script, len(self.answers))
        except Exception:  # as from a memory that was sized for one row
            return False
        if answers.shape[1:] != self.answers.shape[1:]:
            return False
        return are_equal(self.answers, answers) or (self.draws and are_alike(self.answers, answers))


def _drifts(caller: Function, script: Script, alone: _Loop) -> bool:
    """A normaliser that has seen much, or a long warm-up, moves too slowly for a script to show."""
    player, (batches, rows) = copy_of(caller), _LONG_RUN
    halves = [take(it, np.arange(rows // 2) % length(it)) for it in (script.shown, script.far_tail)]
    later = np.cumsum(script.starts) > 1  # a memory may be cleared only as an episode ends
    with suppress(Exception), np.errstate(all="ignore"):  # a memory may be sized for one batch
        for _ in range(batches):
            player(join(halves), None, np.ones(rows, bool))
        return not are_equal(alone.answers[:, later], _play_alone(player, script)[0][:, later])
    return False


def _require_a_row_for_each(player: Function, script: Script) -> None:
    """A function that mistakes a batch for one observation would be misread a row at a time too."""
    try:
        output = player(script.shown, None, script.starts)[0]
    except Exception:  # it takes no other size of batch
        return
    _numbers(output, len(script.starts))


def _reset_wakes_a_memory(caller: Function, script: Script) -> bool:
    """A model whose budget is spent looks as if it had no memory, until its user resets it."""
    if not callable(getattr(caller.source, "reset", None)):
        return False
    with suppress(Exception):
        player = caller.calling(deepcopy(caller.source))  # whole, since a reset may wipe weights
        player.source.reset()
        alone = _play_alone(player, script)[0]
        return not are_equal(alone, _ask(RowByRow(player), script, 1))
    return False


def _play_alone(player: Caller, script: Script) -> tuple[Floats, Any]:
    """Its answers in a user's loop, and its last state."""
    rows = np.arange(len(script.starts))
    try:
        return _play(player, script, rows[None])
    except _UnreadableError:
        raise
    except Exception:  # some models take no batch of one, so show each row twice
        answers, state = _play(player, script, np.array([rows, rows]))
        return answers[:1], state


def _play_side_by_side(player: Caller, script: Script, plays: int) -> Floats:
    """Each row of the batch begins at another of the script's episodes."""
    firsts = np.resize(np.flatnonzero(script.starts)[::-1], max(plays, 4))
    rows = len(script.starts)
    return _play(player, script, (firsts[:, None] + np.arange(rows)) % rows)[0]


def _play(player: Caller, script: Script, orders: Array) -> tuple[Floats, Any]:
    """Each of `orders` lists the script's rows as one row of the batch meets them."""
    outputs, state = [], None
    with player.ready():
        for rows in orders.T:
            output, state = player(take(script.shown, rows), state, script.starts[rows])
            outputs.append(_numbers(output, len(rows)))
    return _in_order(np.stack(outputs, axis=1), orders), state


def _ask(player: Caller, script: Script, plays: int, *company: Any) -> Floats:
    """Its answers in one shuffled batch, which also holds the rows of any `company`."""
    rows = len(script.starts)
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(rows), (plays, 1)), axis=1)
    batch = join([take(script.shown, orders.ravel()), *company])
    output = player(batch, None, np.ones(length(batch), bool))[0]
    answers = _numbers(output, length(batch))[: orders.size]
    return _in_order(answers.reshape(plays, rows, -1), orders)


def _ask_beside_huge_values(player: Caller, script: Script, plays: int) -> Floats:
    """As the exact method asks. A model that fails on such values will fail there too."""
    with suppress(Exception), np.errstate(all="ignore"):
        return _ask(player, script, plays, script.far_tail)
    return _ask(player, script, plays, take(script.shown, [0]))  # or it was the size that failed


def _in_order(answers: Floats, orders: Array) -> Floats:
    return np.take_along_axis(answers, orders.argsort(axis=1)[..., None], axis=1)


def _numbers(output: Any, rows: int) -> Floats:
    """A fresh array with a row for each answer: a model may reuse its own."""
    if isinstance(output, Gaussian):
        output = np.column_stack([output.mean, output.deviation])
    if not isinstance(output, np.ndarray) or output.shape[:1] != (rows,):
        raise _UnreadableError
    return output.astype(np.float64).reshape(rows, -1)
