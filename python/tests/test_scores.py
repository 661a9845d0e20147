"""Compares the package's scores with gtrain's."""

import contextlib
import csv
import os
import re
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path

import cdfgnn
import torch
from support import CASES, ROOT, TOLERANCE, Case, dataset_of, run, stores


@contextlib.contextmanager
def working_in(folder: Path) -> Iterator[None]:
    before = Path.cwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


class EverySetting(Case):
    def setUp(self) -> None:
        # A model on the graph that it was trained on gives no cause for a warning.
        warnings.filterwarnings("error", module="cdfgnn")

    def test_a_loaded_model_gives_gtrains_scores(self) -> None:
        worst = 0.0
        for case in CASES:
            with self.subTest(case["name"]):
                path = Path(case["run"], "model.safetensors")
                worst = max(worst, self.difference(cdfgnn.load_model(path), path, case["dataset"]))
        print(f"load_model: in {len(CASES)} settings, the scores differ by at most {worst:.1e}")

    def test_a_model_trained_further_comes_back_through_init(self) -> None:
        worst = 0.0
        for case in CASES:
            with self.subTest(case["name"]):
                model, data = cdfgnn.load_model(Path(case["run"], "model.safetensors")), cdfgnn.read_dataset(case["dataset"])
                before = model(data).detach()
                model.train()(data).sin().sum().backward()
                torch.optim.Adam(model.parameters(), lr=0.01).step()
                self.assertGreater((model.eval()(data) - before).abs().max(), 10 * TOLERANCE)
                path = self.folder() / "tuned.safetensors"
                cdfgnn.save_model(model, path)
                worst = max(worst, self.difference(model, path, case["dataset"]))
                torch.testing.assert_close(cdfgnn.load_model(path)(data), model(data), rtol=0, atol=0)
        print(f"save_model: in {len(CASES)} settings, the scores differ by at most {worst:.1e}")

    def test_pairs_get_gtrains_scores(self) -> None:
        for layout in ("plain", "two-sided", "typed"):
            with self.subTest(layout):
                dataset = dataset_of("link", layout)
                data, folder = cdfgnn.read_dataset(dataset), self.folder()
                source, target = data.predicted[::2] if layout != "plain" else (None, None)
                pairs = (data[data.predicted] if source else data).test_edges
                ids = (stores(data)[source].ids[pairs[0]], stores(data)[target].ids[pairs[1]])
                (folder / "pairs.csv").write_text("source,target\n" + "".join(f"{u},{v}\n" for u, v in zip(*ids, strict=True)))
                run("gtrain", dataset, "--epochs=3", "--popularity=0.5", "--pairs", folder / "pairs.csv", "-o", folder / "run")
                want = [float(row["score"]) for row in csv.DictReader((folder / "run/pairs.csv").read_text().splitlines())]
                got = cdfgnn.load_model(folder / "run/model.safetensors").score_pairs(data, pairs)
                torch.testing.assert_close(got, torch.tensor(want), rtol=0, atol=TOLERANCE)


class Manual(Case):
    def setUp(self) -> None:
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/pytorch.md").read_text(), re.DOTALL)
        self.start, self.training, self.stock, self.embeddings = blocks

    def test_its_examples_run(self) -> None:
        folder = self.folder()
        shutil.copytree(next(case["dataset"] for case in CASES if case["name"].startswith("directed")), folder / "dataset")
        with working_in(folder):
            run("gtrain", "dataset", "--epochs=2", "--hidden=8", "--embeddings", "-o", "run")
            names: dict = {}
            exec(self.start + self.training + self.embeddings, names)
            self.assertEqual(names["embeddings"].shape, (names["data"].num_nodes, 8))
            self.difference(names["model"].eval(), folder / "tuned.safetensors", folder / "dataset")

    def test_it_says_which_models_fit_the_stock_classes(self) -> None:
        for case in CASES:
            with self.subTest(case["name"]):
                model, data = cdfgnn.load_model(Path(case["run"], "model.safetensors")), cdfgnn.read_dataset(case["dataset"])
                names = {"torch": torch, "model": model, "data": data}
                if case["fits_stock"]:
                    exec(self.stock, names)
                    torch.testing.assert_close(names["scores"], model(data), rtol=0, atol=TOLERANCE)
                else:
                    self.assertRaises((AssertionError, KeyError, RuntimeError, ValueError), exec, self.stock, names)
