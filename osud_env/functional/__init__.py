"""The environment as pure JAX functions. It needs the `jax` extra."""

from osud_env._extras import require

require("jax")

from osud_env.functional._func_env import OSUDFunctional  # noqa: E402
from osud_env.functional._gymnax import OSUDGymnax  # noqa: E402
from osud_env.functional._spaces import gymnax_space as gymnax_space  # noqa: E402

__all__ = ["OSUDFunctional", "OSUDGymnax"]
