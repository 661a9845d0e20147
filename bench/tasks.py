"""An epoch of a link task and of a typed graph beside PyG's and DGL's, and how eight parts divide its memory."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

from harness import BIN, MIB, Timing, heading, race, row, run, timing, train

EPOCHS = 6


def theirs(tuned: Path, python: Path, script: Path, *arguments: object) -> Timing:
    outcome = run(tuned, python, "-B", script, *arguments, "--epochs", EPOCHS)
    return timing([record for record in outcome.records if "epoch" in record], outcome.peak_bytes)


def compare(title: str, data: Path, flags: list[str], peers: dict[str, partial[Timing]], rounds: int) -> None:
    ours = partial(train, data, data.with_suffix(".run"), EPOCHS, "--eval-every", 0, *flags)
    own, *others = race(rounds, ours, *peers.values())
    heading(title, "program", "ms an epoch", "of gtrain's", "peak MiB", "of gtrain's")
    for name, cost in zip(["gtrain", *peers], [own, *others], strict=True):
        row(name, f"{cost.milliseconds:.0f}", f"{cost.milliseconds / own.milliseconds:.1f}",
            cost.peak_bytes // MIB, f"{cost.peak_bytes / own.peak_bytes:.1f}")


def divide(data: Path, *models: list[str]) -> None:
    parts = data.with_suffix(".parts")
    run(BIN / "gpart", "partition", data, "--algo", "star", "--hosts", 2, "--devices", 4, "-o", parts)
    heading("At 2×4 by star", "flags", "one part, MiB", "largest MPI rank, MiB", "ratio")
    for flags in models:
        one = run(BIN / "gtrain", data, "--epochs", 2, *flags).peak_bytes
        # A launcher's peak resident set is that of its largest child.
        rank = run("mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", 1,
                   "-np", 8, BIN / "gtrain", parts, "--epochs", 2, "--timeout", "10m", *flags).peak_bytes
        row(" ".join(flags), one // MIB, rank // MIB, f"{rank / one:.3f}")


def exported(data: Path) -> Path:
    run(BIN / "gpart", "export", data, "--npz", data.with_suffix(".npz"))
    return data.with_suffix(".npz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["links", "types"])
    parser.add_argument("--edges", type=Path, help="for links: products-10, or any other edges")
    parser.add_argument("--reference", type=Path, required=True, help="the folder of link.py and typed.py")
    parser.add_argument("--pyg", type=Path, required=True, help="a Python that has PyG")
    parser.add_argument("--dgl", type=Path, help="for types: a Python that has DGL")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    baseline = partial(theirs, args.reference / "tuned")

    with tempfile.TemporaryDirectory() as work:
        data = Path(work) / "graph"
        if args.task == "links":
            run(BIN / "gpart", "convert", args.edges, "--task", "link", "-o", data)
            flags = ["--embed", "64", "--layers", "3", "--lr", "0.05"]
            link = partial(baseline, args.pyg, args.reference / "link.py", exported(data), "--fast", "--eval-every", 0, *flags)
            compare("LightGCN with 64 learned columns", data, flags, {"link.py --fast": link}, args.rounds)
            divide(data, flags)
            return
        run(BIN / "gpart", "generate", "--like-mag", 0.1, "-o", data)
        archive = exported(data)
        peers = {"typed.py": partial(baseline, args.pyg, args.reference / "typed.py", archive, "--eval-every", 0)}
        if args.dgl:
            peers["DGL"] = partial(baseline, args.dgl, Path(__file__).with_name("dgl_hetero.py"), archive)
        compare("hetero-sage 2×64 on a synthetic tenth of ogbn-mag", data, ["--model", "hetero-sage"], peers, args.rounds)
        divide(data, ["--model", "hetero-sage"], ["--model", "sage"])


if __name__ == "__main__":
    main()
