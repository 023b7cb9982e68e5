"""Everything that training needs to go on, as JSON plus arrays."""

from typing import Any

import numpy as np
import torch

from osud_env._types import Array, Json
from osud_env.agents._runs import POLICY_PREFIX
from osud_env.agents._sb3.adversary import Adversary
from osud_env.agents._sb3.models import weights_of

_COUNTERS = ("num_timesteps", "_n_updates", "_episode_num", "_n_calls", "exploration_rate")
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones")


def adversary_of(model: Any) -> Adversary | None:
    env = model.get_env()
    return env if isinstance(env, Adversary) else None


def capture(model: Any) -> tuple[Json, dict[str, Array]]:
    arrays = {POLICY_PREFIX + name: array for name, array in weights_of(model).items()}
    state: Json = {
        "counters": {key: getattr(model, key) for key in _COUNTERS if hasattr(model, key)}
    }
    for name, parameters in model.get_parameters().items():
        for index, moments in parameters["state"].items() if name != "policy" else ():
            for key, moment in moments.items():  # in torch 2.3, RMSprop's step is a plain int
                arrays[f"{name}/{index}/{key}"] = torch.as_tensor(moment).float().numpy()
    if buffer := getattr(model, "replay_buffer", None):
        state["replay"] = {"pos": buffer.pos, "full": buffer.full}
        arrays |= {f"replay/{key}": getattr(buffer, key)[: buffer.size()] for key in _REPLAY}
    return state, arrays | _loose_arrays(model)


def restore(model: Any, state: Json, arrays: dict[str, Array]) -> None:
    """Load what `capture` took into a model built from the same recipe."""
    parameters = model.get_parameters()
    for key, array in arrays.items():
        name, _, rest = key.partition("/")
        if name == "policy":
            parameters[name][rest] = torch.from_numpy(array)
        elif name in parameters:
            index, moment = rest.split("/")
            parameters[name]["state"].setdefault(int(index), {})[moment] = torch.from_numpy(array)
    model.set_parameters(parameters)
    vars(model).update({key: state["counters"][key] for key in _COUNTERS if hasattr(model, key)})
    if buffer := getattr(model, "replay_buffer", None):
        buffer.pos, buffer.full = state["replay"]["pos"], state["replay"]["full"]
        for key in _REPLAY:
            getattr(buffer, key)[: buffer.size()] = arrays[f"replay/{key}"]
    for key, array in _loose_arrays(model).items():
        np.copyto(array, arrays[key])


def _loose_arrays(model: Any) -> dict[str, Array]:
    """Views of the learned numbers that are in neither the network nor an optimiser."""
    arrays = {}
    if getattr(model, "log_ent_coef", None) is not None:
        arrays["log_ent_coef"] = model.log_ent_coef.detach().numpy()
    if adversary := adversary_of(model):
        arrays["adversary"] = adversary.scores
    return arrays
