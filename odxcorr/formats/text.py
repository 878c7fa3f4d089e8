"""Reading text as people really save it. Every reader starts here."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from odxcorr import limits
from odxcorr.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES, _MINUSES, _INVISIBLE = "\u00a0\u2007\u2009\u202f\u3000", "\u2212\u2010\u2011\u2013", "\ufeff\u200b\u2060\x1a"
_PLAIN = {**dict.fromkeys(map(ord, _SPACES), " "), **dict.fromkeys(map(ord, _MINUSES), "-")}
_PLAIN |= dict.fromkeys(map(ord, _INVISIBLE), "")
_PLAIN |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width letters, digits and signs
_FENCED = re.compile(r"\A(\s*)```\w* *(\n.*\n)``` *\s*\Z", re.DOTALL)  # as copied from a page of Markdown
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_PIECE = 1 << 20  # bytes that are decompressed at a time


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """Return a file's content, decompressed if need be, or say why it cannot be had."""
    try:
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as file:
                content = file.read(size + 1 if path.is_file() else limit + 1)
            size = len(content)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if size > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit / 1e6:g} MB.")
    for mark, opener in _COMPRESSED.items():
        if re.match(mark, content):
            return _decompress(path, opener(io.BytesIO(content)), limit)
    return content


def _decompress(path: Path, stream: io.BufferedIOBase, limit: int) -> bytes:
    content = io.BytesIO()
    try:
        with stream:
            while content.tell() <= limit and (piece := stream.read(_PIECE)):
                content.write(piece)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path}: the compressed file is damaged or cut short.") from None
    if content.tell() > limit:
        raise InputError(f"{path}: decompressed, the file is larger than the limit of {limit / 1e6:g} MB.")
    return content.getvalue()


def decode(content: bytes, path: Path) -> str:
    """Return text with plain line ends, spaces and minus signs, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: this is a zip archive or a workbook, not a text file. Unpack it, or save it as CSV.")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(content) >= 4 and content[:4].count(0) == 2:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: this is not a text file.")
    text = text.rstrip("\0\x1a")
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text)
    text = text if text.isascii() else text.translate(_PLAIN)
    return fenced[1] + fenced[2] if (fenced := _FENCED.match(text)) else text


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the marks that people and programs write for "no value"."""
    return cell.lower().strip("-?*.\u2014 ") in ("", "nan", "n/a", "na", "#n/a", "null", "none", "missing")
