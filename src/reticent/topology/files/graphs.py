"""`graph.file`: picks the reader by what the file holds, whatever its name."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from reticent.errors import InputError
from reticent.limits import MAX_LINKS
from reticent.topology.assembly import Edges, Matrix, matrix_of_array, matrix_of_rows
from reticent.topology.files.arrays import Shape, read_array
from reticent.topology.files.graph_tables import ambiguous, graph_of_text
from reticent.topology.files.structured import graph_of_markup, graph_of_node_link, parse_json
from reticent.topology.files.text import decode, read_bytes
from reticent.topology.schema import GraphTable
from reticent.topology.values import within

_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
_GRAPHML = re.compile(r"<(\?xml|!--|!DOCTYPE|graphml)")
_GML = re.compile(r"\bgraph\s*\[")


def read_graph(path: Path, options: GraphTable, place: str) -> Matrix | Edges:
    data = read_bytes(path, place)
    array = read_array(data, path, options.variable, _may_be_graph, "graph", place)
    if array is not None:
        return _of_array(array, options.format, place)
    text = decode(data, place, options.encoding or _declared_encoding(data))
    start, suffix = text[:4096].lstrip(), path.suffix.lower()
    if suffix == ".graphml" or _GRAPHML.match(start):
        return graph_of_markup(text.lstrip(), "GraphML", options, place)
    if suffix == ".gml" or (_GML.search(start) and re.search(r"\bnode\s*\[", start)):
        return graph_of_markup(text, "GML", options, place)
    if suffix == ".json" or start.startswith(("{", "[[")):
        document = parse_json(text, "graph", place)
        if isinstance(document, list) and all(isinstance(row, list) for row in document):
            return _of_rows(document, options.format, place)
        return graph_of_node_link(document, options, place)
    if start.startswith("%%MatrixMarket"):
        raise InputError(f"{place}: Matrix Market files are not read; save it as edges or .mat")
    return graph_of_text(text, options, place)


def _declared_encoding(data: bytes) -> str | None:
    """What XML declares, unless its readable bytes show that it was saved again as UTF-8."""
    found = _DECLARED.match(data)
    return found[1].decode() if found and not found[1].lower().startswith(b"utf") else None


def _may_be_graph(shape: Shape) -> bool:
    return len(shape) == 2 and shape[0] > 1 and shape[1] in (2, 3, shape[0])


def _of_array(array: Any, form: str | None, place: str) -> Matrix | Edges:
    narrow = isinstance(array, np.ndarray) and array.ndim == 2 and array.shape[1] in (2, 3)
    if narrow and array.dtype.kind != "b":
        within(len(array), MAX_LINKS, "edges", place)
        return _of_rows(array.astype(float).tolist(), form, place)
    if form == "edges":
        raise InputError(f"{place}: edges have 2 or 3 columns, but its shape is {array.shape}")
    return matrix_of_array(array, form, place)


def _of_rows(rows: list[list[Any]], form: str | None, place: str) -> Matrix | Edges:
    square = all(len(row) == len(rows) for row in rows)
    if form is None and square and len(rows) in (2, 3):
        ends = [cell for row in rows for cell in row[:2]]
        if any(isinstance(cell, str) for cell in ends):
            form = "edges"
        elif all(type(cell) in (int, float) and cell >= 0 and cell % 1 == 0 for cell in ends):
            raise ambiguous(len(rows), place)
    if form == "edges" or (form is None and not square and len(rows[0]) in (2, 3)):
        return Edges(rows, lambda k: f"row {k + 1}")
    return matrix_of_rows(rows, form, place)
