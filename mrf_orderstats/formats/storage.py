"""Between a path and text: gzip, encodings, the limit on size, and atomic writing."""

import codecs
import gzip
import io
import os
import re
import secrets
import shutil
import unicodedata
import zlib
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from .._text import size
from ..errors import FormatError

#: The most bytes that a file may hold, once unpacked.
MAX_BYTES = 256 * 1024**2

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's mark, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
# Each byte that is not UTF-8, as Windows-1252 reads it. Five bytes have no meaning there.
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")


class UnusablePathError(FormatError, OSError):
    """The operating system refused a path."""


class MissingFileError(UnusablePathError, FileNotFoundError):
    """A file, or the folder for one, does not exist."""


def as_path(path: Any) -> Path:
    """A user's path, with ``~`` expanded."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise FormatError(f"The path is of type {type(path).__name__}. Give a string or a Path.")
    name = os.fsdecode(path)
    if "\n" in name or "\0" in name:
        raise FormatError(f"{name[:30]!r} is not a path. Save the text to a file, and name that.")
    return Path(os.path.expanduser(name))


def read_text(path: Path) -> str:
    """A file's text, unpacked and decoded, with every kind of line end as a newline."""
    data = _read_bytes(path)
    for magic, kind in _ARCHIVES.items():
        if data.startswith(magic):
            raise FormatError(f"{path} is a {kind} archive. Unpack it; only gzip is read as it is.")
    text = _decode(path, data).replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a second byte-order mark; DOS's end of file
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FormatError(f"{path}, line {line}: found binary data. Give a text file.")
    return unicodedata.normalize("NFC", text)  # one spelling of each accented letter


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            _check_size(path, os.fstat(file.fileno()).st_size)
            data = _read_within_limit(path, file)
        for _ in range(2):  # some web servers pack a .gz again
            if data.startswith(b"\x1f\x8b"):
                with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                    data = _read_within_limit(path, stream)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FormatError(
            f"{path} is a truncated or damaged gzip file ({error}). Copy or pack it again."
        ) from None
    except OSError as error:
        raise _refused("read", path, error) from None
    return data


def _read_within_limit(path: Path, stream: io.BufferedIOBase) -> bytes:
    data = io.BytesIO()
    while chunk := stream.read(2**20):
        data.write(chunk)
        _check_size(path, data.tell())
    return data.getvalue()


def _check_size(path: Path, n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise FormatError(
            f"The text of {path} is larger than the limit of {size(MAX_BYTES)}. Check that it is "
            "the right file; build a model of that size in Python."
        )


def _decode(path: Path, data: bytes) -> str:
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise FormatError(
            f"{path}, line 1: the encoding {encoding!r} is unknown. Save the file as UTF-8."
        ) from None
    except UnicodeError as error:
        if encoding is None:
            # Numbers and keywords are ASCII in every code page, so only names can differ.
            return data.decode("utf-8", "surrogateescape").translate(_WESTERN)
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise FormatError(
            f"{path}, line {line}: the text is marked as {encoding}, but is cut short or in "
            "another encoding. Save it as UTF-8."
        ) from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Every format opens with an ASCII character, whose zero byte gives UTF-16 away.
    if data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = _DECLARED.match(data[:200])
    # Editors change the encoding and leave the declaration: this one was read as single bytes.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def write_text(path: Path, pieces: Iterable[str]) -> None:
    """Replace a file whole or not at all, packed if its name ends in ``.gz``."""
    target = Path(os.path.realpath(path))  # write through a link, and keep it
    # A rename would replace a device, or a file that its owner has protected.
    if os.path.exists(target) and not (target.is_file() and os.access(target, os.W_OK)):
        raise UnusablePathError(
            f"Cannot write {path}: it is a directory, a device or read-only. Name another file."
        )
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    packed = path.suffix.lower() == ".gz"
    try:
        file = draft.open("xb")
        try:
            with file:
                # With no name and no time in the header, equal models give equal files.
                with gzip.GzipFile("", "wb", 6, file, 0) if packed else nullcontext(file) as stream:
                    for piece in pieces:
                        stream.write(piece.encode())
                        _check_size(path, stream.tell())
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _refused("write", path, error) from None


def _refused(verb: str, path: Path, error: OSError) -> UnusablePathError:
    if isinstance(error, FileNotFoundError):
        cause = "no such file" if verb == "read" else f"there is no folder {path.parent}"
        return MissingFileError(f"Cannot {verb} {path}: {cause}. Check the path.")
    cause = (error.strerror or str(error)).lower()
    return UnusablePathError(f"Cannot {verb} {path}: {cause}. Name a file that you can {verb}.")
