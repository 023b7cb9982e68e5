"""Read a file's bytes, within the limits on size, and with errors that name it."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_BYTES = 500_000_000
MAX_ROWS = 10_000_000


class LimitError(ValueError):
    """A file is too large to read."""


def check_size(size: int, where: str, *, unpacked: bool = True) -> None:
    if size > MAX_BYTES:
        raise LimitError(
            f"{where} is larger than the limit of {MAX_BYTES // 10**6} MB"
            f"{' once unpacked' if unpacked else ''}. Save the one column that you need, or a "
            "sample of the rows."
        )


def check_rows(count: int, where: str) -> None:
    if count > MAX_ROWS:
        raise LimitError(f"{where} has over {MAX_ROWS:,} rows. Pass a sample of them.")


def read_bytes(path: Path) -> bytes:
    content = io.BytesIO()
    try:
        with path.expanduser().open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe, which is counted as it comes
            while size <= MAX_BYTES and (chunk := file.read(2**22)):
                content.write(chunk)
                size = max(size, content.tell())
    except (OSError, RuntimeError) as error:
        raise ValueError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    check_size(size, str(path), unpacked=False)
    return content.getvalue()


@contextmanager
def reading_as(kind: str, where: str) -> Iterator[None]:
    """Name the file in a library's error, since a damaged file fails in many ways."""
    try:
        yield
    except (LimitError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise ValueError(f"Cannot read {where} as {kind}: {error}") from None
