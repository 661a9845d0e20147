"""hetero-sage from DGL's HeteroGraphConv, on the npz that `gpart export` writes. It prints each epoch's seconds as JSON."""

import argparse
import json
import time
from pathlib import Path

import dgl
import numpy as np
import torch
from dgl.nn import HeteroGraphConv, SAGEConv
from torch import Tensor, nn


def arrays(archive: np.lib.npyio.NpzFile, kind: str) -> dict[str, Tensor]:
    return {key.partition(".")[2]: torch.from_numpy(archive[key]) for key in archive if key.startswith(kind + ".")}


class Model(nn.Module):
    def __init__(self, graph: dgl.DGLGraph, features: dict[str, Tensor], layers: int, hidden: int, classes: int) -> None:
        super().__init__()
        self.maps = nn.ModuleDict({kind: nn.Linear(rows.shape[1], hidden) for kind, rows in features.items()})
        self.rows = nn.ParameterDict({kind: nn.Parameter(0.1 * torch.randn(graph.num_nodes(kind), hidden))
                                      for kind in graph.ntypes if kind not in features})
        self.layers = nn.ModuleList(HeteroGraphConv({name: SAGEConv(hidden, hidden, "mean") for name in graph.etypes})
                                    for _ in range(layers))
        self.scores = nn.Linear(hidden, classes)

    def forward(self, graphs: list[dgl.DGLGraph], features: dict[str, Tensor], labelled: str, train: Tensor) -> Tensor:
        h = {kind: self.maps[kind](rows) for kind, rows in features.items()} | dict(self.rows.items())
        for layer, graph in zip(self.layers, graphs, strict=True):
            h = {kind: rows.relu() for kind, rows in layer(graph, h).items()}
        return self.scores(h[labelled][train])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path)
    for flag, default in {"epochs": 5, "layers": 2, "hidden": 64}.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    args = parser.parse_args()
    archive, arcs = np.load(args.dataset), {}
    for key, ends in arrays(archive, "edge_index").items():
        (source, name, target), (u, v) = key.split("."), ends.long()
        arcs[source, name, target], arcs[target, "rev_" + name, source] = (u, v), (v, u)
    graph = dgl.heterograph(arcs, {kind: int(count) for kind, count in arrays(archive, "num_nodes").items()}).int()
    features, [(labelled, labels)] = arrays(archive, "x"), arrays(archive, "y").items()
    train = arrays(archive, "train_mask")[labelled].nonzero().ravel()
    # As an expert would, the last layer takes only the relations that end at the labelled type.
    graphs = [graph] * (args.layers - 1) + [graph.edge_type_subgraph([r for r in graph.canonical_etypes if r[2] == labelled])]
    model = Model(graph, features, args.layers, args.hidden, int(labels.max()) + 1)
    adam = torch.optim.Adam(model.parameters(), 0.01)
    for epoch in range(1, args.epochs + 1):
        start = time.perf_counter()
        adam.zero_grad()
        loss = nn.functional.cross_entropy(model(graphs, features, labelled, train), labels.ravel()[train].long())
        loss.backward()
        adam.step()
        print(json.dumps({"epoch": epoch, "loss": loss.item(), "seconds": time.perf_counter() - start}), flush=True)


if __name__ == "__main__":
    main()
