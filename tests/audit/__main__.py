"""Print the audit of docs/audit.md. `python -m audit slopes:10-19 peaks` runs ten of the slopes, and all the peaks."""

import sys
import time
from collections import Counter

import numpy as np

chosen, sys.argv[1:] = sys.argv[1:], []  # PETSc would take them for its own options.

from . import families  # noqa: E402
from .outcome import VERDICTS, WRONG, outcome_of  # noqa: E402


def audit(name, family, seeds):
    outcomes = []
    for seed in seeds:
        began = time.process_time()
        outcomes.append(outcome := outcome_of(family, seed))
        print(f"{name} {seed}: {outcome.verdict}; {outcome.note} ({time.process_time() - began:.0f} s)", flush=True)
    counts = Counter(outcome.verdict for outcome in outcomes)
    print(f"\n{name}: " + ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS) + "\n")
    if kinds := sorted({outcome.kind for outcome in outcomes if outcome.error is not None}):
        print("| error | problems | least | 5% | median | 95% | largest |\n|---|--:|--:|--:|--:|--:|--:|")
    for kind in kinds:
        errors = [outcome.error for outcome in outcomes if outcome.kind == kind and outcome.error is not None]
        spread = " | ".join(f"{error:+.1%}" for error in np.percentile(errors, [0, 5, 50, 95, 100]))
        print(f"| {kind or name} | {len(errors)} | {spread} |")
    return counts[WRONG]


FAMILIES, wrong = families(), 0
for choice in chosen or FAMILIES:
    name, _, span = choice.partition(":")
    first, _, last = span.partition("-")
    seeds = range(int(first), int(last or first) + 1) if span else range(FAMILIES[name].SEEDS)
    wrong += audit(name, FAMILIES[name], seeds)
sys.exit(bool(wrong))
