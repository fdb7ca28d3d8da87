"""Print the tables of docs/verification.md. Arguments name the checks to run."""

import sys

from . import all_checks

names, sys.argv[1:] = sys.argv[1:], []  # PETSc would take them for its own options.
CHECKS = all_checks()

misses = 0
for name in names or CHECKS:
    print(f"\n### {name}\n\n{CHECKS[name].__doc__}\n")
    print("| quantity | reference | ours | limit | met |\n|---|---|---|---|---|")
    for line in CHECKS[name](full=True):
        print(line, flush=True)
        misses += not line.holds
print(f"\n{misses} limits not met")
sys.exit(bool(misses))
