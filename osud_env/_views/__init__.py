"""What an agent sees and what its action means, as pure functions of base observations."""

from osud_env._views.inverse import can_show, can_show_on
from osud_env._views.view import View

__all__ = ["View", "can_show", "can_show_on"]
