"""Whether two ways of calling a model gave the same answers.

Answers have the shape (plays, rows of the script, numbers in an answer).
"""

import numpy as np

from osud_env._policies.outputs import rounding_of
from osud_env._types import Array, Floats

FEWEST_DRAWS = 12  # plays each way, for a test of a model that draws its actions
_SLACK = 1e-4  # relative, for float32
_PERMUTATIONS = 2000
_SIGNIFICANT = 0.001


def are_equal(first: Floats, second: Floats) -> bool:
    """Whether every play gave the same answers, up to rounding."""
    both = np.concatenate([first, second])
    with np.errstate(invalid="ignore"):
        is_plain = (np.abs(both - both[0]) <= _SLACK * np.abs(both[0])).all()  # the quick way first
    return bool(is_plain) or not _varies(both).any()


def are_alike(first: Floats, second: Floats) -> bool:
    """Whether they could be independent draws from one law, by a permutation test of the means."""
    if _varies(first).sum() >= 5 and not _varies(second).any():
        return False  # it tosses one coin for a whole batch
    both = np.concatenate([first, second])
    differing = np.nan_to_num(both[:, _varies(both)], posinf=1e30, neginf=-1e30).clip(-1e30, 1e30)
    standard = (differing - differing.mean(axis=0)) / (differing.std(axis=0) + 1e-300)
    is_first = np.arange(len(both)) < len(first)
    shuffled = np.random.default_rng(0).permuted(np.tile(is_first, (_PERMUTATIONS, 1)), axis=1)
    products, groups = standard @ standard.T, np.vstack([is_first, shuffled])
    gaps = ((groups @ products) * groups).sum(axis=1)  # the squared distance between the means
    return bool(np.mean(gaps[1:] >= gaps[0] * (1 - 1e-9)) > _SIGNIFICANT)


def _varies(answers: Floats) -> Array:
    """Where the plays differ by more than a network's rounding does between sizes of batch."""
    sizes = np.abs(np.nan_to_num(answers[0], posinf=0, neginf=0)).max(axis=1, keepdims=True)
    slack = max(_SLACK, 8 * rounding_of(answers)) * (sizes + np.median(sizes))
    with np.errstate(invalid="ignore"):
        is_near = (np.abs(answers - answers[0]) <= slack) | (answers == answers[0])
    varies: Array = ~(is_near | (np.isnan(answers) & np.isnan(answers[0]))).all(axis=0)
    return varies
