"""A text table as a matrix or a list of edges.

Labels, a header and the shape tell which. A bare 2-by-2 or 3-by-3 table that begins like a list
of edges could be either, and `graph.format` must say.
"""

import ast
import re
from collections.abc import Sequence

from reticent.errors import InputError
from reticent.topology.assembly import Edges, Matrix, matrix_of_rows
from reticent.topology.files.numerals import is_number, labels, whole
from reticent.topology.files.table import (
    MAX_TITLE_LINES,
    Row,
    Table,
    plain_word,
    read_table,
    usual_width,
)
from reticent.topology.schema import GraphTable
from reticent.topology.values import agent_names, did_you_mean

_SOURCE = re.compile(r"(source|from|src|sender|start|origin)(node|agent)?(id|name)?")
_TARGET = re.compile(r"(target|to|dst|dest|destination|receiver|end)(node|agent)?(id|name)?")
_PAIR = re.compile(r"(node|agent|vertex|endnodes|id|name)(1,\1?2|a,\1b|i,\1j)")
_WEIGHT = re.compile(r"(edge|link)?weights?|w|value")
_NO_WEIGHT = ("", "id", "key", "index", "label", "name", "type")
_AUTOMATIC_TITLE = re.compile(r"(Var|V|(?i:column|col)[ _]?)[0-9]+")
_ATTRIBUTES = re.compile(r"([ ,;\t])(\{[^{}\n]*\})[ \t]*$", re.MULTILINE)


def ambiguous(size: int, place: str) -> InputError:
    return InputError(
        f"{place}: a {size}-by-{size} table is ambiguous: it could be a matrix of {size} agents "
        f'or a list of {size} edges. Set graph.format = "edges", "adjacency" or "laplacian"'
    )


def graph_of_text(text: str, options: GraphTable, place: str) -> Matrix | Edges:
    form = options.format
    if _ATTRIBUTES.search(text):
        text = _ATTRIBUTES.sub(lambda found: _weight_only(found, place), text)
        form = form or "edges"
    table = read_table(text, options, "graph", place)
    if form != "edges" and (matrix := _labelled_both_ways(table, form)):
        return matrix
    header, rows = table.split()
    titles = header.cells if header else table.note
    if form == "edges" or (not form and (_end_columns(titles) or options.weight_column)):
        return _edges(table, options, header, rows)
    width = usual_width(rows)
    ends = [cell for row in rows for cell in row.cells[:2]]
    if width <= 3 and not form and all(map(whole, ends)):
        if len(rows) == width > 1:
            raise ambiguous(width, place)
        return _edges(table, options, header, rows)
    if len(rows) == width + 1 and _counts(rows[0].cells) and options.header is None:
        header, rows = rows[0], rows[1:]  # pandas numbers its columns
    first = [row.cells[0] for row in rows]
    named = len(rows) == width - 1 and (_counts(first) or not any(map(is_number, first)))
    if len(rows) == 1 and _end_columns(rows[0].cells):
        raise InputError(f"{place}: the file holds a header but no edges")
    if not form and width <= 3:
        square = len(rows) == width or (named and len(set(first)) == len(rows) > 1)
        if not (square and all(is_number(cell) for cell in rows[-1].cells[named:])):
            return _edges(table, options, header, rows)
    table.check_width(rows, width)
    if len(rows) != width - named:
        raise InputError(
            f"{place}: has {len(rows)} rows of {width} cells, but a matrix is square"
            + ("" if form else ", and edges have 2 or 3 columns or a header with source and target")
        )
    names = first if named else None
    if header and len(header.cells) == width and (not named or _counts(first)):
        table.check_decoded([header])
        if not all(map(_AUTOMATIC_TITLE.fullmatch, header.cells[named:])):
            names = header.cells[named:]
    return _matrix(table, table.numbers(rows, range(named, width)), names, form)


def _labelled_both_ways(table: Table, form: str | None) -> Matrix | None:
    """A matrix with the agents' names above it and down its left side, in any order."""
    if table.options.header is False:
        return None
    for position, header in enumerate(table.rows[:MAX_TITLE_LINES]):
        size = len(table.rows) - position - 1
        last = table.rows[-1].cells
        if size < 2 or len(header.cells) not in (size, size + 1) or len(last) != size + 1:
            continue
        rows = table.rows[position + 1 :]
        down, across = labels([row.cells[0] for row in rows]), labels(header.cells[-size:])
        if size == 2 and (is_number(header.cells[0]) or set(down) != set(across)):
            continue  # three edges
        if 2 * len(set(down) & set(across)) <= size or not is_number(last[1]):
            continue
        # The first row of a symmetric matrix also matches its first column.
        numeric_corner = len(header.cells) > size and is_number(header.cells[0])
        weights = all(map(is_number, across)) and len(set(filter(whole, across))) < size
        if weights or (numeric_corner and not table.options.header):
            continue
        table.check_decoded([header, *rows])
        table.check_width(rows, size + 1)
        column = {name: k for k, name in enumerate(across, 1)}
        for name, row in zip(down, rows):
            if name not in column:
                raise InputError(
                    f"{table.place}, line {row.line}: no column is headed {name!r}"
                    + did_you_mean(name, across, "the header has")
                )
        return _matrix(table, table.numbers(rows, [column[name] for name in down]), down, form)
    return None


def _matrix(
    table: Table, values: list[list[float]], names: Sequence[str] | None, form: str | None
) -> Matrix:
    matrix = matrix_of_rows(values, form, table.place)
    checked = agent_names(labels(names), table.place) if names else None
    return Matrix(matrix.size, matrix.entries, form, checked)


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells count up from 0 or 1."""
    numbers = [whole(cell) for cell in cells]
    return any(numbers == [str(k + start) for k in range(len(cells))] for start in (0, 1))


def _end_columns(titles: Sequence[str]) -> tuple[int, int] | None:
    words = [plain_word(title) for title in titles]
    source = next((k for k, word in enumerate(words) if _SOURCE.fullmatch(word)), None)
    target = next((k for k, word in enumerate(words) if _TARGET.fullmatch(word)), None)
    if source is not None and target is not None:
        return source, target
    paired = _PAIR.fullmatch(",".join(words[:2]))
    return (0, 1) if paired or (len(words) == 3 and _WEIGHT.fullmatch(words[2])) else None


def _edges(table: Table, options: GraphTable, header: Row | None, rows: list[Row]) -> Edges:
    if header is None and options.header is None:
        header, rows = _header_among_names(table, rows)
    titles = header.cells if header else []
    if not header and len(table.note) == usual_width(rows) and _end_columns(table.note):
        titles = table.note
    index = int(len(titles) > 2 and not titles[0])  # pandas numbers its rows
    source, target = _end_columns(titles) or (index, index + 1)
    for row in rows:
        if not max(source, target) < len(row.cells) <= (len(titles) or 3):
            expected = f"the header has {len(titles)}" if titles else "an edge has 2 or 3"
            raise table.wrong_width(row, expected)
    column = _weight_column(table, options, titles, rows, (source, target))
    ends = labels([row.cells[k] for row in rows for k in (source, target)])
    edges: list[list[str | float]] = [[a, b] for a, b in zip(ends[::2], ends[1::2])]
    if column is not None:
        # A weight that is left out is 1, but an empty cell among weights is a hole in the table.
        padded = [Row(row.line, row.cells + [""] * column * row.padded) for row in rows]
        weighted = [k for k, row in enumerate(padded) if len(row.cells) > column]
        for k, weight in zip(weighted, table.numbers([padded[k] for k in weighted], [column])):
            edges[k] += weight
    directed = None
    if "type" in (words := [plain_word(title) for title in titles]):  # as Gephi writes it
        at = words.index("type")
        directed = all(row.cells[at : at + 1] in (["Directed"], ["directed"]) for row in rows)
    return Edges(edges, lambda k: f"line {rows[k].line}", directed=directed)


def _header_among_names(table: Table, rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """With no column of numbers, a header looks like an edge whose agents never come again."""
    offset = len(table.rows) - len(rows)
    for k, row in enumerate(rows[: min(2, len(rows) - 1)]):
        if any(map(is_number, row.cells)) or table.recurs(offset + k):
            break
        if _end_columns(row.cells):
            return row, rows[k + 1 :]
    if len(rows) > 1 and not any(map(is_number, rows[0].cells)) and not table.recurs(offset):
        raise InputError(
            f"{table.place}, line {rows[0].line}: is ambiguous: it could be a header, or an edge "
            "that is not connected to the others. Set graph.header = true or false"
        )
    return None, rows


def _weight_column(
    table: Table, options: GraphTable, titles: list[str], rows: list[Row], ends: tuple[int, int]
) -> int | None:
    words = {k: plain_word(title) for k, title in enumerate(titles) if k not in ends}
    if (wanted := options.weight_column) is not None:
        if wanted not in titles:
            hint = did_you_mean(wanted, titles, "it has") if titles else "; it has no header"
            raise InputError(f"graph.weight_column: the file has no column {wanted!r}{hint}")
        return titles.index(wanted)
    if options.weight is not None:
        return None
    if not titles:
        return 2 if any(len(row.cells) > 2 for row in rows) else None
    filled = {k: [row.cells[k] for row in rows if k < len(row.cells)] for k in words}
    named = [k for k, word in words.items() if _WEIGHT.fullmatch(word) and any(filled[k])]
    found = named or [
        k for k, word in words.items() if word not in _NO_WEIGHT and any(map(is_number, filled[k]))
    ]
    if len(found) > 1:
        raise InputError(
            f"{table.place}: is ambiguous: the weights could be in column "
            f"{' or '.join(repr(titles[k]) for k in found[:8])}. Set graph.weight_column, "
            "or graph.weight = 1 for unit weights"
        )
    return found[0] if found else None


def _weight_only(found: re.Match[str], place: str) -> str:
    """networkx's `write_edgelist` ends each line with a dictionary."""
    try:
        weight = ast.literal_eval(found[2]).get("weight", 1)
    except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
        line = found.string.count("\n", 0, found.start()) + 1
        raise InputError(f"{place}, line {line}: cannot read {found[2][:60]!r}") from None
    return f"{found[1]}{weight!r}"
