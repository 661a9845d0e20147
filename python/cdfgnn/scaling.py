"""Scales a model's input by the figures in its file. As in gtrain, the sums are in float64 and the results in float32."""

from typing import Any

import torch
from torch import Tensor
from torch_geometric.utils import scatter


def scale_features(x: Tensor, normalize: str, scaling: dict[str, Any]) -> Tensor:
    """Applies --normalize. A table that no layer reads has no figures, and stays as it is."""
    if normalize == "row":
        return (x / x.abs().sum(dim=1, keepdim=True, dtype=torch.float64).clamp(min=1e-12)).float()
    if normalize == "standard" and scaling:
        return standardize(x, scaling)
    if normalize == "quantile" and (curves := scaling.get("quantiles")):
        scaled = x.clone()
        for curve in curves:
            scaled[:, curve["column"]] = _interpolate(x[:, curve["column"]].double(), curve["values"], curve["scores"])
        return scaled
    return x


def _moments(like: Tensor, scaling: dict[str, Any]) -> tuple[Tensor, Tensor]:
    """Returns each column's mean and divisor. A constant column is only shifted."""
    mean, spread = (like.new_tensor(scaling[key], dtype=torch.float64) for key in ("mean", "spread"))
    return mean, torch.where(spread > 0, spread, 1)


def standardize(x: Tensor, scaling: dict[str, Any]) -> Tensor:
    mean, divisor = _moments(x, scaling)
    return ((x - mean) / divisor).float()


def restore(x: Tensor, scaling: dict[str, Any]) -> Tensor:
    """Undoes standardize."""
    mean, divisor = _moments(x, scaling)
    return x * divisor + mean


def _interpolate(x: Tensor, values: list[float], scores: list[float]) -> Tensor:
    """NumPy's interp, on any device: linear between the knots, and flat beyond them."""
    if len(values) == 1:
        return torch.full_like(x, scores[0])
    knots, heights = x.new_tensor(values), x.new_tensor(scores)
    above = torch.searchsorted(knots, x).clamp(1, len(values) - 1)
    share = (x - knots[above - 1]) / (knots[above] - knots[above - 1])
    return torch.lerp(heights[above - 1], heights[above], share.clamp(0, 1))


def degree_columns(neighbours: Tensor, degree: Tensor) -> Tensor:
    """The columns of --degree-features, before they are standardized. `neighbours` has each edge once in each direction."""
    vertex, theirs = neighbours[0], degree[neighbours[1]].double()
    figures = ((theirs, "mean"), (theirs, "min"), (theirs, "max"), (1 / theirs, "sum"))
    columns = [scatter(values, vertex, dim_size=len(degree), reduce=reduce) for values, reduce in figures]
    return torch.stack([degree.double(), *columns], dim=1).log1p().float()
