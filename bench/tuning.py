"""What --tune gains over the defaults, and over random search given as many epochs.

Random search draws each flag evenly from the search's own space, and trains a draw for the default
200 epochs. Like the search it passes over settings that cost too much: here, those whose epoch is
more work than that of any trial. Scores are those of the test set, for the best on validation.
"""

import argparse
import json
import random
import statistics
import subprocess
import tempfile
from pathlib import Path

from harness import BIN, Record, heading, row, run, summary

EPOCHS = 200


def draw(space: list[Record], generator: random.Random) -> list[str]:
    return [f"--{knob['name']}={generator.choice(knob['values'])}" for knob in space]


def random_search(parts: Path, flags: list[str], search: Path, seed: int) -> Record:
    """Return the summary of the best draw, after as many epochs as the search in a folder had."""
    space = json.loads((search / "search.json").read_text())["space"]
    trials = [json.loads(line) for line in (search / "trials.jsonl").read_text().splitlines()]
    left, most_work = sum(trial["epochs"] for trial in trials), max(trial["epoch_work"] for trial in trials)
    generator, runs = random.Random(seed), []
    while left > 0:
        setting = [*flags, *draw(space, generator)]
        if summary(parts, *setting, "--dry-run")["epoch_work"] > most_work:
            continue
        command = [str(BIN / "gtrain"), str(parts), *setting, "--json", f"--epochs={min(left, EPOCHS)}"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode == 0:
            runs.append(json.loads(done.stdout))
        elif "not finite" in done.stderr:
            continue  # a draw that diverges is free
        else:
            raise SystemExit(done.stderr)
        left -= EPOCHS
    return max((r for r in runs if r["valid_score"] is not None), key=lambda r: r["valid_score"])


def scores(runs: list[Record]) -> str:
    values = [100 * r["test_score"] for r in runs]
    return f"{statistics.mean(values):.1f} ({', '.join(f'{value:.1f}' for value in values)})" if values else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--flags", default="", help="gtrain flags for all runs, as --flags='--metric auc'")
    parser.add_argument("--random-seeds", type=int, default=3, help="how many of the seeds get a random search too")
    args = parser.parse_args()
    heading(f"--tune {args.trials} {args.flags}".strip(), "data", "default", "tuned", "random search", "most CPU seconds of a search")
    for parts in args.parts:
        plain, tuned, drawn, seconds = [], [], [], []
        for seed in range(args.seeds):
            flags = [*args.flags.split(), f"--seed={seed}"]
            plain.append(summary(parts, *flags))
            with tempfile.TemporaryDirectory() as folder:
                search = run(BIN / "gtrain", parts, *flags, "--json", "--tune", args.trials, "-o", folder)
                tuned.append(search.records[0])
                seconds.append(search.cpu_seconds)
                if seed < args.random_seeds:
                    drawn.append(random_search(parts, flags, Path(folder), seed))
        row(parts.name, scores(plain), scores(tuned), scores(drawn), f"{max(seconds):.0f}")


if __name__ == "__main__":
    main()
