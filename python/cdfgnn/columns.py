"""Matches a graph's features with a model's, by name, by the rules of gtrain --init."""

import warnings
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from .description import Table
from .errors import listed


@dataclass
class _Columns:
    """One side's features. `derived` says, by a feature's index, how gpart made it from a column of the input."""

    names: list[str]
    derived: dict[int, dict[str, Any]]

    @staticmethod
    def of(names: list[str], derived: list[dict[str, Any]]) -> "_Columns":
        return _Columns(list(names), {entry["feature"]: entry for entry in derived})

    def kind(self, feature: int) -> str:
        return self.derived.get(feature, {}).get("kind", "")

    def source(self, feature: int) -> str:
        return self.derived.get(feature, {}).get("source", self.names[feature])

    def by_source(self, kind: str) -> dict[str, int]:
        return {entry["source"]: feature for feature, entry in self.derived.items() if entry["kind"] == kind}

    def made_from(self, sources: list[str]) -> list[int]:
        """Lists the features that come from some columns, if only as items of their lists."""
        items = tuple(source + "[" for source in sources)
        return [i for i in range(len(self.names)) if self.source(i) in sources or self.source(i).startswith(items)]

    def unmarked(self) -> int:
        """Counts the features before the markers of gaps, which come last."""
        count = len(self.names)
        while count and self.kind(count - 1) == "missing":
            count -= 1
        return count


def match_features(table: Table, store: Any, about: str) -> Tensor:
    """Returns the `x` of a Data or of one type in the model's columns. `about` starts each message."""
    x = getattr(store, "x", None)
    if x is None or x.shape[1] == 0:
        raise ValueError(f"{about}the model takes {table.width} features and the data has none")
    x = x.to_dense().float()
    if table.random and table.random != getattr(store, "random_features", None):
        _warn(f"{about}the model was trained on other random features than this graph has, so its predictions here mean little")
    model = _Columns.of(table.names, table.derived)
    data = _Columns.of(getattr(store, "feature_names", []), getattr(store, "derived_features", []))
    if data.names and len(data.names) != x.shape[1]:
        raise ValueError(f"{about}the data has {len(data.names)} feature_names for the {x.shape[1]} columns of x")
    if model == data and x.shape[1] == table.width:
        return x
    _lend_names(model, table.width, data, x.shape[1], about)
    blank = model.made_from(getattr(store, "empty_columns", []))
    _require_columns(model, data, set(blank), about)

    place, categorical = {name: feature for feature, name in enumerate(model.names)}, model.by_source("category")
    known = {feature: place[name] for feature, name in enumerate(data.names) if name in place}
    unseen = [name for i, name in enumerate(data.names) if i not in known and data.kind(i) == "category" and data.source(i) in categorical]
    if unseen:
        _warn(f"{about}the model never saw {listed(unseen)}, which counts as none of the column's values")
    matched = x.new_zeros(len(x), table.width)
    matched[:, list(known.values())] = x[:, list(known)]

    # gpart fills a gap with the mean of its own table, and the model expects that of its training data.
    markers = data.by_source("missing")
    for feature, column in known.items():
        if data.kind(feature) == "filled" and data.source(feature) in markers and (fill := _in_a_gap(table, model, column)) is not None:
            gaps = (x[:, markers[data.source(feature)]] != 0) & (x[:, feature] == data.derived[feature].get("fill", 0))
            matched[gaps, column] = fill
    for column in blank:
        matched[:, column] = _in_a_gap(table, model, column) or 0
    if blank:
        _warn(f"{about}column {listed(map(model.source, blank))} is empty in every row, so the model takes each of its cells for a gap")
    return matched


def _in_a_gap(table: Table, model: _Columns, feature: int) -> float | None:
    """Returns what one of the model's features is where its column has no value, if the file tells."""
    match model.kind(feature):
        case "missing":
            return 1
        case "category":
            return 0
        case "filled":
            return model.derived[feature].get("fill", 0)
    return table.scaling["mean"][feature] if table.scaling.get("mean") else None


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _lend_names(model: _Columns, model_width: int, data: _Columns, data_width: int, about: str) -> None:
    """Gives a side that has no names those of the other, in order."""
    if model.names and data.names:
        return
    if model.names and data_width in (model_width, model.unmarked()):
        data.names = model.names[:data_width]
        data.derived = {feature: entry for feature, entry in model.derived.items() if entry["kind"] == "category"}
        _warn(f"{about}the features have no names, so they are taken for the model's {listed(data.names)}, in that order")
    elif data.names and model_width in (data_width, data.unmarked()):
        model.names = data.names[:model_width]
        _warn(f"{about}the model's features have no names, so they are taken to be {listed(model.names)}, in that order")
    else:
        counts = f"the model takes {model_width} features and the data has {data_width}"
        raise ValueError(f"{about}{counts}, and without names on both sides they cannot be matched")


def _require_columns(model: _Columns, data: _Columns, blank: set[int], about: str) -> None:
    """Lets the data lack only a category, a marker of gaps, or a feature whose column is blank."""
    present, categorical = set(data.names), data.by_source("category")
    absent, uncoded = [], []
    for feature, name in enumerate(model.names):
        if name in present or feature in blank or model.kind(feature) == "missing":
            continue
        if model.kind(feature) == "category":
            if model.source(feature) not in categorical:
                uncoded.append(model.source(feature))
        elif name in categorical:
            raise ValueError(f'{about}the model takes column "{name}" as numbers, not as categories: leave it out of --categorical')
        else:
            absent.append(name)
    if absent:
        raise ValueError(f"{about}the model needs column {listed(absent)}, which is not among the data's features ({listed(data.names)})")
    if uncoded:
        raise ValueError(f"{about}the model needs the categories of column {listed(uncoded)}: convert with --categorical")
