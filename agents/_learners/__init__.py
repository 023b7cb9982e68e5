"""The reference agents of the learning suite, which are told nothing of the model."""

from osud_env.agents._learners.off_the_shelf import off_the_shelf
from osud_env.agents._learners.plug_in import plug_in

__all__ = ["off_the_shelf", "plug_in"]
