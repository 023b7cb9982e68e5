"""Copy a user's object, so that trying it leaves the original alone."""

import io
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle

# For a part of the object: what its copies hold in that place, or None to have it copied too.
StandIn = Callable[[Any], Any]


class Snapshot:
    """An object as it is now. Unlike deepcopy, cloudpickle also takes what a function has captured.

    Two snapshots have equal `data` if nothing has changed but the parts that have stand-ins.
    """

    def __init__(self, thing: Any, stand_in: StandIn) -> None:
        file = io.BytesIO()
        writer = _Writer(file, stand_in)
        writer.dump(thing)
        self.data, self._stand_ins = file.getvalue(), writer.stand_ins

    def copy(self) -> Any:
        return _Reader(io.BytesIO(self.data), self._stand_ins).load()


class _Writer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, stand_in: StandIn) -> None:
        super().__init__(file)
        self._stand_in, self.stand_ins = stand_in, list[Any]()

    def persistent_id(self, part: Any) -> int | None:
        if (found := self._stand_in(part)) is None:
            return None
        self.stand_ins.append(found)
        return len(self.stand_ins) - 1

    def reducer_override(self, part: Any) -> Any:
        """A pickled tensor holds its address, so that equal ones would look different."""
        if type(part).__name__ == "Tensor":
            with suppress(Exception):  # one that NumPy cannot hold
                return sys.modules["torch"].tensor, (part.numpy(),)
        return super().reducer_override(part)


class _Reader(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, stand_ins: list[Any]) -> None:
        super().__init__(file)
        self._stand_ins = stand_ins

    def persistent_load(self, index: int) -> Any:
        return self._stand_ins[index]
