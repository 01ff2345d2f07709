"""Runs many cases: PYTHONPATH=tests:build/python python -m campaign --cases 100000"""

import argparse
import json
import sys
import time
from pathlib import Path

from campaign import FAMILIES, run_case

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("families", nargs="*", help=", ".join(FAMILIES))
parser.add_argument("--cases", type=int, default=2000, help="in all, shared out by weight")
parser.add_argument("--first", type=int, default=0, help="the first seed")
parser.add_argument("--unsolved", action="store_true", help="list the unsolved cases too")
parser.add_argument("--json", type=Path, help="write the seeds of each outcome here")
arguments = parser.parse_args()

names = arguments.families or list(FAMILIES)
total = sum(FAMILIES[name].weight for name in names)
seeds = {}
for name in names:
    cases = -(-arguments.cases * FAMILIES[name].weight // total)
    own = seeds[name] = {"solved": [], "proven": [], "false": []}
    began = time.perf_counter()
    for seed in range(arguments.first, arguments.first + cases):
        try:
            outcome = run_case(name, seed)
        except AssertionError as claim:
            own["false"].append(seed)
            print(f"  false claim in {name} {seed}: {str(claim)[:200]}")
            continue
        own["solved"] += [seed] * outcome.solved
        own["proven"] += [seed] * outcome.proven
        if arguments.unsolved and not outcome.solved:
            print(f"  unsolved {name} {seed}: {outcome.note[:200]}")
    counts = ", ".join(f"{len(found)} {kind}" for kind, found in own.items())
    print(f"{name:26}{cases} cases: {counts}, {time.perf_counter() - began:.0f} s", flush=True)
    if arguments.json:
        arguments.json.write_text(json.dumps(seeds))
sys.exit(any(own["false"] for own in seeds.values()))
