"""Find what lies between the base environment and a model, so that a score is of what plays."""

from osud_env._tracing.batches import each_array
from osud_env._tracing.models import route_of
from osud_env._tracing.route import FrameStack, Route
from osud_env._tracing.trace import as_view

__all__ = ["FrameStack", "Route", "as_view", "each_array", "route_of"]
