"""Unpack compressed files and archives, without ever holding more than the limit."""

import importlib
import io
import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO, NamedTuple

from osud_env._data.limits import LimitError, check_size, reading_as

_PACKINGS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0|\]\0\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "tar": rb".{257}ustar(\0|  \0)",
}
_WORKBOOK_PARTS = {"xlsb": r"xl/workbook\.bin", "xlsx": r"xl/[^/]+\.xml", "ods": r"content\.xml"}
_PAPERS = re.compile(r"(read_?me|licen[cs]e|copying|changelog)\b.*(?<!\.csv)|.*\.(md|rst)", re.I)
_MAX_DEPTH = 4
_MAX_FILES = 1000


class Member(NamedTuple):
    name: str  # its path in the archive; empty outside one
    data: bytes


def unpack(data: bytes, where: str) -> list[Member]:
    """The files inside that may be tables, or the file itself if it is not packed."""
    members = list(_Unpacker(where).members(Member("", data), 0))
    if not members:
        raise ValueError(f"{where} is an archive with no file in it.")
    return [m for m in members if not _PAPERS.fullmatch(PurePosixPath(m.name).name)] or members


def workbook_kind(data: bytes, where: str) -> str | None:
    """Which workbook a zip file is, if any."""
    import zipfile

    if not data.startswith(b"PK\x03\x04"):
        return None
    with reading_as("a zip file or a workbook", where):
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    kinds = (k for k, part in _WORKBOOK_PARTS.items() if any(re.fullmatch(part, n) for n in names))
    return next(kinds, None)


def unpacked_size(data: bytes) -> int:
    """What a zip file declares. Python's reader never gives more than that."""
    import zipfile

    return sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())


class _Unpacker:
    """Keeps one account for all the layers, so that nesting gains nothing."""

    def __init__(self, where: str) -> None:
        self._where = where
        self._kept = self._handled = self._files = 0

    def members(self, file: Member, depth: int) -> Iterator[Member]:
        packing = next((k for k, v in _PACKINGS.items() if re.match(v, file.data, re.S)), None)
        if packing is None or workbook_kind(file.data, self._where):
            self._kept += unpacked_size(file.data) if packing else len(file.data)
            check_size(self._kept, self._where)
            yield file
            return
        if depth == _MAX_DEPTH:
            raise ValueError(f"{self._where} is packed over {depth} times. Unpack it first.")
        with reading_as(f"a {packing} file", self._where):
            inside = [
                Member("/".join(filter(None, (file.name, name))), self._drain(stream))
                for name, stream in self._streams(packing, file.data)
            ]
        for member in inside:
            yield from self.members(member, depth + 1)

    def _streams(self, packing: str, data: bytes) -> Iterator[tuple[str, IO[bytes]]]:
        import tarfile
        import zipfile

        if packing == "zip":
            check_size(self._kept + unpacked_size(data), self._where)
            archive = zipfile.ZipFile(io.BytesIO(data))
            for part in archive.infolist():
                if self._admits(part.filename) and not part.is_dir():
                    if part.flag_bits & 1:
                        raise ValueError("it has a password. Unpack it first.")
                    yield part.filename, archive.open(part)
        elif packing == "tar":
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
                for entry in tar:
                    is_wanted = self._admits(entry.name) and entry.isfile()
                    if is_wanted and (stream := tar.extractfile(entry)):
                        yield entry.name.removeprefix("./"), stream
        else:
            module = {"gzip": "gzip", "bzip2": "bz2", "xz": "lzma"}[packing]
            yield "", importlib.import_module(module).open(io.BytesIO(data))

    def _admits(self, name: str) -> bool:
        """Count an entry, and leave out those that macOS and editors add."""
        self._files += 1
        if self._files > _MAX_FILES:
            raise LimitError(
                f"{self._where} holds over {_MAX_FILES:,} files. Unpack the one that you need."
            )
        path = PurePosixPath(name)
        return "__MACOSX" not in path.parts and not path.name.startswith((".", "~$"))

    def _drain(self, stream: IO[bytes]) -> bytes:
        content = io.BytesIO()
        while chunk := stream.read(2**20):
            self._handled += content.write(chunk)
            # A tar.gz passes through here twice: as the tar, and as its files.
            check_size(max(self._kept + content.tell(), self._handled // 2), self._where)
        return content.getvalue()
