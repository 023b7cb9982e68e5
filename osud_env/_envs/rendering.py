"""Show an episode as text, as a picture, or in a window."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from osud_env._checks import choice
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
}


class Arrival(NamedTuple):
    step: int  # from 1
    value: float
    outcome: str
    total: float


class Viewer:
    """Keeps the latest arrivals of one episode, and draws them on request."""

    def __init__(self, n: int, mode: str) -> None:
        self._n = n
        self._mode = choice("render_mode", mode, RENDER_MODES)
        self._arrivals: deque[Arrival] = deque(maxlen=_WINDOW)
        self._window: Any = None

    def start(self, value: float) -> None:
        self._arrivals.clear()
        self._arrivals.append(Arrival(1, value, "waiting", 0.0))
        if self._mode == "human":
            self._display()

    def record(self, accept: bool, disrupted: bool, reward: float, value: float | None) -> None:
        """Note the decision on the waiting value, and the next value unless the episode ended."""
        step, decided, _, total = self._arrivals.pop()
        outcome = "disrupted" if disrupted else "accepted" if accept else "rejected"
        self._arrivals.append(Arrival(step, decided, outcome, total + reward))
        if value is not None:
            self._arrivals.append(Arrival(step + 1, value, "waiting", total + reward))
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
        step, value, outcome, total = self._arrivals[-1]
        state = {"waiting": f"offered {value:.4g}", "disrupted": "disrupted"}.get(outcome, "ended")
        return f"Step {step} of {self._n}: {state}. Total {total:.5g}"

    def _text(self) -> str:
        rows = [
            f"{step:>7} {value:>11.5g}  {outcome:<9} {total:>11.5g}"
            for step, value, outcome, total in self._arrivals
        ]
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
            x = left + 110.0 * index
            draw.rectangle((x, 44, x + 12, 56), colour, "black")
            draw.text((x + 18, 50), outcome, "black", small, anchor="lm")
        slots, first = min(self._n, _WINDOW), self._arrivals[0].step
        pitch = (right - left) / slots
        tallest = max(arrival.value for arrival in self._arrivals) or 1.0
        for step, value, outcome, _ in self._arrivals:
            x, y = left + (step - first) * pitch, bottom - 2 - (bottom - top) * value / tallest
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
            decided = [arrival for arrival in self._arrivals if arrival.outcome != "waiting"]
            last = f"{decided[-1].value:.4g} {decided[-1].outcome}. " if decided else ""
            print(last + self._headline())
            return
        self._window.set_data(self._picture())
        pyplot.pause(1 / METADATA["render_fps"])


def fitting_viewer(viewer: Viewer | None, n: int, mode: str | None) -> Viewer | None:
    """`viewer` if it suits this horizon and mode, which keeps its window open; else a new one."""
    if viewer and (viewer._n, viewer._mode) == (n, mode):
        return viewer
    if viewer:
        viewer.close()
    return None if mode is None else Viewer(n, mode)
