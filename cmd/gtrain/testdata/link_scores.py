"""Runs the link reference, whose path comes first, for a metric of each kind, with its ties settled.

The untrained baselines have many ties. The reference leaves their order to torch.topk, and to the rounding
of sums in float32. Here those sums are taken in float64 and then rounded, and the lower vertex wins a tie.
"""

import importlib
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(sys.argv.pop(1)).parent))
link: Any = importlib.import_module("link")
plain_baselines = link.baselines


def rounded(scorer: Any) -> Any:
    return link.Scorer(lambda pairs: scorer.pairs(pairs).astype(np.float32), lambda rows: scorer.rows(rows).astype(np.float32))


def stable_topk(scores: torch.Tensor, k: int) -> SimpleNamespace:
    return SimpleNamespace(indices=scores.argsort(dim=1, descending=True, stable=True)[:, :k])


link.baselines = lambda a: {name: rounded(scorer) for name, scorer in plain_baselines(a.astype(np.float64)).items()}
torch.Tensor.topk = stable_topk  # type: ignore
for metric in ("hits@50", "recall@10"):
    sys.argv += ["--metric", metric]
    link.main()
