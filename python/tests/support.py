"""What the tests share. TestThePythonPackage in cmd/gtrain runs them, with gpart and gtrain on the path and CASES trained."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import cdfgnn
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import torch
from torch_geometric.data import Data, HeteroData

ROOT = Path(__file__).parents[2]
CASES = json.loads(os.environ["CDFGNN_CASES"])
TOLERANCE = 1e-4


def run(*words: object) -> str:
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise AssertionError(f"{words}: {done.stderr}")
    return done.stderr


def dataset_of(*words: str) -> str:
    """Returns the dataset of the first case that has all these words."""
    return next(case["dataset"] for case in CASES if set(words) <= set(case["name"].split()))


def stores(data: Data | HeteroData) -> dict:
    return dict(data.node_items()) if isinstance(data, HeteroData) else {None: data}


class Case(unittest.TestCase):
    def folder(self) -> Path:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        return Path(folder.name)

    def difference(self, model: cdfgnn.Model, path: Path, dataset: Path) -> float:
        """Requires that gtrain, given the file at path, scores a dataset as the model does. Returns the largest difference."""
        data, output, links = cdfgnn.read_dataset(dataset), self.folder() / "run", model.description.task == "link"
        result = "--embeddings" if links else "--predictions=parquet"
        run("gtrain", dataset, "--init", path, "--epochs=0", "--threads=1", "-o", output, result)
        with torch.no_grad():
            scores = model(data)
        if links:
            table = pa.ipc.open_file(output / "embeddings.arrow").read_all()
            want = np.array(table["embedding"].to_pylist())
        else:
            table = pq.ParquetFile(output / "predictions.parquet").read()
            want = np.column_stack([table["score_" + name] for name in model.output_names])
        labelled = model.description.labelled
        vertices = [(kind, str(id)) for kind, store in stores(data).items() if labelled in (None, kind) for id in store.ids]
        row_of = {vertex: row for row, vertex in enumerate(vertices)}
        kinds = table["type"].to_pylist() if "type" in table.column_names else [labelled] * len(table)
        rows = [row_of[kind, str(id)] for kind, id in zip(kinds, table["id"].to_pylist(), strict=True)]
        self.assertEqual(len(scores), len(vertices))
        self.assertEqual(scores[rows].shape, want.shape)
        if not links:
            self.assertEqual(len(rows), len(vertices))
        difference = float(np.abs(scores[rows].numpy() - want).max())
        self.assertLessEqual(difference, TOLERANCE)
        return difference
