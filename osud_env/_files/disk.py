"""Read a file as bytes or as text, with errors that name it."""

import codecs
import os
from pathlib import Path

MAX_BYTES = 500_000_000

_MARKS = (  # UTF-32 first: its mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    chunks: list[bytes] = []
    try:
        with path.expanduser().open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe, which is counted as it comes
            while size <= MAX_BYTES and (chunk := file.read(2**22)):
                chunks.append(chunk)
                size = max(size, file.tell() if file.seekable() else sum(map(len, chunks)))
    except (OSError, RuntimeError) as error:
        raise ValueError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if size > MAX_BYTES:
        raise ValueError(
            f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB. Save the one column "
            "that you need, or a sample of the rows."
        )
    return b"".join(chunks)


def decode(data: bytes, path: Path) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, with Unix line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and (head := data[:4096]).count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if "\0" in text:
        raise ValueError(f"{path} is not text that can be read. Save it as CSV in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
