"""The ids of a model's learned rows, by which the rows find their vertices in any graph."""

import warnings
import zlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch
from torch import Tensor

from .errors import listed
from .graph import UNTYPED, Graph


class RowIDs:
    """`stream` is the list as the file has it, and `vertices` its description."""

    def __init__(self, stream: bytes, vertices: dict[str, Any]) -> None:
        self.stream = stream
        try:
            entries = zlib.decompress(stream)
        except zlib.error as error:
            raise ValueError(f"its list of ids cannot be read: {error}") from error
        ids = _texts(entries) if vertices["id_type"] == "utf8" else _numbers(entries).view(vertices["id_type"])
        if len(ids) != vertices["count"]:
            raise ValueError(f"it has {len(ids)} ids for {vertices['count']} learned rows")
        types = vertices.get("types") or [{"name": UNTYPED, "first": 0, "vertices": len(ids)}]
        self.first: dict[str, int] = {kind["name"]: kind["first"] for kind in types}
        self.spelled = {kind["name"]: _spell(ids[kind["first"] : kind["first"] + kind["vertices"]]) for kind in types}

    def sides(self, graph: Graph) -> dict[str, str]:
        """Pairs each of the graph's types with one that has rows: by name, or by order if the names differ."""
        if set(self.spelled) == set(graph.stores):
            return {kind: kind for kind in graph.stores}
        if len(self.spelled) != len(graph.stores):
            counts = f"the model's rows are of {len(self.spelled)} types of vertex, and the data has {len(graph.stores)}"
            raise ValueError(f"{counts}: convert both graphs alike, with --two-sided or without")
        warnings.warn(f"the data's types, {listed(graph.stores)}, are taken for the model's {listed(self.spelled)}", stacklevel=2)
        return dict(zip(graph.stores, self.spelled, strict=True))

    def find(self, kind: str, store: Any, first: int = 0) -> Tensor:
        """Returns the row of each of a store's vertices, or −1, if the rows of the type start at `first`."""
        if "ids" not in store:
            raise ValueError("the model has a learned row for each id, so the data needs `ids`, with that of each vertex")
        if len(store.ids) != store.num_nodes:
            raise ValueError(f"the data has {len(store.ids)} ids for {store.num_nodes} vertices")
        places = pc.index_in(_spell(store.ids), value_set=self.spelled[kind])
        if places.null_count:
            about = f'type "{kind}": ' if kind else ""
            unseen = f"{places.null_count} of {len(places)} vertices"
            warnings.warn(f"{about}the model never saw {unseen}, which get rows of zeros", stacklevel=2)
        return torch.tensor(pc.add(places.cast(pa.int64()), first).fill_null(-1).to_numpy())


def _spell(ids: Any) -> pa.Array:
    """Ids match as they are spelled, so 7 is "7" in a graph that also has ids of text."""
    return pa.array(ids.cpu().numpy() if isinstance(ids, Tensor) else ids).cast(pa.large_string())


def _numbers(entries: bytes) -> np.ndarray:
    """Decodes zigzag varints, each the difference from the id before."""
    octets = np.frombuffer(entries, np.uint8)
    ends = np.flatnonzero(octets < 0x80) + 1
    starts = np.concatenate([[0], ends[:-1]])
    shifts = 7 * (np.arange(len(octets)) - np.repeat(starts, ends - starts))
    zigzag = np.bitwise_or.reduceat((octets & 0x7F).astype(np.uint64) << shifts.astype(np.uint64), starts)
    one = np.uint64(1)
    return np.cumsum((zigzag >> one) ^ -(zigzag & one), dtype=np.uint64)


def _texts(entries: bytes) -> np.ndarray:
    """Decodes strings that each follow their length, as a varint."""
    texts, at = [], 0
    while at < len(entries):
        length, shift, more = 0, 0, True
        while more:
            length, more = length | (entries[at] & 0x7F) << shift, entries[at] >= 0x80
            shift, at = shift + 7, at + 1
        texts.append(entries[at : at + length].decode())
        at += length
    return np.array(texts, dtype=object)
