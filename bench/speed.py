"""gtrain beside PyTorch at its best, `tuned gnn.py --prune`, and bf16 beside fp32.

An epoch's time is the median over a run, without its first two epochs. Both sides run the same
epochs, take turns for some rounds, and keep their best.
"""

import argparse
import os
import re
import statistics
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness import BIN, MIB, Timing, heading, partition, race, row, run, summary, timing, train

SMALL_SETS = ("ogb/cora", "ogb/amazon_photo", "ogb/tolokers", "tasks/minesweeper.npz")
SMALL_MODELS = {
    "gcn": "--model gcn", "sage": "--model sage", "gat": "--model gat --heads 4", "mlp": "--model mlp",
    "deep sage": "--model sage --layers 4 --norm batch --residual --post-linear --dropout 0.2",
}
# The whole job and bf16 are quick enough to repeat.
SHORT_ROUNDS = 3
# What keeps Go, PyTorch and each library that PyTorch may be built on from AVX-512.
WITHOUT_AVX512 = {
    "GODEBUG": "cpu.avx512f=off", "ATEN_CPU_CAPABILITY": "avx2", "OPENBLAS_CORETYPE": "Haswell",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2", "FBGEMM_ENABLE_INSTRUCTIONS": "AVX2", "ONEDNN_MAX_CPU_ISA": "AVX2",
}


@dataclass
class Workload:
    model: str
    layers: int
    hidden: int
    epochs: int
    more: str = ""

    @property
    def name(self) -> str:
        return f"{self.model} {self.layers}×{self.hidden} {self.more}".strip()

    @property
    def flags(self) -> list[object]:
        return ["--model", self.model, "--layers", self.layers, "--hidden", self.hidden, *self.more.split()]


WORKLOADS = [
    Workload("gcn", 2, 64, 20), Workload("gcn", 3, 256, 5), Workload("gcn", 3, 256, 5, "--dropout 0.5"),
    Workload("sage", 3, 256, 5, "--norm batch --dropout 0.5"), Workload("gat", 2, 64, 7, "--heads 4"),
]


@dataclass
class Bench:
    args: argparse.Namespace
    work: Path

    def graph(self, workload: Workload) -> Path:
        return self.args.attention if workload.model == "gat" else self.args.products

    def parts(self, data: Path) -> Path:
        folder = self.work / f"{data.name}-parts"
        return folder if folder.exists() else partition(data, "1x1", folder)

    def ours(self, data: Path, epochs: int, *flags: object) -> Timing:
        return train(self.parts(data), self.work / "run", epochs, "--eval-every", 0, *flags)

    def reference(self, data: Path, tuned: bool = True) -> list[object]:
        folder = self.args.shared / "reference"
        if data.suffix == ".npz":  # The reference reads only PyG's names.
            dataset, export = self.work / data.stem, self.work / data.name
            if not export.exists():
                run(BIN / "gpart", "convert", data, "-o", dataset)
                run(BIN / "gpart", "export", dataset, "--npz", export)
            data = export
        # tuned clears OpenBLAS's settings, so they are given again after it.
        again = ["env", *map("=".join, WITHOUT_AVX512.items())] if self.args.avx2 else []
        return [*[folder / "tuned"] * tuned, *again, sys.executable, "-B", folder / "gnn.py", data, "--prune"]

    def theirs(self, data: Path, epochs: int, *flags: object) -> Timing:
        outcome = run(*self.reference(data), "--epochs", epochs, "--eval-every", 0, *flags)
        return timing(outcome.records, outcome.peak_bytes)

    def workloads(self) -> list[Workload]:
        return [w for w in WORKLOADS if re.search(self.args.match, w.name)]

    def real_sets(self, names: tuple[str, ...] = SMALL_SETS) -> list[Path]:
        return [self.args.shared / "data" / name for name in names if re.search(self.args.match, name)]

    def epochs(self) -> None:
        results, peaks = [], []
        for w in self.workloads():
            peaks.append(run(self.args.kernels, "--limits").records[0])
            sides = (partial(side, self.graph(w), w.epochs, *w.flags) for side in (self.ours, self.theirs))
            results.append((w, *race(self.args.epoch_rounds, *sides)))
        # A busy neighbour can halve one reading of a limit.
        limits = {kind: max((peak[kind] for peak in peaks), default=0) for kind in ("flops", "bytes")}
        heading(f"An epoch, where FMAs reach {limits['flops'] / 1e9:.0f} GFLOP/s and memory reads {limits['bytes'] / 1e9:.0f} GB/s",
                "workload", "gtrain ms", "PyTorch ms", "speed-up", "of FMA limit", "of bandwidth")
        for w, ours, theirs in results:
            work = run(sys.executable, "-B", Path(__file__).with_name("work.py"), self.args.shared / "reference", self.graph(w), *w.flags).records[0]
            row(w.name, f"{ours.milliseconds:.1f}", f"{theirs.milliseconds:.0f}", f"{theirs.milliseconds / ours.milliseconds:.1f}×",
                *(f"{1000 * work[kind] / ours.milliseconds / limit:.0%}" for kind, limit in limits.items()))

    def memory(self) -> None:
        heading("Peak memory, against `gnn.py --prune` without `tuned`", "workload", "gtrain MiB", "PyTorch MiB", "ratio")
        for w in self.workloads():
            ours = self.ours(self.graph(w), 3, *w.flags)
            theirs = run(*self.reference(self.graph(w), tuned=False), "--epochs", 2, *w.flags)
            row(w.name, ours.peak_bytes // MIB, theirs.peak_bytes // MIB, f"{ours.peak_bytes / theirs.peak_bytes:.2f}")

    def small(self) -> None:
        heading("Speed-up of an epoch on real data, against the better of one thread and all", "data", *SMALL_MODELS)
        for data in self.real_sets():
            cells = []
            for flags in map(str.split, SMALL_MODELS.values()):
                ours, *theirs = race(self.args.rounds, partial(self.ours, data, 7, *flags), *(
                    partial(self.theirs, data, 7, *flags, "--threads", threads) for threads in {1, cores()}))
                cells.append(f"{min(theirs).milliseconds / ours.milliseconds:.1f}×")
            row(data.stem, *cells)

    def job(self) -> None:
        heading("From the OGB folder to predictions, 200 epochs with validation", "gtrain s", "PyTorch s", "speed-up")
        commands = [BIN / "gtrain", self.args.products, "-o", self.work / "run", "--force"], self.reference(self.args.products)
        ours, theirs = race(SHORT_ROUNDS, *(partial(lambda c: run(*c).seconds, command) for command in commands))
        row(f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.1f}×")

    def bf16(self) -> None:
        heading("bf16 against fp32", "workload", "speed-up", "memory")
        cases = [(w.name, self.graph(w), w.epochs, w.flags) for w in self.workloads()]
        cases += [(f"{data.stem} {name}", data, 50, SMALL_MODELS[name].split()) for data in self.real_sets() for name in ("gcn", "deep sage")]
        for name, data, epochs, flags in cases:
            whole, half = race(SHORT_ROUNDS, *(partial(self.ours, data, epochs, *flags, "--precision", p) for p in ("fp32", "bf16")))
            row(name, f"{whole.milliseconds / half.milliseconds:.2f}×", f"{half.peak_bytes / whole.peak_bytes:.2f}")

    def accuracy(self) -> None:
        seeds = range(self.args.seeds)
        heading(f"Test accuracy with bf16, in points, over {len(seeds)} seeds", "data", "model", "fp32", "change")
        for data in self.real_sets((*SMALL_SETS, "ogb/citeseer", "ogb/pubmed", "ogb/coauthor_cs")):
            for model in ("gcn", "sage"):
                whole, half = ([100 * summary(self.parts(data), "--model", model, "--dropout", 0.5, "--seed", seed, "--precision", p)["test_acc"]
                                for seed in seeds] for p in ("fp32", "bf16"))
                changes = [b - a for a, b in zip(whole, half)]
                row(data.stem, model, f"{statistics.mean(whole):.2f}", f"{statistics.mean(changes):+.2f} ± {statistics.stdev(changes) / len(seeds) ** 0.5:.2f}")


def cores() -> int:
    return len(os.sched_getaffinity(0))


def processor() -> str:
    lines = (line.split(":", 1) for line in Path("/proc/cpuinfo").read_text().splitlines() if ":" in line)
    facts = {name.strip(): value.strip() for name, value in lines}
    features = [name for name in ("avx2", "avx512f", "avx512_bf16") if name in facts.get("flags", "").split()]
    return f"{facts.get('model name', os.uname().machine)} (family {facts.get('cpu family', 'unknown')}; {', '.join(features) or 'no AVX2'}), {cores()} cores"


def main() -> None:
    tables = ["epochs", "memory", "small", "job", "bf16", "accuracy"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, required=True, help="the folder of reference/ and data/")
    parser.add_argument("--products", type=Path, required=True, help="products-10")
    parser.add_argument("--attention", type=Path, required=True, help="the smaller graph for gat")
    parser.add_argument("--kernels", type=Path, required=True, help="bench/kernels, built")
    parser.add_argument("--avx2", action="store_true", help="switch AVX-512 off on both sides")
    parser.add_argument("--only", choices=tables, action="append", help="print only this table")
    parser.add_argument("--match", default="", help="take only the workloads and data sets whose name matches this pattern")
    parser.add_argument("--epoch-rounds", type=int, default=3, help="the rounds of the first table")
    parser.add_argument("--rounds", type=int, default=3, help="those of the table of real data")
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    if args.avx2 and "avx512f" not in processor():
        print("\nThis processor has no AVX-512 to switch off.")
        return
    if args.avx2:
        os.environ.update(WITHOUT_AVX512)
    print(f"\n## {processor()}{', with AVX-512 off' * args.avx2}")
    with tempfile.TemporaryDirectory(dir=args.attention.parent) as work:
        for table in args.only or tables:
            getattr(Bench(args, Path(work)), table)()


if __name__ == "__main__":
    main()
