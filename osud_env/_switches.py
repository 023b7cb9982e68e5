"""The fields that switch a variant on, and which of them go together."""

from typing import Any

from osud_env._checks import brief, number
from osud_env._distributions import Exponential
from osud_env._types import Json

# The fields that switch a variant on, and the value of each when it is off.
SWITCHES: Json = {
    "objective": "sum",
    "dists": None,
    "p_by_accepts": None,
    "p_by_step": None,
    "penalty": 0.0,
    "penalty_rate": 0.0,
    "downtime": None,
    "p_prior": None,
    "scale_prior": None,
}

_SETS_THE_RISK = "Each sets the risk, so keep one."
_NOT_LINEAR = "The optimum under an unknown scale is known only while it grows with that scale."
_CONFLICTS = {
    ("p_by_accepts", "p_by_step"): _SETS_THE_RISK,
    ("p_prior", "p_by_accepts"): _SETS_THE_RISK,
    ("p_prior", "p_by_step"): _SETS_THE_RISK,
    ("p_prior", "downtime"): "Each disruption would be evidence too, which the state cannot hold.",
    ("scale_prior", "dists"): "The unknown scale is that of one exponential distribution.",
    ("scale_prior", "penalty"): _NOT_LINEAR,
    ("scale_prior", "penalty_rate"): "No optimum is worked out for penalties and an unknown scale.",
    ("scale_prior", "downtime"): "No optimum is worked out for evidence that is lost in a repair.",
}
_LIGHTEST = {"p_prior": 1e-6, "scale_prior": 0.1}  # below that, scales pass the range of float32


def check_combination(fields: Json) -> None:
    on = [name for name, off in SWITCHES.items() if fields[name] != off]
    if "objective" in on and len(on) > 1:
        raise ValueError(
            f"These do not combine: objective and {on[1]}. The largest value has a DP and a "
            "clairvoyant only for one distribution and one risk, with no penalty and no repair."
        )
    for (first, second), reason in _CONFLICTS.items():
        if first in on and second in on:
            raise ValueError(f"These do not combine: {first} and {second}. {reason}")


def prior_weight(name: str, given: Any) -> float | None:
    if given is None:
        return None
    try:
        return number(name, given, _LIGHTEST[name], 1e15)
    except ValueError as error:
        reason = "It is how many observations the prior is worth. Leave it out for a known"
        raise ValueError(f"{error} {reason} {name.removesuffix('_prior')}.") from None


def check_scale(fields: Json) -> None:
    dist = fields["dist"]
    if fields["scale_prior"] and (not isinstance(dist, Exponential) or dist.location):
        raise ValueError(
            f"scale_prior needs dist to be expon with loc 0, not {brief(str(dist))}. Only then do "
            "the values seen add up to one number that holds all the evidence."
        )
