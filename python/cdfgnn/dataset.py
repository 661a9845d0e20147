"""Reads a dataset, or one part, as PyG's Data or HeteroData."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData

from .errors import reading
from .folder import DATASET, PARTS, Folder

_SPLITS = {"train_mask": 1, "val_mask": 2, "test_mask": 3}
_HELD_OUT = ("valid_edges", "valid_negatives", "test_edges", "test_negatives")
# What the manifest says of the shared features, with the keys under which it says that of a type's own.
_FEATURE_FIELDS = {"feature_names": "names", "derived_features": "derived", "random_features": "random", "empty_columns": "empty"}
_REPLICA_COLUMNS = {"n_id": "global", "master": "master", "degree": "degree"}


def read_dataset(path: str | PathLike[str]) -> Data | HeteroData:
    """Reads the folder that gpart convert wrote. A graph with types gives HeteroData.

    Rows are in the order of the dense ids, and `ids` has the input's own id for each.
    """
    folder = Folder(Path(path), DATASET)
    with reading(folder.manifest_path):
        reader = _Reader(folder, folder.manifest, "")
        edges = _Edges(_pairs(folder, "edges.arrow"), reader.weights("forward", "backward"), reader.masks())
        data = reader.graph(edges)
        if data.task == "link":
            reader.add_held_out(data)
    return data


def read_part(path: str | PathLike[str], part: int) -> Data | HeteroData:
    """Reads one part of the folder that gpart partition wrote, as read_dataset would, with a row for each replica.

    `n_id` has each replica's dense id, `master` its master's part, and `degree` its neighbours in the whole graph.
    """
    folder = Folder(Path(path), PARTS)
    count = len(folder.manifest["parts"])
    if not 0 <= part < count:
        raise IndexError(f"{path} has the parts 0 to {count - 1}, and no part {part}")
    with reading(folder.manifest_path):
        reader = _Reader(folder, folder.manifest["dataset"], f"part-{part:04d}/")
        rows = torch.repeat_interleave(_integers(reader.vertices["local_degree"]))
        neighbors = _integers(reader.table("edges.arrow")["neighbor"])
        # The matrix is symmetric, so its upper half has each edge once, as a dataset does.
        upper, weights, masks = rows < neighbors, reader.weights("out", "in"), reader.masks()
        pairs = torch.stack([rows, neighbors])[:, upper]
        data = reader.graph(_Edges(pairs, None if weights is None else weights[:, upper], None if masks is None else masks[upper]))
        data.part, data.num_parts = part, count
    return data


def _integers(column: pa.ChunkedArray) -> Tensor:
    return torch.from_numpy(column.to_numpy().astype(np.int64))


def _floats(column: pa.ChunkedArray) -> Tensor:
    return torch.from_numpy(column.to_numpy().astype(np.float32))


def _pairs(folder: Folder, name: str) -> Tensor:
    if not folder.has(name):
        return torch.empty(2, 0, dtype=torch.int64)
    table = folder.table(name)
    return torch.stack([_integers(table["u"]), _integers(table["v"])])


@dataclass
class _Edges:
    """Each edge once, with the lower id in row 0. Row 0 of the weights is that of the arc from it, and row 1 that of the arc to it."""

    pairs: Tensor
    weights: Tensor | None
    masks: Tensor | None

    def arcs(self, up: Tensor, down: Tensor) -> tuple[Tensor, Tensor | None]:
        """Returns the arcs of the edges that are marked to run from the lower id, and of those marked to run to it."""
        index = torch.cat([self.pairs[:, up], self.pairs[:, down].flip(0)], dim=1)
        return index, None if self.weights is None else torch.cat([self.weights[0, up], self.weights[1, down]]).abs()

    def present(self) -> Tensor:
        """Marks both directions of each edge. An arc of weight zero is stored as −0, so only the bits tell it from none."""
        return torch.ones_like(self.pairs, dtype=torch.bool) if self.weights is None else self.weights.view(torch.int32) != 0


class _Reader:
    """Reads the files that a dataset and a part have in common."""

    def __init__(self, folder: Folder, info: dict[str, Any], prefix: str) -> None:
        self.folder, self.info, self.prefix = folder, info, prefix
        self.types: list[dict[str, Any]] = info.get("types", [])
        self.vertices = self.table("vertices.arrow")
        starts = [kind["first"] for kind in self.types]
        if "global" in self.vertices.column_names:
            starts = np.searchsorted(self.vertices["global"].to_numpy(), starts).tolist()
        # Type t has the rows from bounds[t] up to bounds[t + 1].
        self.bounds: list[int] = [*starts, len(self.vertices)]

    def has(self, name: str) -> bool:
        return self.folder.has(self.prefix + name)

    def table(self, name: str) -> pa.Table:
        return self.folder.table(self.prefix + name)

    def weights(self, up: str, down: str) -> Tensor | None:
        if not self.has("weights.arrow"):
            return None
        table = self.table("weights.arrow")
        return torch.stack([_floats(table[up]), _floats(table[down])])

    def masks(self) -> Tensor | None:
        return _integers(self.table("relations.arrow")["relations"]) if self.has("relations.arrow") else None

    def matrix(self, name: str, rows: int, width: int) -> Tensor:
        """Reads a file of features or targets, whether dense or sparse."""
        if rows == 0:
            return torch.empty(0, width)
        table = self.table(name)
        if "columns" not in table.column_names:
            return _floats(pc.list_flatten(table.column(0))).view(rows, width)
        matrix, row_of = torch.zeros(rows, width), torch.repeat_interleave(_integers(pc.list_value_length(table["columns"])))
        matrix[row_of, _integers(pc.list_flatten(table["columns"]))] = _floats(pc.list_flatten(table["values"]))
        return matrix

    def graph(self, edges: _Edges) -> Data | HeteroData:
        data = self.typed_graph(edges) if self.types else self.plain_graph(edges)
        data.task, data.directed = self.info.get("task", "class"), self.info.get("directed", False)
        return data

    def plain_graph(self, edges: _Edges) -> Data:
        data = Data()
        self.add_vertices(data, self.vertices, self.info["id_type"])
        self.add_labels(data, self.vertices)
        self.add_shared_features([(data, slice(None))])
        self.add_arcs(data, *edges.arcs(*edges.present()))
        return data

    def typed_graph(self, edges: _Edges) -> HeteroData:
        data = HeteroData()
        ranges = [(data[kind["name"]], slice(*self.bounds[t : t + 2])) for t, kind in enumerate(self.types)]
        all_labelled = not any(kind.get("labelled") for kind in self.types)
        for t, (kind, (store, rows)) in enumerate(zip(self.types, ranges, strict=True)):
            self.add_vertices(store, self.vertices[rows], kind.get("id_type", self.info["id_type"]))
            if all_labelled:
                self.add_labels(store, self.vertices, rows)
            elif kind.get("labelled"):
                self.add_labels(store, self.vertices[rows])
            if own := kind.get("features"):
                store.x = self.matrix(f"features-{t}.arrow", store.num_nodes, own["width"])
                store.update({attribute: own[key] for attribute, key in _FEATURE_FIELDS.items() if key in own})
        self.add_shared_features(ranges)
        for relation, index, weights in self.relations(edges):
            self.add_arcs(data[self.edge_type(relation)], self.within_types(index, relation), weights)
        return data

    def add_vertices(self, store: Any, vertices: pa.Table, id_type: str) -> None:
        store.num_nodes, store.ids = len(vertices), np.array(vertices["id"].cast(pa.type_for_alias(id_type)).to_numpy())
        if "global" in vertices.column_names:
            for attribute, column in _REPLICA_COLUMNS.items():
                store[attribute] = _integers(vertices[column])

    def add_labels(self, store: Any, labelled: pa.Table, rows: slice = slice(None)) -> None:
        """Takes some rows of all the vertices that may have a label."""
        if names := self.info.get("target_names"):
            store.y, store.output_names = self.matrix("targets.arrow", len(labelled), len(names))[rows], names
        elif classes := self.info["classes"]:
            store.y, store.output_names = _integers(labelled["label"])[rows], self.info.get("class_names") or list(map(str, range(classes)))
        else:
            return
        split = _integers(labelled["split"])[rows]
        for mask, code in _SPLITS.items():
            store[mask] = split == code

    def add_shared_features(self, ranges: list[tuple[Any, slice]]) -> None:
        if width := self.info["features"]["width"]:
            x = self.matrix("features.arrow", len(self.vertices), width)
            for store, rows in ranges:
                store.x = x[rows]
                store.update({attribute: self.info[attribute] for attribute in _FEATURE_FIELDS if attribute in self.info})

    def add_arcs(self, store: Any, index: Tensor, weights: Tensor | None) -> None:
        store.edge_index = index
        if self.info.get("weighted"):
            store.edge_weight = torch.empty(0) if weights is None else weights

    def relations(self, edges: _Edges) -> Iterator[tuple[dict[str, Any], Tensor, Tensor | None]]:
        """Yields each relation with its arcs and their weights."""
        low, high = torch.bucketize(edges.pairs, torch.tensor(self.bounds), right=True) - 1
        bits_taken: Counter[tuple[int, int]] = Counter()
        for relation in self.info["relations"]:
            source, target = relation["from"], relation["to"]
            ends = min(source, target), max(source, target)
            between = (low == ends[0]) & (high == ends[1])
            directions = []
            for exists in (source <= target, source >= target):
                has_bit = edges.masks is None or (edges.masks >> bits_taken[ends]) & 1 == 1
                directions.append(between & has_bit & exists)
                bits_taken[ends] += exists
            yield relation, *edges.arcs(*directions)

    def edge_type(self, relation: dict[str, Any]) -> tuple[str, str, str]:
        return self.types[relation["from"]]["name"], relation["name"], self.types[relation["to"]]["name"]

    def within_types(self, index: Tensor, relation: dict[str, Any]) -> Tensor:
        return index - torch.tensor([[self.bounds[relation["from"]]], [self.bounds[relation["to"]]]])

    def add_held_out(self, data: Data | HeteroData) -> None:
        relation = next((relation for relation in self.info.get("relations", []) if relation.get("predicted")), None)
        for name in _HELD_OUT:
            pairs = _pairs(self.folder, name + ".arrow")
            if relation is None:
                data[name] = pairs
            else:
                data.predicted = self.edge_type(relation)
                data[data.predicted][name] = self.within_types(pairs.flip(0) if relation["from"] > relation["to"] else pairs, relation)
