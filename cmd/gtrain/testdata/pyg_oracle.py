"""Trains GIN and APPNP with PyTorch Geometric's own layers, as an oracle for gtrain's losses.

Each line of standard input is one run's arguments, separated by tabs, since PyTorch is slow to start.
A run prints a JSON line for each epoch, and then a form feed. The task is classification.
"""

import argparse
import json
import sys
from collections.abc import Callable

import numpy as np
import torch
from safetensors.torch import save_file
from torch import Tensor, nn
from torch_geometric.nn import APPNP, MLP, GINConv
from torch_geometric.utils import to_torch_csr_tensor, to_undirected

HOPS, TELEPORT = 10, 0.1


def adjacencies(graph: dict[str, Tensor], direction: str) -> list[Tensor]:
    """Return the [target, source] matrices to aggregate with. Only in this form does GINConv take weights."""
    edges, size = graph["edge_index"], len(graph["x"])
    weights = graph.get("edge_weight", torch.ones(edges.shape[1]))
    if direction == "ignore":
        edges, weights = to_undirected(edges, weights, size, reduce="max")
    along, against = (to_torch_csr_tensor(index, weights, size) for index in (edges.flip(0), edges))
    return {"backward": [against], "both": [along, against]}.get(direction, [along])


class BothWays(nn.Module):
    """The mean of two layers, as in PyG's DirGNNConv, which cannot take weights."""

    def __init__(self, make: Callable[[], nn.Module]) -> None:
        super().__init__()
        self.conv_in, self.conv_out = make(), make()

    def forward(self, x: Tensor, along: Tensor, against: Tensor) -> Tensor:
        return (self.conv_in(x, along) + self.conv_out(x, against)) / 2


class Dense(nn.Module):
    """A layer of the MLP that comes before APPNP's propagation."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.lin = nn.Linear(inputs, outputs)

    def forward(self, x: Tensor, *_: Tensor) -> Tensor:
        return self.lin(x)


def make_layer(args: argparse.Namespace, inputs: int, outputs: int) -> nn.Module:
    def gin() -> nn.Module:
        return GINConv(MLP([inputs, outputs, outputs], norm=None))

    if args.model == "appnp":
        return Dense(inputs, outputs)
    return BothWays(gin) if args.direction == "both" else gin()


def propagate(scores: Tensor, matrices: list[Tensor]) -> Tensor:
    if len(matrices) == 1:
        return APPNP(HOPS, TELEPORT)(scores, matrices[0])
    hops, z = [APPNP(K=1, alpha=0, cached=True) for _ in matrices], scores
    for _ in range(HOPS):
        z = (1 - TELEPORT) * (hops[0](z, matrices[0]) + hops[1](z, matrices[1])) / 2 + TELEPORT * scores
    return z


class Model(nn.Module):
    def __init__(self, args: argparse.Namespace, features: int, classes: int) -> None:
        super().__init__()
        widths = [args.hidden if args.pre_linear else features] + [args.hidden] * (args.layers - 1)
        widths.append(args.hidden if args.post_linear else classes)
        shapes = list(zip(widths[:-1], widths[1:], strict=True))
        norm = {"none": nn.Identity, "layer": nn.LayerNorm, "batch": nn.BatchNorm1d}[args.norm]
        self.propagates = args.model == "appnp"
        self.pre = nn.Linear(features, args.hidden) if args.pre_linear else nn.Identity()
        self.convs = nn.ModuleList(make_layer(args, *shape) for shape in shapes)
        self.skips = nn.ModuleList(nn.Linear(*shape) for shape in shapes if args.residual)
        self.norms = nn.ModuleList(norm(args.hidden) for _ in range(args.layers - (not args.post_linear)))
        self.lin = nn.Linear(args.hidden, classes) if args.post_linear else nn.Identity()

    def forward(self, x: Tensor, matrices: list[Tensor]) -> Tensor:
        x = self.pre(x)
        for i, conv in enumerate(self.convs):
            x = conv(x, *matrices) + (self.skips[i](x) if self.skips else 0)
            if i < len(self.norms):
                x = self.norms[i](x).relu()
        return propagate(self.lin(x), matrices) if self.propagates else self.lin(x)


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    parser.add_argument("graph", help="as gpart export --npz writes it")
    parser.add_argument("--save-init", required=True, help="where to write the starting weights")
    parser.add_argument("--model", choices=["gin", "appnp"], required=True)
    parser.add_argument("--norm", choices=["none", "layer", "batch"], default="none")
    parser.add_argument("--direction", choices=["forward", "backward", "ignore", "both"], default="forward")
    for flag in ("layers", "hidden", "epochs"):
        parser.add_argument(f"--{flag}", type=int, required=True)
    for flag in ("residual", "pre-linear", "post-linear"):
        parser.add_argument(f"--{flag}", action="store_true")
    parser.add_argument("--weight-decay", type=float, default=0)
    return parser.parse_args(arguments)


def train(args: argparse.Namespace) -> None:
    torch.manual_seed(0)
    graph = {name: torch.from_numpy(array) for name, array in np.load(args.graph).items()}
    matrices, labels, rows = adjacencies(graph, args.direction), graph["y"], graph["train_mask"]
    model = Model(args, graph["x"].shape[1], int(labels.max()) + 1)
    # GINConv's eps is a constant 0, which gtrain does not store.
    save_file({name: tensor for name, tensor in model.state_dict().items() if not name.endswith(".eps")}, args.save_init)
    adam = torch.optim.Adam(model.parameters(), lr=0.01, weight_decay=args.weight_decay)
    for _ in range(args.epochs):
        adam.zero_grad()
        loss = nn.functional.cross_entropy(model(graph["x"], matrices)[rows], labels[rows])
        loss.backward()
        adam.step()
        print(json.dumps({"loss": loss.item()}))


if __name__ == "__main__":
    torch.set_num_threads(1)
    for line in sys.stdin.read().splitlines():
        train(parse(line.split("\t")))
        print("\f")
