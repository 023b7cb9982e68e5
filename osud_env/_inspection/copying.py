"""Copy a user's object, so that trying it leaves the original alone."""

import io
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle

# For a part of the object: what its copies hold in that place, or None to have it copied too.
Substitute = Callable[[Any], Any]


class Snapshot:
    """An object as it is now. Unlike deepcopy, cloudpickle also takes what a function has captured.

    Two snapshots have equal `data` if nothing has changed but the parts that have substitutes.
    """

    def __init__(self, thing: Any, substitute: Substitute) -> None:
        file = io.BytesIO()
        writer = _Writer(file, substitute)
        writer.dump(thing)
        self.data, self._substitutes = file.getvalue(), writer.substitutes

    def copy(self) -> Any:
        return _Reader(io.BytesIO(self.data), self._substitutes).load()


class _Writer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, substitute: Substitute) -> None:
        super().__init__(file)
        self._substitute, self.substitutes = substitute, list[Any]()

    def persistent_id(self, part: Any) -> int | None:
        if (found := self._substitute(part)) is None:
            return None
        self.substitutes.append(found)
        return len(self.substitutes) - 1

    def reducer_override(self, part: Any) -> Any:
        """A pickled tensor holds its address, so that equal ones would look different."""
        if type(part).__name__ == "Tensor":
            with suppress(Exception):  # one that NumPy cannot hold
                return sys.modules["torch"].tensor, (part.numpy(),)
        return super().reducer_override(part)


class _Reader(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, substitutes: list[Any]) -> None:
        super().__init__(file)
        self._substitutes = substitutes

    def persistent_load(self, index: int) -> Any:
        return self._substitutes[index]
