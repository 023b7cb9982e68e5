"""torch's Adam without `torch.optim.Optimizer`, whose first use imports torch's compiler.

That import takes as long as the default training does. The arithmetic is still torch's, and the
state has the same layout.
"""

from collections.abc import Iterable

import torch
from torch.optim.adam import adam

from osud_env._types import Json


class PlainAdam:
    """As much of an optimiser as SB3 uses."""

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float, eps: float = 1e-8) -> None:
        self._parameters, self._eps = list(parameters), eps
        self.param_groups = [{"lr": lr}]
        self._state = {
            index: {
                "step": torch.zeros(()),
                "exp_avg": torch.zeros_like(parameter),
                "exp_avg_sq": torch.zeros_like(parameter),
            }
            for index, parameter in enumerate(self._parameters)
        }

    def zero_grad(self) -> None:
        for parameter in self._parameters:
            parameter.grad = None

    def step(self) -> None:
        used = [index for index, each in enumerate(self._parameters) if each.grad is not None]
        parameters = [self._parameters[index] for index in used]
        steps, means, squares = (
            [self._state[index][key] for index in used] for key in ("step", "exp_avg", "exp_avg_sq")
        )
        gradients = [each.grad for each in parameters if each.grad is not None]
        settings: Json = {"beta1": 0.9, "beta2": 0.999, "eps": self._eps, "weight_decay": 0.0}
        settings |= {"lr": self.param_groups[0]["lr"], "amsgrad": False, "maximize": False}
        with torch.no_grad():
            adam(parameters, gradients, means, squares, [], steps, foreach=True, **settings)

    def state_dict(self) -> Json:
        return {"state": {index: dict(moments) for index, moments in self._state.items()}}

    def load_state_dict(self, stored: Json, strict: bool = True) -> None:
        for index, moments in stored["state"].items():
            for key, tensor in moments.items():
                self._state[index][key].copy_(tensor)
