"""Bytes to text: the one place that knows about encodings and line ends."""

from __future__ import annotations

import codecs
from collections.abc import Collection

from lotsched.errors import InputError, shown
from lotsched.io.code_pages import code_page

_BINARY = "is not a text file or an .xlsx workbook"
# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode(data: bytes, encoding: str | None = None, expected: Collection[str] = ()) -> str:
    """The text of a file, with plain line feeds. `expected` names help to tell a code page."""
    encoding = _marked(data) or encoding or _wide(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {shown(encoding)}") from None
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"is not valid {encoding} text", f"line {line}") from None
        if b"\0" in data.rstrip(b"\0"):
            raise InputError(_BINARY) from None
        return decode(data, code_page(data, expected))
    # DOS programs end a file with Ctrl-Z, and some exports pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(_BINARY)
    if not text or text.isspace():
        raise InputError("is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def needs_code_page(data: bytes) -> bool:
    """Whether `data` is text in none of the Unicode encodings."""
    if _marked(data) or b"\0" in data:
        return False
    return len(data.decode(errors="ignore").encode()) < len(data)


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero bytes of its digits and separators."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), min(len(data), 4096) // 16):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
