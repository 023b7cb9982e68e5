"""What an agent with memory makes of its observations so far, in NumPy."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from osud_env._inspection import FrameStack
from osud_env._types import Array


class Memory(Protocol):
    name: str

    def __call__(self, shown: Array, state: Any, starts: Array) -> tuple[Array, Any]:
        """(the network's input, the next state). `starts` marks where an episode begins."""


class Frames:
    """The latest observations side by side, as under SB3's `VecFrameStack`."""

    name = "it sees stacked frames"

    def __init__(self, count: int) -> None:
        self._stack = FrameStack(count, -1, 0)

    def __call__(self, shown: Array, state: Any, starts: Array) -> tuple[Array, Any]:
        frames = self._stack.pushed(state, shown, starts)
        return self._stack(frames), frames


class Lstm:
    """One layer of torch's LSTM, from the weights of sb3-contrib's recurrent actor."""

    name = "it is recurrent"

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self._matrix = np.vstack([weights[f"lstm_actor.weight_{of}_l0"].T for of in ("ih", "hh")])
        self._bias = weights["lstm_actor.bias_ih_l0"] + weights["lstm_actor.bias_hh_l0"]

    def __call__(self, shown: Array, state: Any, starts: Array) -> tuple[Array, Any]:
        empty = np.zeros((len(shown), len(self._bias) // 4), np.float32)
        hidden, cell = (part * ~starts[:, None] for part in state or (empty, empty))
        gates = np.split(np.hstack([shown, hidden]) @ self._matrix.copy() + self._bias, 4, axis=1)
        write, keep, show = (0.5 + 0.5 * np.tanh(0.5 * gates[index]) for index in (0, 1, 3))
        cell = keep * cell + write * np.tanh(gates[2])
        hidden = show * np.tanh(cell)
        return hidden, (hidden, cell)
