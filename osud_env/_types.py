"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Observation: TypeAlias = NDArray[np.float32]
Json: TypeAlias = dict[str, Any]

# One number, or an array with one entry per environment: the rules are written for both.
Batch: TypeAlias = Any
