"""The environment ids, and the problem behind each."""

import gymnasium as gym

from osud_env._types import Json

PRESETS: dict[str, Json] = {
    "OSUD-v0": {},
    "OSUD-Max-v0": {"objective": "max"},
    "OSUD-NonIID-v0": {
        "p": 0.2,
        "dists": ["uniform:scale=2"] * 10 + ["expon:scale=1.5"] * 10 + ["lognorm:s=1"] * 10,
    },
    "OSUD-Rare-v0": {"n": 100, "p": 0.01},
    "OSUD-Wear-v0": {"p_by_accepts": [0.02, 0.05, 0.1, 0.2, 0.4]},
    "OSUD-Penalty-v0": {"penalty": 5.0, "penalty_rate": 0.5},
    "OSUD-Repair-v0": {"p": 0.2, "downtime": 10},
    "OSUD-Unknown-v0": {"p": 0.2, "scale_prior": 2.0},
    "OSUD-Memory-v0": {"p": 0.2, "scale_prior": 2.0},
    "OSUD-Rank-v0": {},
}
# The other ids show the base observation.
PRESET_VIEWS = {"OSUD-Memory-v0": "blind", "OSUD-Rank-v0": "rank"}


def register_all() -> None:
    for env_id, fields in PRESETS.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="osud_env.wrappers:make_env",
                vector_entry_point="osud_env.wrappers:make_vector_env",
                kwargs=fields | ({"view": PRESET_VIEWS[env_id]} if env_id in PRESET_VIEWS else {}),
            )
