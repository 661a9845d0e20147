"""What each of the compiler's optimizations gains, or how this gtrain compares with another.

A shared machine's speed drifts by more than most of these gains. So all variants of a workload run at
once, and take turns of a few epochs while the others are paused. A figure is the median over the
turns of a variant's time divided by the mean of two plain runs in the same turn. One of those starts
first and one last, since a process's speed also depends on the pages that it is given.
"""

import argparse
import json
import os
import re
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from harness import BIN, heading, row
from speed import WORKLOADS

DEEP = "--model sage --layers 4 --norm batch --residual --post-linear --dropout 0.2"
# A turn lasts at least so long, and its first epoch, which spans the pause, does not count.
TURN_SECONDS = 0.15


class Variant:
    """A gtrain that runs only during its turns."""

    def __init__(self, program: Path, data: Path, flags: list[str], without: str, folder: Path) -> None:
        command = [program, data, "-o", folder, "--epochs", "1000000", "--eval-every", "0", *flags]
        self.metrics, self.done = folder / "metrics.jsonl", 0
        self.process = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL, env=os.environ | {"CDFGNN_WITHOUT": without})

    def turn(self, epochs: int) -> float:
        """Run some epochs, and return the seconds of the quickest."""
        self.process.send_signal(signal.SIGCONT)
        while len(lines := self.lines()) <= self.done + epochs:
            if self.process.poll() is not None:
                raise SystemExit(f"{self.process.args!r} ended early")
            time.sleep(0.01)
        self.process.send_signal(signal.SIGSTOP)
        first, self.done = self.done + 1, len(self.lines())
        return min(json.loads(line)["seconds"] for line in lines[first:])

    def lines(self) -> list[str]:
        return self.metrics.read_text().split("\n")[:-1] if self.metrics.exists() else []

    def peak(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0])


def compare(data: Path, flags: list[str], contenders: list[tuple[Path, str]], turns: int) -> list[str]:
    """Return the time and the memory of each contender, relative to those of this gtrain."""
    plain, variants = (BIN / "gtrain", ""), list[Variant]()
    with tempfile.TemporaryDirectory() as work:
        try:
            for i, (program, without) in enumerate([plain, *contenders, plain]):
                variants.append(Variant(program, data, flags, without, Path(work) / str(i)))
                epochs = 1 + int(TURN_SECONDS / variants[-1].turn(1))
            times = [[variant.turn(epochs) for variant in variants] for _ in range(turns)]
            ratios = [statistics.median(2 * turn[i] / (turn[0] + turn[-1]) for turn in times) for i in range(len(variants))]
            return [f"{ratios[i]:.2f}, {variants[i].peak() / variants[0].peak():.2f}" for i in range(1, len(variants) - 1)]
        finally:
            for variant in variants:
                variant.process.kill()
                variant.process.wait()


def optimizations(data: Path) -> list[str]:
    """gtrain lists them when it refuses a name."""
    refusal = subprocess.run([BIN / "gtrain", data], env=os.environ | {"CDFGNN_WITHOUT": "?"}, capture_output=True, text=True)
    return refusal.stderr.strip().rpartition("one of ")[2].split(", ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("products", type=Path, help="products-10, as a dataset or as parts")
    parser.add_argument("attention", type=Path, help="the smaller graph, for gat")
    parser.add_argument("real", type=Path, nargs="*", help="more datasets or parts, for the default gcn and a deep sage")
    parser.add_argument("--against", type=Path, help="another gtrain to compare with, in place of the optimizations")
    parser.add_argument("--only", help="the optimizations to measure, with commas between them")
    parser.add_argument("--match", default="", help="take only the workloads whose names have this pattern")
    parser.add_argument("--turns", type=int, default=7)
    args = parser.parse_args()

    names = args.only.split(",") if args.only else optimizations(args.products)
    contenders = [(args.against, "")] if args.against else [(BIN / "gtrain", name) for name in names]
    heading("Time of an epoch, and peak memory before the prediction", "workload", *["the other gtrain"] if args.against else names)
    workloads = [(w.name, args.attention if w.model == "gat" else args.products, list(map(str, w.flags))) for w in WORKLOADS]
    workloads += [(f"{data.name} {name}", data, flags.split()) for data in args.real for name, flags in {"gcn": "", "deep": DEEP}.items()]
    for name, data, flags in workloads:
        if re.search(args.match, name):
            row(name, *compare(data, flags, contenders, args.turns))


if __name__ == "__main__":
    main()
