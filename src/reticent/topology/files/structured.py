"""Graphs in GraphML, GML and node-link JSON.

These list their nodes and say whether they are directed. A node is named by its id, or by its
label where the ids only count. An edge's weight is its `weight`, else its `value`, else 1.
"""

import json
import re
import warnings
from collections.abc import Sequence
from typing import Any

from reticent.errors import InputError
from reticent.topology.assembly import Edges, check_size, in_order
from reticent.topology.files.text import check_decoded
from reticent.topology.schema import GraphTable
from reticent.topology.values import agent_names, did_you_mean, node_name, shown

Attributes = dict[str, Any]

_COUNTED = re.compile(r"n?[0-9]+")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def parse_json(text: str, key: str, place: str) -> Any:
    check_decoded(text, key, place)

    def unique(pairs: list[tuple[str, Any]]) -> Attributes:
        if len(table := dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            twice = next(name for name, kept in zip(names, [*table, None]) if name != kept)
            raise ValueError(f"the key {twice!r} is there twice")
        return table

    try:
        return json.loads(text, object_pairs_hook=unique)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: not valid JSON: {error}") from None


def graph_of_markup(text: str, kind: str, options: GraphTable, place: str) -> Edges:
    """`kind` is "GraphML" or "GML"."""
    import networkx as nx

    check_decoded(text, "graph", place)
    if "<!ENTITY" in text:
        raise InputError(f"{place}: defines XML entities, which are not read")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(text) if kind == "GraphML" else nx.parse_gml(text, label=None)
    except Exception as error:  # these parsers raise whatever a damaged file leads them into
        raise InputError(f"{place}: not valid {kind}: {str(error).splitlines()[0]}") from None
    default = graph.graph.get("edge_default", {}) if kind == "GraphML" else {}
    edges = [(a, b, default | data) for a, b, data in graph.edges(data=True)]
    return _edges(list(graph.nodes(data=True)), edges, graph.is_directed(), options, place)


def graph_of_node_link(document: Any, options: GraphTable, place: str) -> Edges:
    """As networkx and D3 write it. Links refer to nodes by id, or by position if they have none."""
    nodes = document.get("nodes") if isinstance(document, dict) else None
    links = document.get("links", document.get("edges")) if nodes else None
    if not (isinstance(nodes, list) and isinstance(links, list)):
        raise InputError(
            f'{place}: node-link JSON needs the lists "nodes" and "links" (or "edges")'
        )
    if not isinstance(directed := document.get("directed", False), bool):
        raise InputError(f'{place}: "directed" must be true or false, not {shown(directed)}')
    edges = []
    for position, link in enumerate(links, 1):
        if not (isinstance(link, dict) and "source" in link and "target" in link):
            raise InputError(f'{place}, edge {position}: needs a "source" and a "target"')
        edges.append((link["source"], link["target"], link))
    tables = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    by_name = any(isinstance(a, str) for a, _, _ in edges)
    ids = [node.get("id", node.get("name", k) if by_name else k) for k, node in enumerate(tables)]
    return _edges(list(zip(ids, tables)), edges, directed, options, place)


def _edges(
    nodes: Sequence[tuple[Any, Attributes]],
    edges: Sequence[tuple[Any, Any, Attributes]],
    directed: bool,
    options: GraphTable,
    place: str,
) -> Edges:
    check_size(len(nodes), place)
    ids = agent_names((node_name(node) for node, _ in nodes), place)
    names = dict(zip(ids, _labels(ids, [data for _, data in nodes], place)))
    attribute = _weight_attribute(edges, options)
    rows = []
    for position, (a, b, data) in enumerate(edges, 1):
        for end in (a, b):
            if node_name(end) not in names:
                raise InputError(f"{place}, edge {position}: there is no node {node_name(end)!r}")
        weight = data.get(attribute, 1.0) if attribute else 1.0
        if isinstance(weight, str) and _NUMBER.fullmatch(weight.strip()):
            weight = float(weight)
        rows.append([names[node_name(a)], names[node_name(b)], weight])
    return Edges(rows, names=in_order(names.values()), directed=directed)


def _labels(ids: list[str], nodes: list[Attributes], place: str) -> list[str]:
    if all(map(_COUNTED.fullmatch, ids)):
        for key in ("label", "name"):
            labels = [node_name(node[key]) for node in nodes if node.get(key) not in (None, "")]
            if len(set(labels)) == len(ids):
                return agent_names(labels, place)
    return ids


def _weight_attribute(edges: Sequence[tuple[Any, Any, Attributes]], options: GraphTable) -> str:
    known = sorted({str(key) for _, _, data in edges for key in data} - {"source", "target"})
    if (wanted := options.weight_column) is not None:
        if wanted not in known:
            hint = did_you_mean(wanted, known, "they have") if known else ""
            raise InputError(f"graph.weight_column: no edge has the attribute {wanted!r}{hint}")
        return wanted
    usual = (key for word in ("weight", "value") for key in known if key.casefold() == word)
    return "" if options.weight else next(usual, "")
