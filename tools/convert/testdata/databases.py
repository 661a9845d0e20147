"""Writes a typed graph with OGB's own saver, and as Parquet tables, into the working folder."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

# Without that module, importing ogb does not ask the network for its latest version.
sys.modules["outdated"] = None  # type: ignore[assignment]

from ogb.io import DatasetSaver  # noqa: E402


def save_with_ogb() -> None:
    saver = DatasetSaver("ogbn-tiny", is_hetero=True, version=1)
    graph = {
        "num_nodes_dict": {"paper": 3, "author": 3},
        "edge_index_dict": {
            ("author", "writes", "paper"): np.array([[0, 1], [0, 2]]),
            ("paper", "cites", "paper"): np.array([[0, 1, 2], [1, 0, 1]]),
        },
        "node_feat_dict": {"paper": np.array([[0.5], [1.5], [2.5]])},
    }
    saver.save_graph_list([graph])
    saver.save_target_labels({"paper": np.array([[1], [0], [1]])})
    splits = {name: {"paper": np.array([i])} for i, name in enumerate(["train", "valid", "test"])}
    saver.save_split(splits, split_name="time")
    Path("mapping").mkdir()
    Path("mapping/README.md").write_text("Made up.\n")
    saver.copy_mapping_dir("mapping")
    saver.save_task_info(task_type="classification", eval_metric="acc", num_classes=2)
    saver.get_meta_dict()
    saver.zip()


def save_tables() -> None:
    Path("tables").mkdir()
    papers = pd.DataFrame({"cites_paper_id": [2, None, 2], "size": [0.5, 1.5, 2.5]}, pd.RangeIndex(1, 4, name="id"))
    papers.to_parquet("tables/papers.parquet")
    pd.DataFrame({"author": ["ann", "bob", None], "paper_id": [1, 1, 3]}).to_parquet("tables/wrote.parquet")


save_with_ogb()
save_tables()
