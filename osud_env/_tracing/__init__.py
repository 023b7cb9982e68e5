"""Find what lies between the base environment and a model, so that a score is of what plays."""

from osud_env._tracing.batches import Batched, each_array, join, length, take
from osud_env._tracing.copying import Snapshot
from osud_env._tracing.models import require_no_masks, route_of
from osud_env._tracing.route import FrameStack, Route
from osud_env._tracing.trace import as_view

__all__ = [
    "Batched",
    "FrameStack",
    "Route",
    "Snapshot",
    "as_view",
    "each_array",
    "join",
    "length",
    "require_no_masks",
    "route_of",
    "take",
]
