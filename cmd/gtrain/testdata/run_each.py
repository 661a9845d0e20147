"""Runs a script's main once for each line of standard input, since PyTorch is slow to start.

A line has the arguments, separated by tabs. A form feed follows each run's output.
"""

import runpy
import sys
from pathlib import Path

script = Path(sys.argv[1])
sys.path.insert(0, str(script.parent))
sys.dont_write_bytecode = True
main = runpy.run_path(str(script))["main"]
for line in sys.stdin:
    sys.argv[1:] = line.rstrip("\n").split("\t")
    main()
    print("\f", end="", flush=True)
