"""Measures doorward beside its peers: each server on one core, wrk on another."""

import argparse
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from . import scale, throughput
from .load import Wrk
from .servers import Bench

PARTS = {
    "files": throughput.files,
    "proxy": throughput.proxy,
    "large": throughput.large,
    "workers": throughput.workers,
    "flood": throughput.flood,
    "start": scale.start,
    "scale": scale.users_and_listings,
    "sessions": scale.sessions,
    "tools": scale.tools,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--rounds", type=int, default=25, help="runs of each contender")
    parser.add_argument("--seconds", type=int, default=1, help="length of a run")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        parser.error("the benchmark needs two cores")
    binary = Path(os.environ.get("DOORWARD_BINARY", "target/release/doorward")).resolve()
    for name in arguments.parts or PARTS:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as running:
            wrk = Wrk(cores[1], arguments.rounds, arguments.seconds)
            PARTS[name](Bench(Path(folder), binary, cores[0], wrk, running))


main()
