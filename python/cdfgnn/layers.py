"""gtrain's layers. Each is PyG's own where that means the same, and has PyG's names for its tensors in any case."""

from collections.abc import Callable, Mapping
from typing import Any

from torch import Tensor, nn
from torch_geometric.nn import MLP, GATConv, GCNConv, LGConv, SAGEConv, SimpleConv
from torch_geometric.nn.conv.gcn_conv import gcn_norm
from torch_geometric.utils import scatter

from .description import EdgeType
from .graph import Arcs


class ByName(nn.ModuleDict):
    """A ModuleDict for the names of users' types. PyTorch's refuses "items" or "user.id", and PyG's respells them."""

    def __init__(self, modules: Mapping[str, nn.Module]) -> None:
        super().__init__()
        self._modules.update(modules)

    def __setattr__(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


class Dense(nn.Module):
    """The layer of mlp and appnp, which ignores the graph."""

    def __init__(self, width: int, out: int) -> None:
        super().__init__()
        self.lin = nn.Linear(width, out)

    def forward(self, x: Tensor, edge_index: Tensor, edge_weight: Tensor) -> Tensor:
        return self.lin(x)


class WeightedSAGEConv(nn.Module):
    """SAGEConv, whose mean is weighted by the edges."""

    def __init__(self, width: int, out: int) -> None:
        super().__init__()
        self.lin_l, self.lin_r, self.sum = nn.Linear(width, out), nn.Linear(width, out, bias=False), SimpleConv()

    def forward(self, x: Tensor, edge_index: Tensor, edge_weight: Tensor) -> Tensor:
        shares = edge_weight / scatter(edge_weight, edge_index[1], dim_size=len(x))[edge_index[1]]
        # The product comes first, since each arc holds a copy of its source's row, and the features may be very wide.
        return self.sum(x @ self.lin_l.weight.T, edge_index, shares) + self.lin_l.bias + self.lin_r(x)


class WeightedGINConv(nn.Module):
    """GINConv with ε = 0, whose sum is weighted by the edges."""

    def __init__(self, width: int, out: int) -> None:
        super().__init__()
        self.nn, self.sum = MLP([width, out, out], norm=None), SimpleConv(combine_root="sum")

    def forward(self, x: Tensor, edge_index: Tensor, edge_weight: Tensor) -> Tensor:
        first, second = self.nn.lins
        return second((self.sum(x @ first.weight.T, edge_index, edge_weight) + first.bias).relu())


class UnweightedGATConv(GATConv):
    """GATConv, which takes the edges' weights as the other layers do, and ignores them."""

    def forward(self, x: Tensor, edge_index: Tensor, edge_weight: Tensor) -> Tensor:
        return super().forward(x, edge_index)


class Hop(nn.Module):
    """LGConv on GCN's matrix, which has self loops: a layer of lightgcn, and a step of appnp."""

    def __init__(self) -> None:
        super().__init__()
        self.conv = LGConv(normalize=False)

    def forward(self, x: Tensor, edge_index: Tensor, edge_weight: Tensor) -> Tensor:
        return self.conv(x, *gcn_norm(edge_index, edge_weight, len(x)))


class BothWays(nn.Module):
    """The mean of a layer along the arcs and one against them: PyG's DirGNNConv, but with edge weights."""

    def __init__(self, make: Callable[[], nn.Module]) -> None:
        super().__init__()
        self.conv_in, self.conv_out = make(), make()

    def forward(self, x: Tensor, edge_index: Tensor, edge_weight: Tensor) -> Tensor:
        return (self.conv_in(x, edge_index, edge_weight) + self.conv_out(x, *Arcs(edge_index, edge_weight).reversed())) / 2


class HeteroSAGEConv(nn.Module):
    """PyG's HeteroConv of SAGEConvs, for any names. The result lacks a type that no relation reaches."""

    def __init__(self, relations: list[EdgeType], width: int, out: int) -> None:
        super().__init__()
        self.convs = ByName({self.key(relation): SAGEConv(width, out) for relation in relations})

    @staticmethod
    def key(relation: EdgeType) -> str:
        return f"<{'___'.join(relation)}>"

    def forward(self, x: dict[str, Tensor], arcs: dict[EdgeType, Tensor]) -> dict[str, Tensor]:
        sums: dict[str, Tensor] = {}
        for relation, edge_index in arcs.items():
            source, _, target = relation
            sums[target] = sums.get(target, 0) + self.convs[self.key(relation)]((x[source], x[target]), edge_index)
        return sums


def convolution(model: str, width: int, out: int, heads: int, gives_scores: bool) -> nn.Module:
    """Returns a layer that takes x, edge_index and edge_weight."""
    if model == "gat":
        return UnweightedGATConv(width, out if gives_scores else out // heads, heads, concat=not gives_scores)
    if model == "lightgcn":
        return Hop()
    return {"gcn": GCNConv, "sage": WeightedSAGEConv, "gin": WeightedGINConv, "mlp": Dense, "appnp": Dense}[model](width, out)


def norm(kind: str, width: int) -> nn.Module:
    """PyG's own norms differ from PyTorch's, in their names and in what they average over."""
    return {"none": nn.Identity, "layer": nn.LayerNorm, "batch": nn.BatchNorm1d}[kind](width)
