"""`state.file`: a row per agent, in the graph's order or with a column of names.

A table with a column per agent is read too, where its shape or its header shows that. Two things
can be ambiguous, and are then asked about: whether a first column of 1, 2, 3 holds names, and
whether the comma in a lone 6,25 parts two numbers.
"""

import re
from collections.abc import Sequence
from math import prod
from pathlib import Path
from typing import Any

from reticent.errors import InputError
from reticent.topology.files.arrays import Shape, read_array
from reticent.topology.files.numerals import is_number, labels
from reticent.topology.files.structured import parse_json
from reticent.topology.files.table import MAX_CELLS, Row, Table, plain_word, read_table, usual_width
from reticent.topology.files.text import decode, read_bytes
from reticent.topology.schema import StateTable
from reticent.topology.values import agent_names, numbered, within

_NAME_TITLE = re.compile(r"(agent|node|vertex|robot)(id|name)?|id|name|label|row")


def read_states(path: Path, options: StateTable, names: Sequence[str], place: str) -> Any:
    """What `state.initial` would hold: a list in the agents' order, or a table by name."""
    size = len(names)

    def suits(shape: Shape) -> bool:  # a square matrix beside the states is the graph
        return size in shape and shape != (size, size)

    data = read_bytes(path, place)
    array = read_array(data, path, options.variable, suits, "state", place)
    if array is not None:
        if array.ndim not in (1, 2):
            raise InputError(f"{place}: needs a row per agent, but its shape is {array.shape}")
        within(prod(array.shape), MAX_CELLS, "numbers", place)
        array = array.toarray() if hasattr(array, "toarray") else array
        return _by_row(array.astype(float).tolist(), size) if array.ndim == 2 else array.tolist()
    text = decode(data, place, options.encoding)
    if path.suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
        return parse_json(text, "state", place)
    table = read_table(text, options, "state", place)
    if table.delimiter == "," and _has_decimal_commas(table, options, names):
        table = read_table(text, options.model_copy(update={"decimal": ","}), "state", place, ";")
    return _of_table(table, options, names)


def _by_row(values: list[list[float]], size: int) -> list[list[float]]:
    if values and len(values) != size == len(values[0]):
        return [list(column) for column in zip(*values)]
    return values


def _has_decimal_commas(table: Table, options: StateTable, names: Sequence[str]) -> bool:
    """Whether what was split at commas is one column of numbers such as 6,25."""
    rows = table.rows[-len(names) :]
    if options.decimal or options.named or len(rows) < len(names):
        return False
    if not all(
        re.fullmatch(r"[-+−]?[0-9]+(,[0-9]+([eE][-+]?[0-9]+)?)?", _line(row)) for row in rows
    ):
        return False
    above = table.rows[-len(names) - 1].cells if len(table.rows) > len(rows) else table.note
    if len(above) == 2 or options.dimension == 2:
        return False
    if any(len(row.cells) == 1 or re.match("0[0-9]", row.cells[1]) for row in rows):
        return True
    if _counts_agents([row.cells[0] for row in rows], names) and options.named is None:
        return False  # then the question is whether these are names
    if options.dimension == 1:
        return True
    raise InputError(
        f"{table.place}, line {rows[0].line}: {_line(rows[0])!r} is ambiguous: it could be one "
        'number or two. Set state.decimal = "," for one, or state.dimension = 2 for two'
    )


def _line(row: Row) -> str:
    return ",".join(row.cells)


def _of_table(table: Table, options: StateTable, names: Sequence[str]) -> Any:
    header, rows = table.split()
    width = usual_width(rows)
    if not header and options.header is None and len(rows) > 1:
        across = labels(rows[0].cells[-len(names) :])
        corner = rows[0].cells[: -len(names)]
        over_columns = len(rows) != len(names) and sorted(across) == sorted(names) and not corner
        if over_columns or (len(rows) == len(names) + 1 and _is_numeric_header(rows[0].cells)):
            header, rows = rows[0], rows[1:]
            width = usual_width(rows)
    table.check_width(rows, width)
    titles = header.cells if header and len(header.cells) == width else []
    if sorted(labels(titles)) == sorted(names):
        return dict(zip(labels(titles), map(list, zip(*table.numbers(rows, range(width))))))
    if not header and len(table.note) == width and _NAME_TITLE.fullmatch(plain_word(table.note[0])):
        titles = table.note
    column = _name_column(table, options, titles, rows, names)
    values = table.numbers(rows, [k for k in range(width) if k != column])
    if column is None:
        if len(rows) == len(names) + 1 and not header and width != len(names):
            raise InputError(
                f"{table.place}: has {len(rows)} states, but the graph has {len(names)} agents. "
                f"If line {rows[0].line} is a header, set state.header = true"
            )
        return _by_row(values, len(names))
    found = labels([row.cells[column] for row in rows])
    if titles and not titles[column] and set(found) != set(names) and _counts_agents(found, ()):
        return values  # the row numbers that pandas and R write
    return dict(zip(agent_names(found, table.place), values))


def _is_numeric_header(cells: list[str]) -> bool:
    """pandas heads unnamed columns 0, 1, ... and its index with nothing."""
    counted = [str(k) for k in range(len(cells))]
    return cells == ["", *counted[:-1]] or (len(cells) > 1 and cells == counted)


def _counts_agents(cells: list[str], names: Sequence[str]) -> bool:
    found = labels(cells)
    counted = numbered(len(cells))
    return set(found) == set(names) or found in (counted, ["0", *counted[:-1]])


def _name_column(
    table: Table, options: StateTable, titles: list[str], rows: list[Row], names: Sequence[str]
) -> int | None:
    width = len(rows[0].cells)
    if options.named is False or (width == 1 and not options.named):
        return None
    for k, title in enumerate(titles):
        if _NAME_TITLE.fullmatch(plain_word(title)):
            return k
    first = [row.cells[0] for row in rows]
    if options.named or titles[:1] == [""] or 2 * sum(map(is_number, first)) <= len(first):
        return 0
    if len(rows) != len(names) or not _counts_agents(first, names):
        return None
    if options.dimension:
        return 0 if options.dimension == width - 1 else None
    if titles and re.fullmatch(r"x[01]?", plain_word(titles[0])):
        return None
    raise InputError(
        f"{table.place}: is ambiguous: the first column ({', '.join(first[:3])}, ...) could name "
        "the agents or be part of their states. Set state.named = true or false"
    )
