"""Show an episode as text, as a picture, or in a window."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from osud_env._checks import choice
from osud_env._model import Model, Transition
from osud_env._types import Array, Json

RENDER_MODES = ["ansi", "rgb_array", "human"]
METADATA: Json = {"render_modes": RENDER_MODES, "render_fps": 5}
NOTHING_YET = "There is nothing to render yet: call reset() first."

_WINDOW = 60  # arrivals shown at once
_SIZE = (640, 368)  # multiples of 16, which video codecs want
_COLOURS = {
    "rejected": "#BBBBBB",
    "accepted": "#0072B2",
    "disrupted": "#D55E00",
    "waiting": "#F0E442",
    "lost": "#F6DCC8",
}


class Arrival(NamedTuple):
    step: int  # from 1
    value: float
    outcome: str
    total: float
    length: int = 1  # a run of lost arrivals is one entry, and has no value


class Viewer:
    """Keeps the latest arrivals of one episode, and draws them on request."""

    def __init__(self, model: Model, mode: str) -> None:
        self._n, self._shows_losses = model.n, model.recovery.resumes
        self._mode = choice("render_mode", mode, RENDER_MODES)
        self._arrivals: deque[Arrival] = deque(maxlen=_WINDOW)
        self._window: Any = None

    def suits(self, model: Model, mode: str | None) -> bool:
        """Whether it can show this model's episodes in this mode."""
        return (self._n, self._mode) == (model.n, mode)

    def start(self, value: float) -> None:
        """Begin an episode at its first value."""
        self._arrivals.clear()
        self._arrivals.append(Arrival(1, value, "waiting", 0.0))
        if self._mode == "human":
            self._display()

    def record(self, transition: Transition) -> None:
        """Note one episode's decision on the waiting value, and what came after it."""
        step, value, _, total, _ = self._arrivals.pop()
        outcome = (
            "disrupted" if transition.disrupted else "accepted" if transition.accept else "rejected"
        )
        total += transition.reward
        self._arrivals.append(Arrival(step, value, outcome, total))
        if self._shows_losses and (lost := transition.next_state.step - step):
            self._arrivals.append(Arrival(step + 1, 0.0, "lost", total, lost))
        if not transition.terminated:
            self._arrivals.append(
                Arrival(
                    transition.next_state.step + 1, transition.next_state.value, "waiting", total
                )
            )
        if self._mode == "human":
            self._display()

    def render(self) -> str | Array | None:
        if not self._arrivals:
            raise ValueError(NOTHING_YET)
        if self._mode == "human":
            return None
        return self._text() if self._mode == "ansi" else self._picture()

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
            self._window = None

    def __getstate__(self) -> Json:
        return vars(self) | {"_window": None}

    def _headline(self) -> str:
        step, value, outcome, total, length = self._arrivals[-1]
        words = {
            "waiting": f"offered {value:.4g}",
            "disrupted": "disrupted",
            "lost": "under repair",
        }
        state = words.get(outcome, "ended")
        return f"Step {step + length - 1} of {self._n}: {state}. Total {total:.5g}"

    def _text(self) -> str:
        rows = []
        for step, value, outcome, total, length in self._arrivals:
            steps = f"{step}-{step + length - 1}" if length > 1 else str(step)
            shown = "-" if outcome == "lost" else f"{value:.5g}"
            rows.append(f"{steps:>7} {shown:>11}  {outcome:<9} {total:>11.5g}")
        header = f"{'step':>7} {'value':>11}  {'decision':<9} {'total':>11}"
        return "\n".join([header, *rows, self._headline(), ""])

    def _picture(self) -> Array:
        from PIL import Image, ImageDraw, ImageFont

        image = Image.new("RGB", _SIZE, "white")
        draw = ImageDraw.Draw(image)
        small = ImageFont.load_default(13)
        left, top, right, bottom = 76, 76, _SIZE[0] - 20, _SIZE[1] - 40
        draw.text((left, 12), self._headline(), "black", ImageFont.load_default(18))
        for index, (outcome, colour) in enumerate(_COLOURS.items()):
            if outcome == "lost" and not self._shows_losses:
                continue
            x = left + 110.0 * index
            draw.rectangle((x, 44, x + 12, 56), colour, "black")
            draw.text((x + 18, 50), outcome, "black", small, anchor="lm")
        slots, latest = min(self._n, _WINDOW), self._arrivals[-1]
        first = max(1, latest.step + latest.length - slots)
        shown = [arrival for arrival in self._arrivals if arrival.step + arrival.length > first]
        pitch = (right - left) / slots
        tallest = max(arrival.value for arrival in shown) or 1.0
        for step, value, outcome, _, length in shown:
            x, y = left + (step - first) * pitch, bottom - 2 - (bottom - top) * value / tallest
            if outcome == "lost":
                draw.rectangle((max(x, left), top, x + length * pitch, bottom), _COLOURS[outcome])
                continue
            outline = None if outcome == "rejected" else "black"
            draw.rectangle((x + 1, y, x + pitch - 1, bottom), _COLOURS[outcome], outline)
            if outcome == "disrupted":
                draw.text((x + pitch / 2, y - 1), "X", _COLOURS[outcome], small, anchor="mb")
        draw.line((left, top, left, bottom, right, bottom), "black")
        for y, label in ((top, f"{tallest:.3g}"), ((top + bottom) / 2, "value"), (bottom, "0")):
            draw.text((left - 8, y), label, "black", small, anchor="rm")
        for share, label in ((0, str(first)), (0.5, "step"), (1, str(first + slots - 1))):
            x = left + pitch / 2 + share * (right - left - pitch)
            draw.text((x, bottom + 8), label, "black", small, anchor="mt")
        return np.array(image)

    def _display(self) -> None:
        """Update the window. Where there is no screen, print the latest step instead."""
        from matplotlib import pyplot

        if self._window is None:
            figure = pyplot.figure(figsize=(_SIZE[0] / 100, _SIZE[1] / 100))
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._window = axes.imshow(self._picture())
        if self._window.figure.canvas.required_interactive_framework is None:
            decided = [it for it in self._arrivals if it.outcome not in ("waiting", "lost")]
            last = f"{decided[-1].value:.4g} {decided[-1].outcome}. " if decided else ""
            print(last + self._headline())
            return
        self._window.set_data(self._picture())
        pyplot.pause(1 / METADATA["render_fps"])


def fitting_viewer(viewer: Viewer | None, model: Model, mode: str | None) -> Viewer | None:
    """`viewer` if it suits this horizon and mode, which keeps its window open; else a new one."""
    if viewer and viewer.suits(model, mode):
        return viewer
    if viewer:
        viewer.close()
    return None if mode is None else Viewer(model, mode)
