"""Stacks the layers as gtrain does (internal/compiler/models), under the same names."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import torch
from torch import Tensor, nn
from torch_geometric.data import Data, HeteroData

from . import layers
from .description import Description
from .graph import UNTYPED
from .inputs import Inputs, prepare, reverse
from .rows import RowIDs
from .scaling import restore

_APPNP_HOPS, _APPNP_TELEPORT = 10, 0.1


class Model(nn.Module):
    """A model of gtrain, as load_model returns it. Its state_dict has the names of the file's tensors."""

    def __init__(self, description: Description, ids: RowIDs | None) -> None:
        super().__init__()
        self.description, self.ids = description, ids
        width = self._add_typed_input() if description.types else self._add_input()
        outputs = description.hidden if description.task == "link" else len(description.outputs)
        self.convs, self.skips, self.norms = nn.ModuleList(), nn.ModuleList(), nn.ModuleList()
        for layer in range(description.layers):
            width = self._add_layer(width, outputs, layer == description.layers - 1 and not description.post_linear)
        self.lin = nn.Linear(width, outputs) if description.post_linear else nn.Identity()
        self.hop = self._directed(layers.Hop) if description.model == "appnp" else None

    @property
    def output_names(self) -> list[str]:
        """The class, label or target of each column of the scores."""
        return self.description.outputs

    def prepare(self, data: Data | HeteroData) -> Inputs:
        """Matches and scales a graph. A training loop can do that once, and call the model with the result."""
        return prepare(data, self.description, self.ids)

    def forward(self, data: Data | HeteroData | Inputs) -> Tensor:
        """Returns gtrain's raw scores by dense id, of the labelled type if there is one. For links, it returns the final rows."""
        inputs = data if isinstance(data, Inputs) else self.prepare(data)
        description, rows = self.description, inputs.graph.rows
        x = self._typed_input(inputs) if description.types else {UNTYPED: self._input(inputs)}
        if isinstance(inputs.arcs, dict):
            x = self._typed_layers(x, inputs.arcs)
            scores = self.lin(torch.cat([x[kind] for kind in rows]))
        else:
            scores = self._layers(torch.cat(list(x.values())), inputs.arcs)
        if description.task == "link":
            return nn.functional.normalize(scores) / math.sqrt(description.temperature)
        return scores if description.labelled is None else scores[rows[description.labelled]]

    def score_pairs(self, data: Data | HeteroData | Inputs, pairs: Tensor) -> Tensor:
        """Returns a link model's score for each column of `pairs`, which is indexed as `test_edges` is."""
        if self.description.task != "link":
            raise ValueError(f"the model's task is {self.description.task}, so it scores no pairs")
        inputs = data if isinstance(data, Inputs) else self.prepare(data)
        graph = inputs.graph
        if graph.predicted is None:
            raise ValueError("the data needs `predicted`, the edge type that the pairs belong to")
        pairs = graph.dense(pairs, graph.predicted)
        z, popularity = self(inputs), self.description.popularity * graph.degree_in(graph.predicted).log1p()
        return (z[pairs[0]] * z[pairs[1]]).sum(dim=1) + popularity[pairs].sum(dim=0)

    def in_target_units(self, scores: Tensor) -> Tensor:
        """Turns a regression's raw scores, which are standardized, into its predictions."""
        if self.description.target_scaling is None:
            raise ValueError(f"the model's task is {self.description.task}, so it has no targets with units")
        return restore(scores, self.description.target_scaling)

    def _counts(self) -> dict[str, int]:
        """Counts the learned rows of each type."""
        return {kind: len(ids) for kind, ids in self.ids.spelled.items()} if self.ids else {}

    def _add_input(self) -> int:
        description = self.description
        width = description.input_width(UNTYPED) + description.embed
        self.embedding: Any = nn.Embedding(sum(self._counts().values()), description.embed) if description.embed else None
        self.pre: Any = nn.Linear(width, description.hidden) if description.pre_linear else nn.Identity()
        return description.hidden if description.pre_linear else width

    def _add_typed_input(self) -> int:
        hidden, widths = self.description.hidden, {kind: self.description.input_width(kind) for kind in self.description.types}
        self.embedding = layers.ByName({kind: nn.Embedding(count, hidden) for kind, count in self._counts().items()})
        self.pre = layers.ByName({kind: nn.Linear(width, hidden) for kind, width in widths.items() if width})
        return hidden

    def _add_layer(self, width: int, outputs: int, gives_scores: bool) -> int:
        description = self.description
        light = description.model == "lightgcn"
        out = width if light else outputs if gives_scores else description.hidden
        make = partial(layers.convolution, description.model, width, out, description.heads, gives_scores)
        if description.model == "hetero-sage":
            self.convs.append(layers.HeteroSAGEConv([*description.relations, *map(reverse, description.relations)], width, out))
        else:
            self.convs.append(make() if description.model == "appnp" else self._directed(make))
        if description.residual:
            self.skips.append(self._for_each_type(partial(nn.Linear, width, out)))
        if not gives_scores and not light:
            self.norms.append(self._for_each_type(partial(layers.norm, description.norm, out)))
        return out

    def _directed(self, make: Callable[[], nn.Module]) -> nn.Module:
        return layers.BothWays(make) if self.description.direction == "both" else make()

    def _for_each_type(self, make: Callable[[], nn.Module]) -> nn.Module:
        return layers.ByName({kind: make() for kind in self.description.types}) if self.description.model == "hetero-sage" else make()

    def _input(self, inputs: Inputs) -> Tensor:
        learned = [_look_up(self.embedding, rows) for rows in inputs.rows.values()]
        return self.pre(torch.cat([*inputs.features.values(), *learned], dim=1))

    def _typed_input(self, inputs: Inputs) -> dict[str, Tensor]:
        x = {kind: self.pre[kind](features) for kind, features in inputs.features.items()}
        for kind, rows in inputs.rows.items():
            x[kind] = x.get(kind, 0) + _look_up(self.embedding[kind], rows)
        return {kind: x[kind] for kind in inputs.graph.rows}

    def _layers(self, x: Tensor, arcs: tuple[Tensor, Tensor]) -> Tensor:
        light, total = self.description.model == "lightgcn", x
        for layer, conv in enumerate(self.convs):
            x = conv(x, *arcs) + (self.skips[layer](x) if self.skips else 0)
            if layer < len(self.norms):
                x = self.norms[layer](x).relu()
            if light:
                total = total + x
        z = scores = self.lin(total / (len(self.convs) + 1) if light else x)
        if self.hop is not None:
            for _ in range(_APPNP_HOPS):
                z = (1 - _APPNP_TELEPORT) * self.hop(z, *arcs) + _APPNP_TELEPORT * scores
        return z

    def _typed_layers(self, x: dict[str, Tensor], arcs: dict[Any, Tensor]) -> dict[str, Tensor]:
        for layer, conv in enumerate(self.convs):
            sums = conv(x, arcs)
            if self.skips:
                sums = {kind: sums.get(kind, 0) + skip(x[kind]) for kind, skip in cast(layers.ByName, self.skips[layer]).items()}
            x = x | sums
            if layer < len(self.norms):
                x = {kind: norm(x[kind]).relu() for kind, norm in cast(layers.ByName, self.norms[layer]).items()}
        return x


def _look_up(embedding: nn.Embedding, rows: Tensor) -> Tensor:
    rows = rows.to(embedding.weight.device)
    return embedding(rows.clamp(min=0)) * (rows >= 0).unsqueeze(1)
