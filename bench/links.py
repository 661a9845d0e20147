"""Test scores on the public link sets, from their files as they are, beside the PyTorch Geometric reference.

Each seed draws its own split. gtrain runs with its default cache and bits, and the reference
trains on gpart's export of the same split. Scores are means over the seeds.
"""

import argparse
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness import BIN, heading, row, run, summary

EVERY_SET = "--layers 3 --epochs 60"
CITATION_SPLIT = "--valid-fraction 0.1 --test-fraction 0.2"
RATINGS_SPLIT = "--two-sided --valid-fraction 0.1"
FEATURES = "--metric hits@100 --pre-linear --hidden 128"
LEARNED = "--embed 64 --lr 0.05"
RATINGS = f"--metric recall@20 {LEARNED} --popularity 0.5 --eval-every 20"


@dataclass
class LinkSet:
    path: str
    gpart: str
    gtrain: str


SETS = {
    "cora": LinkSet("ogb/cora", CITATION_SPLIT, f"{FEATURES} --input-dropout 0.6"),
    "citeseer": LinkSet("ogb/citeseer", CITATION_SPLIT, f"{FEATURES} --input-dropout 0.6"),
    "pubmed": LinkSet("ogb/pubmed", CITATION_SPLIT, f"{FEATURES} --popularity 0.5"),
    "ppi": LinkSet("links/ppi", "--edge-label-column label", f"--metric auc {LEARNED} --popularity 1"),
    "yeast": LinkSet("links/yeast/Yeast.txt", "", f"--metric auc {LEARNED}"),
    "movielens": LinkSet("links/movielens/ratings.csv", f"{RATINGS_SPLIT} --time-column timestamp", RATINGS),
    "movielens-random": LinkSet("links/movielens/ratings.csv", RATINGS_SPLIT, RATINGS),
}


def trial(args: argparse.Namespace, data: LinkSet, seed: int, work: Path) -> tuple[float, float, float]:
    """The test scores of gtrain, of the reference, and of gtrain's best untrained baseline."""
    source = [args.shared / "data" / data.path, "--task", "link", *data.gpart.split(), "--seed", seed, "--force"]
    flags = [*EVERY_SET.split(), *data.gtrain.split(), "--seed", seed, "--threads", args.threads]
    hosts, devices = args.layout.split("x")
    run(BIN / "gpart", "partition", *source, "--hosts", hosts, "--devices", devices, "-o", work / "parts")
    ours = summary(work / "parts", *flags, *args.setting.split())

    run(BIN / "gpart", "convert", *source, "-o", work / "dataset")
    run(BIN / "gpart", "export", work / "dataset", "--npz", work / "graph.npz", "--force")
    reference = run(args.python, "-B", args.shared / "reference/link.py", work / "graph.npz", "--fast", *flags).records[-1]
    return ours["test_score"], reference["test_score"], max(ours["baselines"].values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS), help=f"default: {', '.join(SETS)}")
    parser.add_argument("--shared", type=Path, default=Path("../shared"), help="has data/ and reference/")
    parser.add_argument("--python", default=sys.executable, help="one that has PyTorch Geometric")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--layout", default="2x2")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--setting", default="", help="more gtrain flags, as --setting=--exact")
    args = parser.parse_args()
    heading(f"{args.seeds} seeds at {args.layout} {args.setting}".strip(), "data", "gtrain", "reference", "difference", "best baseline")
    with tempfile.TemporaryDirectory() as work:
        for name in args.sets:
            trials = [trial(args, SETS[name], seed, Path(work)) for seed in range(args.seeds)]
            ours, reference, baseline = map(statistics.mean, zip(*trials, strict=True))
            row(name, f"{ours:.3f}", f"{reference:.3f}", f"{ours - reference:+.3f}", f"{baseline:.3f}")


if __name__ == "__main__":
    main()
