"""Turns a graph into what a model's layers take. None of it depends on the weights."""

import warnings
from dataclasses import dataclass

import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData

from .columns import match_features
from .description import Description, EdgeType
from .errors import listed
from .graph import UNTYPED, Arcs, Graph
from .rows import RowIDs
from .scaling import degree_columns, scale_features, standardize


@dataclass
class Inputs:
    """The keys of `features` and `rows` are the model's types, or UNTYPED. A type that takes none has no entry."""

    graph: Graph
    features: dict[str, Tensor]
    # Each vertex's learned row, or −1 for one that the model never saw.
    rows: dict[str, Tensor]
    # hetero-sage has arcs for each relation, within its types. The other models have the whole graph's.
    arcs: Arcs | dict[EdgeType, Tensor]

    @property
    def x(self) -> Tensor:
        """The scaled features of a model without types."""
        return self.features[UNTYPED]


def prepare(data: Data | HeteroData, description: Description, ids: RowIDs | None) -> Inputs:
    graph = Graph(data)
    _check_types(graph, description)
    if getattr(data, "num_parts", 1) > 1:
        warnings.warn("a part lacks the edges of the other parts, so its scores are not gtrain's: use read_dataset", stacklevel=2)
    if graph.weighted != description.weighted and description.model not in ("mlp", "gat", "hetero-sage"):
        then, now = ("with", "none") if description.weighted else ("without", "them")
        warnings.warn(f"the model was trained {then} edge weights, and this graph has {now}", stacklevel=2)
    arcs = _relation_arcs(graph, description) if description.model == "hetero-sage" else graph.arcs(description.direction)
    return Inputs(graph, _features(graph, description), _rows(graph, description, ids) if ids else {}, arcs)


def _check_types(graph: Graph, description: Description) -> None:
    if not description.types:
        if len(graph.stores) > 2 or len(graph.relations) > 1:
            raise ValueError(f"the model has no input map for each type, which the data's {listed(graph.stores)} need")
        return
    if UNTYPED in graph.stores:
        raise ValueError(f"the model was trained on the types {listed(description.types)}, and the data has none")
    if difference := _difference("type", list(description.types), list(graph.stores)):
        raise ValueError(f"{difference}: convert both graphs from the same schema")
    if difference := _difference("relation", [*map(".".join, description.relations)], [*map(".".join, graph.relations)]):
        if description.model == "hetero-sage":
            raise ValueError(f"{difference}, and hetero-sage has weights for each. It adds the reverse of each relation itself")
        warnings.warn(f"{difference}, so the vertices have other neighbours than in training", stacklevel=2)


def _difference(what: str, model: list[str], data: list[str]) -> str:
    if missing := [name for name in model if name not in data]:
        return f"the data lacks the model's {what} {listed(missing)}"
    if added := [name for name in data if name not in model]:
        return f"the model does not know the data's {what} {listed(added)}"
    return ""


def _relation_arcs(graph: Graph, description: Description) -> dict[EdgeType, Tensor]:
    arcs = {}
    for relation in description.relations:
        arcs[relation] = graph.relations[relation].edge_index
        arcs[reverse(relation)] = arcs[relation].flip(0)
    return arcs


def reverse(relation: EdgeType) -> EdgeType:
    source, name, target = relation
    return target, "rev_" + name, source


def _features(graph: Graph, description: Description) -> dict[str, Tensor]:
    degrees = degree_columns(graph.undirected.edge_index, graph.degree) if description.degree_features else None
    features = {}
    for kind, store in graph.stores.items():
        table, columns = description.table(kind), []
        if table.width:
            x = match_features(table, store, f'type "{kind}": ' if kind else "")
            columns.append(scale_features(x, description.normalize, table.scaling))
        if degrees is not None and description.input_width(kind):
            own = degrees[graph.rows[kind]]
            columns.append(standardize(own, table.scaling["degrees"]) if table.scaling else own)
        if columns:
            features[kind] = _joined(columns, dim=1)
    return {UNTYPED: _joined(list(features.values()), dim=0)} if features and not description.types else features


def _joined(tensors: list[Tensor], dim: int) -> Tensor:
    """torch.cat, without its copy of a lone tensor."""
    return tensors[0] if len(tensors) == 1 else torch.cat(tensors, dim)


def _rows(graph: Graph, description: Description, ids: RowIDs) -> dict[str, Tensor]:
    if description.types:
        return {kind: ids.find(kind, graph.stores[kind]) for kind in ids.spelled}
    return {UNTYPED: torch.cat([ids.find(side, graph.stores[kind], ids.first[side]) for kind, side in ids.sides(graph).items()])}
