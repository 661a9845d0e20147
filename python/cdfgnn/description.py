"""What a model file says about itself."""

from dataclasses import dataclass
from typing import Any

EdgeType = tuple[str, str, str]

_CHOICES = {
    "model": ("gcn", "sage", "gat", "gin", "appnp", "mlp", "lightgcn", "hetero-sage"),
    "norm": ("none", "layer", "batch"),
    "direction": ("forward", "backward", "ignore", "both"),
    "normalize": ("none", "row", "standard", "quantile"),
    "task": ("class", "multilabel", "regression", "link"),
}
_BY_COLUMN = ("standard", "quantile")
_LIMITS = {"layers": 64, "hidden": 1 << 16, "heads": 1 << 16}

DEGREE_COLUMNS = 5


@dataclass(frozen=True)
class Table:
    """The features that all vertices share, or those of one type."""

    width: int
    names: list[str]
    derived: list[dict[str, Any]]
    random: str | None
    scaling: dict[str, Any]

    @staticmethod
    def parse(fields: dict[str, Any]) -> "Table":
        table = Table(
            width=fields["features"],
            names=fields.get("feature_names", []),
            derived=fields.get("derived_features", []),
            random=fields.get("random_features"),
            scaling=fields.get("feature_scaling", {}),
        )
        columns = (table.names, table.scaling.get("mean"), table.scaling.get("spread"))
        if table.width < 0 or any(values and len(values) != table.width for values in columns):
            raise ValueError(f"its names or its scaling are not those of {table.width} features")
        return table


class Description:
    """The settings have the names of gtrain's flags. `fields` is the file's own JSON, which is saved again as it is."""

    def __init__(self, fields: dict[str, Any]) -> None:
        for key, choices in _CHOICES.items():
            if fields[key] not in choices:
                raise ValueError(f"its {key} is {fields[key]!r}, which is none of {', '.join(choices)}")
        for key, most in _LIMITS.items():
            if not 1 <= fields[key] <= most:
                raise ValueError(f"its {key} is {fields[key]}")
        self.fields = fields
        self.model: str = fields["model"]
        self.layers: int = fields["layers"]
        self.hidden: int = fields["hidden"]
        self.heads: int = fields["heads"]
        self.norm: str = fields["norm"]
        self.residual: bool = fields["residual"]
        self.pre_linear: bool = fields["pre_linear"]
        self.post_linear: bool = fields["post_linear"]
        self.direction: str = fields["direction"]
        self.normalize: str = fields["normalize"]
        self.embed: int = fields.get("embed", 0)
        self.degree_features: bool = fields.get("degree_features", False)
        self.task: str = fields["task"]
        self.weighted: bool = fields["weighted"]
        self.outputs: list[str] = fields["outputs"] or []
        self.target_scaling: dict[str, list[float]] | None = fields.get("target_scaling")
        self.temperature: float = fields["temperature"] if self.task == "link" else 1
        self.popularity: float = fields.get("popularity", 0)
        self.shared = Table.parse(fields)
        # A model has types only if each has an input map of its own.
        self.types = {kind["name"]: Table.parse(kind) for kind in fields.get("types", [])}
        self.labelled: str | None = next((kind["name"] for kind in fields.get("types", []) if kind.get("labelled")), None)
        self.relations = [self._edge_type(key) for key in fields.get("relations", [])]
        if not self.types and not self.shared.scaling and (self.degree_features or self.shared.width and self.normalize in _BY_COLUMN):
            raise ValueError("it lacks the figures by which its input is scaled")

    def table(self, kind: str) -> Table:
        """The features that a type of vertex takes."""
        own = self.types.get(kind)
        return own if own and own.width else self.shared

    def input_width(self, kind: str) -> int:
        """The width of a type's features and degree columns. A type with an input map and no features has neither."""
        width = self.table(kind).width
        return width + DEGREE_COLUMNS if self.degree_features and (width or not self.types) else width

    def _edge_type(self, key: str) -> EdgeType:
        """Splits from.name.to by the types' names, which may hold dots."""
        for source in self.types:
            for target in self.types:
                name = key[len(source) + 1 : -len(target) - 1]
                if key == f"{source}.{name}.{target}":
                    return source, name, target
        raise ValueError(f"its relation {key!r} joins none of its types")
