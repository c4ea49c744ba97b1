"""Read the small text files that describe a product, however an editor has saved them."""

import codecs
from pathlib import Path

from polxr.errors import InputError
from polxr.io.location import Location

LIMIT = 16 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, *, limit: int = LIMIT, legacy: bool = True) -> str:
    """The text of a file of at most `limit` bytes, with ``\\n`` for every line end.

    With `legacy`, bytes that are not UTF-8 are read as Latin-1. That suits files in which only
    ASCII carries meaning; where they may name a path, a wrong guess would be a misread.
    """
    with Location.of(path).errors("read"), path.open("rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise InputError(f"{path} is larger than the {limit:,} bytes allowed for such a file.")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if not legacy or encoding != "utf-8-sig":
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not valid text. Save it as UTF-8.") from error
        text = content.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if 0 in content[:2] and len(content) % 2 == 0:  # UTF-16 without a mark
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8-sig"
