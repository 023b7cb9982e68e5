"""Find what lies between the base environment and a model, so that a score is of what plays."""

from osud_env._inspection.batches import Batched, each_array, join, length, take
from osud_env._inspection.copying import Snapshot
from osud_env._inspection.inspector import as_view
from osud_env._inspection.models import pipeline_of, require_no_masks
from osud_env._inspection.pipeline import FrameStack, Pipeline
from osud_env._inspection.rewards import reward_unit_of

__all__ = [
    "Batched",
    "FrameStack",
    "Pipeline",
    "Snapshot",
    "as_view",
    "each_array",
    "join",
    "length",
    "pipeline_of",
    "require_no_masks",
    "reward_unit_of",
    "take",
]
