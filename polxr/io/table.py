"""Read a table of numbers from text, as instruments and spreadsheets save it.

Where the text could mean two things, this stops and says so.
"""

import csv
import re
from dataclasses import dataclass

import numpy as np

from polxr.errors import InputError

# A comma is last but for blanks, since it may be a decimal mark.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?|nan|inf)", re.I)
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = str.maketrans(
    {"−": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\x1a": ""}
)
_LINES_TO_JUDGE_BY = 50

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Table:
    headings: list[list[str]]
    """The lines above the numbers, each with a cell for every column of `values`."""
    values: np.ndarray


def parse_table(text: str, name: str, *, decimal: str | None = None) -> Table:
    """The numbers in `text`, below any titles. `name` is for messages."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    numbered = enumerate(text.translate(_PLAIN).split("\n"), 1)
    lines = [(n, line) for n, line in numbered if line.strip(' \t;,|"') and line.lstrip()[0] != "#"]
    comments = re.findall(r"^ *#(.*)\n(?=\s*[-+.0-9])", text.translate(_PLAIN), re.MULTILINE)
    delimiter = _delimiter([line for _, line in lines[-_LINES_TO_JUDGE_BY:]], decimal)
    rows = [(n, _cells(line, delimiter, f"{name}, line {n}")) for n, line in lines]
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise InputError(f"{name} holds no rows of numbers.")
    above, body = [cells for _, cells in rows[:start]], rows[start:]
    if not above and comments:  # as numpy.savetxt writes its header
        above = [_cells(comments[0], delimiter, name)]
    used = _used_columns(body, name)
    _check_no_gap(body, len(used), name)
    cells = [[row[i] for i in used] for _, row in body]
    _check_marks(cells, body, delimiter, decimal, name)
    values = np.array([[float(cell.replace(",", ".")) for cell in row] for row in cells])
    return Table([[row[i] if i < len(row) else "" for i in used] for row in above], values)


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The first delimiter that most of these lines hold, outside quotes."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    bare = [line for line in bare if re.match(r"\W*[0-9]", line)]
    for delimiter in _DELIMITERS:
        if delimiter == "," and decimal == "," and not any('"' in line for line in lines):
            continue
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            return delimiter
    return ";"


def _cells(line: str, delimiter: str, place: str) -> list[str]:
    if delimiter == " ":  # a unit stays with its name
        return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line.replace('"', ""))
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{place}: {error}") from error
    return [cell.strip() for cell in cells]


def _is_data(cells: list[str]) -> bool:
    """Whether the row starts with a number. A fault later in it must not pass for a heading."""
    first = next((cell for cell in cells if cell), "")
    return bool(_NUMBER.fullmatch(first) or re.fullmatch(r"[+-]?[0-9][0-9.,' ]*", first))


def _used_columns(body: list[Row], name: str) -> list[int]:
    """The columns that are not empty, each of which must have a number in every row."""
    used = [i for i, cell in enumerate(body[0][1]) if cell]
    for line, cells in body:
        for cell in cells:
            if cell and not _NUMBER.fullmatch(cell):
                raise InputError(
                    f"{name}, line {line}: {cell!r:.60} is not a plain number. Save the samples "
                    "without units or thousands separators, and with no text below them."
                )
        if [i for i, cell in enumerate(cells) if cell] != used:
            raise InputError(
                f"{name}, line {line}: its cells are not in the columns of line {body[0][0]}. "
                "Every row needs a number in each column. If commas are decimal marks, give "
                "decimal=','."
            )
    return used


def _check_no_gap(body: list[Row], columns: int, name: str) -> None:
    """In a single column, an empty line may be an empty cell, which would shift the rest."""
    steps = np.diff([line for line, _ in body])
    if columns == 1 and len(set(steps)) > 1:
        line = body[int(steps.argmax())][0] + 1
        raise InputError(f"{name}, line {line}: a sample is missing. If none is, delete the line.")


def _check_marks(
    cells: list[list[str]], body: list[Row], delimiter: str, decimal: str | None, name: str
) -> None:
    """Refuse a point or comma that may separate thousands."""
    marked = {mark: [cell for row in cells for cell in row if mark in cell] for mark in ".,"}
    if decimal is None:
        sure = [mark for mark in ".," if not all(map(_GROUPED.fullmatch, marked[mark]))]
        decimal = sure[0] if sure else "." if delimiter in ", " else None
    for mark, found in marked.items():
        if found and mark != decimal:
            line = next(n for (n, _), row in zip(body, cells, strict=True) if found[0] in row)
            problem = (
                f"has {mark!r}, but the decimal mark is {decimal!r}."
                if decimal
                else f"may have a decimal mark or a thousands separator. For the first, give "
                f"decimal={mark!r}."
            )
            raise InputError(
                f"{name}, line {line}: {found[0]!r} {problem} Thousands separators are not read."
            )
