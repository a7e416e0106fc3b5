"""Stands in for your program, which may be in any language: simulator.py INPUT OUTPUT."""

import json
import sys
from pathlib import Path

from model import simulate

run = json.loads(Path(sys.argv[1]).read_text())  # {"inputs": {...}, "seed": n}
Path(sys.argv[2]).write_text(json.dumps(simulate(run["inputs"], run["seed"])))
