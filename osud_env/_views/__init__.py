"""What an agent sees and what its action means, as pure functions of base observations."""

from osud_env._views.view import View

__all__ = ["View"]
