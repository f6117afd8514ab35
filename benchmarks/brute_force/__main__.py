"""python -m benchmarks.brute_force FIRST LAST [STUDY ...]: a line for each problem, by seed, and then the counts."""

from __future__ import annotations

import argparse
import time
from collections import Counter

import tomli_w

from benchmarks.brute_force.claims import CHECKS
from benchmarks.brute_force.judging import judge, sample_for

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("first", type=int)
parser.add_argument("last", type=int)
parser.add_argument("studies", nargs="*", default=list(CHECKS))
parser.add_argument("--show", action="store_true", help="print each problem's file")
options = parser.parse_args()

counts: Counter[str] = Counter()
for seed in range(options.first, options.last + 1):
    for study in options.studies:
        sample = sample_for(study, seed)
        if options.show:
            print(tomli_w.dumps(sample.tables))
        started = time.process_time()
        outcome, detail = judge(study, sample)
        counts[outcome] += 1
        seconds = time.process_time() - started
        print(f"{study} {seed} {outcome} [{' '.join(sample.features)}] {seconds:.1f} s {detail}", flush=True)
print(dict(counts))
