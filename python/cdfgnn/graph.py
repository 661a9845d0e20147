"""Sees a Data or a HeteroData as gtrain sees a dataset: one graph, in which a type is a range of dense ids."""

from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData
from torch_geometric.utils import coalesce, remove_self_loops, to_undirected

from .description import EdgeType

# The name of the one type of a graph, or a model, that has none.
UNTYPED = ""


class Arcs(NamedTuple):
    """Messages go from the vertices in row 0 of the index to those in row 1."""

    edge_index: Tensor
    edge_weight: Tensor

    def reversed(self) -> "Arcs":
        return Arcs(self.edge_index.flip(0), self.edge_weight)


class Graph:
    def __init__(self, data: Data | HeteroData) -> None:
        typed = isinstance(data, HeteroData)
        self.stores: dict[str, Any] = dict(data.node_items()) if typed else {UNTYPED: data}
        self.relations: dict[EdgeType, Any] = dict(data.edge_items()) if typed else {(UNTYPED, "", UNTYPED): data}
        self.rows: dict[str, slice] = {}
        self.count = 0
        for kind, store in self.stores.items():
            self.rows[kind] = slice(self.count, self.count + store.num_nodes)
            self.count += store.num_nodes
        # A Data lists both directions of an undirected edge, whereas a relation lists one.
        self.directed: bool = getattr(data, "directed", False) or not typed
        self.weighted = any("edge_weight" in store for store in self.relations.values())
        self.predicted: EdgeType | None = getattr(data, "predicted", None) if typed else next(iter(self.relations))

    def dense(self, index: Tensor, relation: EdgeType) -> Tensor:
        """Turns pairs that count within the types of a relation's ends into dense ids."""
        return index + index.new_tensor([[self.rows[relation[0]].start], [self.rows[relation[2]].start]])

    @cached_property
    def _union(self) -> Arcs:
        """The arcs of all relations, by dense id. Self loops do not count, and an arc counts once, with its largest weight."""
        indices, weights = [], []
        for relation, store in self.relations.items():
            index = store.edge_index
            indices.append(self.dense(index, relation))
            weights.append(store.edge_weight.float() if "edge_weight" in store else torch.ones(index.shape[1], device=index.device))
        return Arcs(*coalesce(*remove_self_loops(torch.cat(indices, dim=1), torch.cat(weights)), num_nodes=self.count, reduce="max"))

    @cached_property
    def undirected(self) -> Arcs:
        return Arcs(*to_undirected(self._union.edge_index, self._union.edge_weight, num_nodes=self.count, reduce="max"))

    @cached_property
    def degree(self) -> Tensor:
        """Counts each vertex's neighbours, whatever the direction, weight or relation."""
        return torch.bincount(self.undirected.edge_index[0], minlength=self.count)

    def degree_in(self, relation: EdgeType) -> Tensor:
        """Counts each vertex's neighbours in one relation."""
        index, _ = remove_self_loops(self.dense(self.relations[relation].edge_index, relation))
        return torch.bincount(to_undirected(index, num_nodes=self.count)[0], minlength=self.count)

    def arcs(self, direction: str) -> Arcs:
        """Returns those that carry a message under --direction. For `both`, they are the forward ones."""
        index, weight = self._union if self.directed and direction != "ignore" else self.undirected
        carrying = Arcs(index[:, weight > 0], weight[weight > 0])
        return carrying.reversed() if direction == "backward" else carrying
