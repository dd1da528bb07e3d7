"""Measure, print, and rewrite the tables of the docs. Name some tables to measure only those."""

import sys

import footprint
import judges
import speed
import trusted
from harness import machine, publish
from threadpoolctl import threadpool_limits

TABLES = {
    "machine": ("performance.md", machine),
    "targets": ("performance.md", speed.targets),
    "judging": ("performance.md", speed.judging),
    "peers": ("performance.md", speed.peers),
    "scaling": ("performance.md", speed.scaling),
    "projection": ("performance.md", speed.projection),
    "startup": ("performance.md", footprint.startup),
    "large-files": ("performance.md", footprint.large_files),
    "many-series": ("performance.md", footprint.many_series),
    "trusted": ("verification.md", trusted.table),
    "oracle": ("verification.md", judges.oracle),
    "sweep": ("verification.md", judges.sweep),
    "identify": ("audit.md", judges.identifying),
    "catalogue": ("audit.md", judges.catalogue),
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(TABLES)
    if any(name not in TABLES for name in names):
        sys.exit(f"the tables are: {', '.join(TABLES)}")
    with threadpool_limits(1):  # for the baselines and the learners alike
        for name in names:
            page, measure = TABLES[name]
            publish(page, name, measure())
