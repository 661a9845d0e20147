"""Runs the manual's Python, given as the argument, in each folder that a line of standard input names.

For each it prints a JSON line with the class probabilities, or with the error that stopped it, and then a form feed.
"""

import json
import os
import sys
from typing import Any

import torch

if __name__ == "__main__":
    torch.set_num_threads(1)
    for folder in sys.stdin.read().splitlines():
        os.chdir(folder)
        names: dict[str, Any] = {}
        try:
            exec(sys.argv[1], names)
            print(json.dumps({"probabilities": names["scores"].softmax(1).flatten().tolist(), "embeddings": names["embeddings"].shape}))
        except (AssertionError, KeyError, RuntimeError) as error:
            print(json.dumps({"error": repr(error)}))
        print("\f")
