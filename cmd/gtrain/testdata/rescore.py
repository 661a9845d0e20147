"""Check a run of two classes against its predictions.parquet, and that against the table it came from.

Usage: rescore.py TABLE RUN...
"""

import csv
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

Scores = NDArray[np.float64]
Truth = NDArray[np.bool_]


def auc(scores: Scores, truth: Truth) -> float:
    gaps = scores[truth][:, None] - scores[~truth]
    return float(np.mean((gaps > 0) + (gaps == 0) / 2))


def average_precision(scores: Scores, truth: Truth) -> float:
    return float(np.mean([truth[scores >= score].mean() for score in scores[truth]]))


def f1(claimed: Truth, truth: Truth) -> float:
    return float(2 * (claimed & truth).sum() / (claimed.sum() + truth.sum()))


def check(rows: dict[str, dict[str, str]], run: Path) -> None:
    summary: dict[str, Any] = json.loads((run / "summary.json").read_text())
    table = pq.read_table(run / "predictions.parquet")
    assert table.column_names == ["id", "prediction", "confidence", "split", "label", "score_fraud", "score_honest"], table.column_names
    got = {name: np.array(values) for name, values in table.to_pydict().items()}
    assert sorted(got["id"]) == sorted(rows)
    for name in ("label", "split"):
        assert list(got[name]) == [rows[key][name] or None for key in got["id"]], name

    assert summary["positive_class"] == "fraud"
    scores, truth = got["score_fraud"] - got["score_honest"], got["label"] == "fraud"
    metric = {"auc": auc, "ap": average_precision}[summary["metric"]]
    for split in ("train", "valid", "test"):
        within = got["split"] == split
        assert abs(metric(scores[within], truth[within]) - summary[f"{split}_score"]) < 1e-12, split

    valid, claimed = got["split"] == "valid", scores >= summary["threshold_log_odds"]
    assert f1(claimed[valid], truth[valid]) == max(f1(scores[valid] >= score, truth[valid]) for score in scores[valid])
    assert np.isclose(summary["threshold"], np.exp(-np.logaddexp(0, -summary["threshold_log_odds"])))
    assert np.array_equal(got["prediction"] == "fraud", claimed if summary.get("follows_threshold") else scores >= 0)
    print(np.mean(got["confidence"] == 1))


if __name__ == "__main__":
    with open(sys.argv[1], newline="") as file:
        by_id = {row["id"]: row for row in csv.DictReader(file)}
    for folder in sys.argv[2:]:
        check(by_id, Path(folder))
