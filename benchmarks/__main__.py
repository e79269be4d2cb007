"""Measure speed and memory against their targets, and print a Markdown table."""

import argparse
import subprocess
import sys
import warnings
from pathlib import Path

import geocvr
from benchmarks.cases import CASES
from benchmarks.measuring import Inputs, Row
from geocvr._core.notes import logger


def as_line(row: Row) -> str:
    """Return a row of the table, which says so if the target is missed."""
    target, met = "", True
    if row.at_most is not None:
        target, met = f"≤ {row.at_most:g}", row.value <= row.at_most
    if row.at_least is not None:
        target, met = f"≥ {row.at_least:g}", row.value >= row.at_least
    digits = 1 if row.unit == "%" else 0 if row.value >= 30 else 1 if row.value >= 3 else 2
    verdict = target if met else f"{target}, **missed**"
    return f"| {row.work} | {row.value:.{digits}f} {row.unit} | {verdict} |"


def main() -> None:
    """Run the chosen cases, each in a new process so that memory and tables start empty."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that docs/performance.md lists")
    parser.add_argument("--ridepy", type=Path, help="the python of an environment with RidePy")
    parser.add_argument("--hive", type=Path, help="the python of an environment with HIVE")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--case", choices=CASES, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        logger.setLevel("WARNING")
        warnings.simplefilter("ignore", geocvr.GeocvrWarning)  # some loads are absurd on purpose
        for row in CASES[options.case](Inputs(options.data, options.ridepy, options.hive)):
            print(as_line(row), flush=True)
        return
    print("| Work | Measured | Target |\n|---|---|---|", flush=True)
    command = [sys.executable, "-m", "benchmarks", *sys.argv[1:], "--case"]
    failed = [name for name in options.only if subprocess.run([*command, name]).returncode]
    if failed:
        sys.exit(f"These cases failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
