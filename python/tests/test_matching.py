"""Gives a model other graphs than it was trained on, and compares with gtrain --init."""

import random
import warnings
from pathlib import Path

import cdfgnn
import torch
from support import CASES, Case, run
from torch_geometric.data import Data


def write(path: Path, rows: list[list]) -> Path:
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


class OtherGraphs(Case):
    empty: tuple[str, ...] = ()

    def customers(self, ids: list, columns: list[str], towns: str, gaps: tuple[str, ...], *flags: str) -> Path:
        draw, folder = random.Random(len(ids)), self.folder()

        def cell(column: str) -> object:
            if column in self.empty or column in gaps and draw.random() < 0.3:
                return ""
            return draw.choice(towns) if column == "town" else round(draw.gauss(len(ids) / 10, 2), 2)

        table = write(folder / "table.csv", [["id", *columns], *([id, *map(cell, columns)] for id in ids)])
        labels = write(folder / "labels.csv", [["id", "label"], *([id, draw.choice(["good", "bad"])] for id in ids)])
        edges = write(folder / "edges.csv", [["source", "target"], *(draw.sample(ids, 2) for _ in range(3 * len(ids)))])
        run("gpart", "convert", edges, "--features", table, "--labels", labels, "--missing=mean", "-o", folder / "dataset", *flags)
        return folder / "dataset"

    def ratings(self, header: list[str], users: range, items: range) -> Path:
        draw, folder = random.Random(1), self.folder()
        edges = write(folder / "edges.csv", [header, *([user, item] for user in users for item in draw.sample(items, 4))])
        run("gpart", "convert", edges, "--task=link", "--two-sided", "-o", folder / "dataset")
        return folder / "dataset"

    def trained(self, dataset: Path, *flags: str) -> tuple[cdfgnn.Model, Path]:
        path = self.folder() / "run/model.safetensors"
        run("gtrain", dataset, "--epochs=4", "--hidden=8", "--threads=1", "-o", path.parent, *flags)
        return cdfgnn.load_model(path), path

    def test_columns_go_by_name_and_gaps_take_the_training_mean(self) -> None:
        today = self.customers(list(range(40)), ["age", "town", "income", "debt"], "abc", ("age", "debt"), "--categorical=town")
        tomorrow = self.customers(list(range(70)), ["income", "new", "debt", "town", "age"], "bcd", ("age", "income"), "--categorical=town")
        for normalize in ("none", "row", "standard", "quantile"):
            with self.subTest(normalize), self.assertWarnsRegex(UserWarning, 'never saw "town=d"'):
                self.difference(*self.trained(today, "--normalize", normalize), tomorrow)

    def test_an_empty_column_is_all_gaps(self) -> None:
        columns = ["age", "town", "income", "debt"]
        model, path = self.trained(self.customers(list(range(40)), columns, "abc", ("age",), "--categorical=town"), "--normalize=quantile")
        self.empty = ("age", "income")
        with self.assertWarnsRegex(UserWarning, '"age", "income" is empty in every row'):
            self.difference(model, path, self.customers(list(range(70)), columns, "abc", (), "--categorical=town"))

    def test_two_sides_may_be_directed(self) -> None:
        edges = write(self.folder() / "edges.csv", [["user", "film"], *([user, user * step % 11] for user in range(20) for step in (1, 3))])
        dataset = edges.with_name("dataset")
        run("gpart", "convert", edges, "--two-sided", "--directed", "--random-features=3", "--random-classes=2", "-o", dataset)
        for direction in ("forward", "backward", "both"):
            with self.subTest(direction):
                self.difference(*self.trained(dataset, "--model=gcn", "--direction", direction), dataset)

    def test_a_missing_column_is_refused(self) -> None:
        model, _ = self.trained(self.customers(list(range(40)), ["age", "town"], "abc", (), "--categorical=town"))
        for columns, flags, message in ((["debt", "town"], ["--categorical=town"], 'column "age"'), (["age"], [], "categories of")):
            with self.assertRaisesRegex(ValueError, message):
                model(cdfgnn.read_dataset(self.customers(list(range(40)), columns, "abc", (), *flags)))

    def test_learned_rows_go_by_id(self) -> None:
        numbers = [-(2**63), -5, *range(0, 9000, 300), 2**63 - 1]
        unsigned, texts = [*range(30), 2**64 - 1], [f"é{'x' * i}" for i in range(0, 200, 7)]
        for today, tomorrow in ((numbers, [*numbers[:20], 1]), (unsigned, [*unsigned[9:], "text"]), (texts, [*texts[5:], "a"])):
            with self.subTest(today[0]), self.assertWarnsRegex(UserWarning, f"never saw 1 of {len(tomorrow)} vertices"):
                model, path = self.trained(self.customers(today, ["age"], "", ()), "--embed=4")
                self.difference(model, path, self.customers(tomorrow, ["age"], "", ()))

    def test_sides_go_by_name_or_else_by_order(self) -> None:
        model, path = self.trained(self.ratings(["user", "film"], range(20), range(15)), "--embed=4")
        for header in (["user", "film"], ["film", "user"], ["viewer", "movie"]):
            with self.subTest(header), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                self.difference(model, path, self.ratings(header, range(5, 25), range(3, 18)))
                self.assertEqual(any("are taken for" in str(warning.message) for warning in caught), "viewer" in header)

    def test_types_may_have_names_that_pytorch_reserves(self) -> None:
        for header in (["training", "items"], ["user.id", "film id"]):
            with self.subTest(header):
                dataset = self.ratings(header, range(20), range(15))
                model, path = self.trained(dataset, "--model=hetero-sage", "--norm=batch", "--residual")
                cdfgnn.save_model(model, path)
                self.difference(model, path, dataset)

    def test_types_go_by_name_and_rows_by_id(self) -> None:
        case = next(case for case in CASES if {"--model=hetero-sage", "typed"} <= set(case["name"].split()) and "link" not in case["name"])
        model, data = cdfgnn.load_model(Path(case["run"], "model.safetensors")), cdfgnn.read_dataset(case["dataset"])
        other = data.subgraph({"author": torch.arange(data["author"].num_nodes).flip(0)})
        other = data.from_dict(dict(reversed(other.to_dict().items())))
        self.assertEqual(other.node_types, data.node_types[::-1])
        torch.testing.assert_close(model(other), model(data))
        del other["author", "writes", "paper"]
        self.assertRaisesRegex(ValueError, 'lacks the model\'s relation "author.writes.paper"', model, other)

    def test_a_graph_made_in_python_needs_only_x_and_edge_index(self) -> None:
        dataset = self.customers(list(range(40)), ["age", "debt"], "", ())
        (model, _), data = self.trained(dataset, "--model=sage"), cdfgnn.read_dataset(dataset)
        untidy = torch.cat([data.edge_index, data.edge_index[:, :5], torch.tensor([[3], [3]])], dim=1)
        with self.assertWarnsRegex(UserWarning, 'taken for the model\'s "age", "debt"'):
            torch.testing.assert_close(model(Data(x=data.x, edge_index=untidy)), model(data))
