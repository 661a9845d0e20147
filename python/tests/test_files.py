"""Reads the files of every format version, and damaged ones."""

import csv
import json
import random
import shutil
import warnings
from pathlib import Path

import cdfgnn
import numpy as np
import safetensors.torch
import torch
from support import ROOT, Case, dataset_of, run, stores
from torch_geometric.data import Data, HeteroData

FIXTURES = [ROOT / "format/testdata" / version for version in ("v1", "v2", "v3", "v3-types")]
RELEASED = ROOT / "cmd/gtrain/testdata"


def arcs(data: Data | HeteroData) -> list[tuple]:
    """Lists each arc's relation, the ids of its ends, and its weight."""
    found = []
    for key, store in data.edge_items() if isinstance(data, HeteroData) else [((None, None, None), data)]:
        sources, targets = (stores(data)[kind].ids[end.numpy()] for kind, end in zip(key[::2], store.edge_index, strict=True))
        weights = store.edge_weight.tolist() if "edge_weight" in store else [1] * len(sources)
        found += [(key, *arc) for arc in zip(sources, targets, weights, strict=True)]
    return sorted(found)


def columns(index: np.ndarray, weights: np.ndarray | None = None) -> list[tuple]:
    return sorted(zip(*index.tolist(), *([] if weights is None else [weights.tolist()]), strict=True))


class Datasets(Case):
    def test_they_hold_what_gpart_exports(self) -> None:
        datasets = [fixture / "dataset" for fixture in FIXTURES]
        datasets += [dataset_of("typed", "link"), dataset_of("typed", "weighted")]
        for dataset in datasets:
            with self.subTest(dataset):
                data, npz = cdfgnn.read_dataset(dataset), self.folder() / "graph.npz"
                self.assertTrue(data.validate())
                run("gpart", "export", dataset, "--npz", npz)
                exported = dict(np.load(npz))
                if "edge_index" in exported and isinstance(data, HeteroData):
                    continue  # two sides are exported as one graph
                for key, want in exported.items():
                    name, *owner = key.split(".")
                    store = data[owner[0] if len(owner) == 1 else tuple(owner)] if owner else data
                    if name == "edge_index":
                        weights = exported.get(key.replace("index", "weight"))
                        self.assertEqual(columns(store.edge_index, store.get("edge_weight")), columns(want, weights), key)
                    elif name.endswith(("_edges", "_negatives")):
                        self.assertEqual(columns(store[name]), columns(want), key)
                    elif name != "edge_weight":
                        np.testing.assert_array_equal(store[name], want, key)

    def test_the_parts_add_up_to_the_dataset(self) -> None:
        for fixture in FIXTURES:
            with self.subTest(fixture.name):
                whole, parts = cdfgnn.read_dataset(fixture / "dataset"), [cdfgnn.read_part(fixture / "parts", part) for part in (0, 1)]
                self.assertEqual(sorted(arcs(parts[0]) + arcs(parts[1])), arcs(whole))
                first = 0
                for kind, store in stores(whole).items():
                    masters = []
                    for number, part in enumerate(parts):
                        own = stores(part)[kind]
                        masters += own.n_id[own.master == number].tolist()
                        for name in {"ids", "x", "y", "train_mask", "val_mask", "test_mask"} & set(store.keys()):
                            np.testing.assert_array_equal(own[name], store[name][own.n_id.numpy() - first], name)
                    self.assertEqual(sorted(masters), list(range(first, first + store.num_nodes)))
                    first += store.num_nodes

    def test_ids_have_their_own_type(self) -> None:
        data = cdfgnn.read_dataset(FIXTURES[3] / "dataset")
        self.assertEqual([store.ids.dtype for store in data.node_stores], [object, np.int64, np.int64, np.uint64])

    def test_every_damaged_file_is_named(self) -> None:
        dataset = shutil.copytree(FIXTURES[3] / "dataset", self.folder() / "dataset")
        for path in dataset.iterdir():
            whole = path.read_bytes()
            for damaged in (b"", whole[:-9], whole[:200] + bytes([whole[200] ^ 1]) + whole[201:]):
                path.write_bytes(damaged)
                self.assertRaisesRegex(cdfgnn.FormatError, f"{path.name}: the file is damaged", cdfgnn.read_dataset, dataset)
            path.write_bytes(whole)

    def test_other_folders_are_refused(self) -> None:
        self.assertRaisesRegex(cdfgnn.FormatError, "use read_part", cdfgnn.read_dataset, FIXTURES[0] / "parts")
        self.assertRaisesRegex(cdfgnn.FormatError, "use read_dataset", cdfgnn.read_part, FIXTURES[0] / "dataset", 0)
        self.assertRaisesRegex(IndexError, "no part 2", cdfgnn.read_part, FIXTURES[0] / "parts", 2)
        folder = self.folder()
        self.assertRaisesRegex(FileNotFoundError, "manifest.json is missing", cdfgnn.read_dataset, folder)
        (folder / "manifest.json").write_text('{"kind": "cdfgnn-dataset", "version": 4}')
        self.assertRaisesRegex(cdfgnn.FormatError, "version 4 is newer", cdfgnn.read_dataset, folder)


class Models(Case):
    def whole(self, parts: Path) -> Data:
        """Joins the two parts of a fixture that has no dataset."""
        pieces = [cdfgnn.read_part(parts, part) for part in (0, 1)]
        dense = torch.cat([piece.n_id for piece in pieces])
        replica = torch.empty(int(dense.max()) + 1, dtype=torch.int64).scatter_(0, dense, torch.arange(len(dense)))
        data = Data(x=torch.cat([piece.x for piece in pieces])[replica], ids=np.concatenate([piece.ids for piece in pieces])[replica])
        data.edge_index = torch.cat([piece.n_id[piece.edge_index] for piece in pieces], dim=1)
        if "edge_weight" in pieces[0]:
            data.edge_weight, data.feature_names = torch.cat([piece.edge_weight for piece in pieces]), pieces[0].feature_names
        return data

    def test_released_models_predict_as_they_did(self) -> None:
        for version, names in ((1, ["confidence"]), (2, ["price", "days"])):
            with self.subTest(version), torch.no_grad():
                folder = RELEASED / f"version-{version}"
                model, data = cdfgnn.load_model(folder / "run/model.safetensors"), self.whole(folder / "parts")
                rows = {row["id"]: row for row in csv.DictReader((folder / "run/predictions.csv").read_text().splitlines())}
                got = model(data).softmax(1).amax(1, keepdim=True) if version == 1 else model.in_target_units(model(data))
                np.testing.assert_allclose(got, [[float(rows[str(id)][name]) for name in names] for id in data.ids], rtol=1e-5)

    def test_models_of_every_version_are_saved_for_gtrain(self) -> None:
        for version in (1, 2, 3):
            with self.subTest(version):
                folder, saved = RELEASED / f"version-{version}", self.folder() / "saved.safetensors"
                cdfgnn.save_model(cdfgnn.load_model(folder / "run/model.safetensors"), saved)
                results = []
                for path in (folder / "run/model.safetensors", saved):
                    output = self.folder() / "run"
                    run("gtrain", folder / "parts", "--init", path, "--epochs=0", "--embeddings", "-o", output)
                    results.append((output / "embeddings.arrow").read_bytes())
                self.assertEqual(*results)

    def test_a_long_list_of_ids_is_a_tensor(self) -> None:
        draw, folder = random.Random(1), self.folder()
        ids = [f"v{draw.randbytes(1000).hex()}" for _ in range(2200)]
        (folder / "edges.csv").write_text("source,target\n" + "".join(f"{u},{v}\n" for u, v in zip(ids[::2], ids[1::2], strict=True)))
        run("gpart", "convert", folder / "edges.csv", "--random-classes=2", "-o", folder / "dataset")
        run("gtrain", folder / "dataset", "--embed=2", "--hidden=2", "--epochs=1", "-o", folder / "run")
        model, saved = cdfgnn.load_model(folder / "run/model.safetensors"), folder / "saved.safetensors"
        cdfgnn.save_model(model, saved)
        self.assertIn("embedding.ids", safetensors.torch.load_file(saved))
        self.difference(model, saved, folder / "dataset")

    def test_damage_anywhere_is_refused_or_changes_nothing(self) -> None:
        source, path = RELEASED / "version-3/run/model.safetensors", self.folder() / "model.safetensors"
        whole, want = source.read_bytes(), cdfgnn.load_model(source)
        for at in range(0, len(whole), 3):
            for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
                path.write_bytes(damaged)
                try:
                    got = cdfgnn.load_model(path)
                except cdfgnn.FormatError as error:
                    self.assertIn(str(path), str(error))
                else:
                    self.assertEqual((got.description.fields, got.ids.stream), (want.description.fields, want.ids.stream))
                    torch.testing.assert_close(got.state_dict(), want.state_dict(), rtol=0, atol=0)

    def test_other_files_are_refused(self) -> None:
        source, path = RELEASED / "version-2/run/model.safetensors", self.folder() / "model.safetensors"
        tensors, fields = safetensors.torch.load_file(source), cdfgnn.load_model(source).description.fields
        for change, message in (({"version": 4}, "version 4 is newer"), ({"model": "new"}, "none of gcn"), ({"hidden": 5}, "has shape")):
            safetensors.torch.save_file(tensors, path, {"cdfgnn": json.dumps(fields | change)})
            self.assertRaisesRegex(cdfgnn.FormatError, message, cdfgnn.load_model, path)
        safetensors.torch.save_file(tensors, path)
        self.assertRaisesRegex(cdfgnn.FormatError, "does not describe its model", cdfgnn.load_model, path)
        torch.save(tensors, path)
        self.assertRaisesRegex(cdfgnn.FormatError, "no safetensors file", cdfgnn.load_model, path)

    def test_weights_that_diverged_do_not_replace_a_file(self) -> None:
        path = Path(shutil.copy(RELEASED / "version-2/run/model.safetensors", self.folder()))
        model, before = cdfgnn.load_model(path), path.read_bytes()
        next(model.parameters()).data[0] = torch.nan
        self.assertRaisesRegex(ValueError, "not finite", cdfgnn.save_model, model, path)
        self.assertEqual(path.read_bytes(), before)

    def test_scoring_one_part_of_several_warns(self) -> None:
        model = cdfgnn.load_model(RELEASED / "version-2/run/model.safetensors")
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            self.assertRaisesRegex(UserWarning, "lacks the edges", model, cdfgnn.read_part(RELEASED / "version-2/parts", 0))
