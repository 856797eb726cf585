"""Times the benchmarks on this checkout and on another commit, in turns, and prints their ratios.

Usage: against.py COMMIT [pytest arguments]

Two pytest processes run the benchmarks of the checkout, each with one of the two builds. At every
`race` they wait, and time its first function only when they are told to, so that only one is ever
running.
"""

import io
import math
import os
import statistics
import subprocess
import sys
import tarfile
from collections import defaultdict
from multiprocessing.connection import Connection
from pathlib import Path
from socket import socketpair

ROOT = Path(__file__).parents[1]
SECONDS = 1  # for each benchmark, unless its least rounds take longer
LEAST_ROUNDS = 3


def git(*arguments):
    done = subprocess.run(["git", *arguments], cwd=ROOT, stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(done.returncode)
    return done.stdout


def build(commit):
    """The folder that has this commit compiled. It is kept for the next run."""
    name = git("rev-parse", "--short=12", "--verify", f"{commit}^{{commit}}").decode().strip()
    folder = ROOT / "build" / "against" / name
    if not (folder / "built").exists():
        print(f"Compiling {name}", flush=True)
        with tarfile.open(fileobj=io.BytesIO(git("archive", name))) as archive:
            archive.extractall(folder, filter="data")
        command = sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"
        subprocess.run(command, cwd=folder, check=True)
        (folder / "built").touch()
    return folder


class Side:
    """A pytest process that imports osbx from `folder`. It waits at the benchmark `name`."""

    def __init__(self, folder, arguments):
        ours, theirs = socketpair()
        self.log = ROOT / "build" / "against" / f"{folder.name}.log"
        command = [sys.executable, "-P", "-m", "pytest", "bench", "--continue-on-collection-errors"]
        with theirs, self.log.open("w") as log:
            self._process = subprocess.Popen(
                [*command, f"--turns={theirs.fileno()}", *arguments], cwd=ROOT, stdout=log,
                env=os.environ | {"PYTHONPATH": str(folder)}, pass_fds=[theirs.fileno()],
            )  # fmt: skip
        self._line = Connection(ours.detach())
        self.names = self._receive() or []
        self.name = self._receive()

    def _receive(self):
        try:
            return self._line.recv()
        except EOFError:
            self._process.wait()
            return None

    def time(self):
        """Of one call, and of the whole round. None if the call fails."""
        self._line.send(True)
        return self._receive()

    def go_on(self):
        self._line.send(False)
        self.name = self._receive()


def best_times(sides):
    """None if a side fails. The order changes every round, so that neither always goes first."""
    best, spent, rounds = dict.fromkeys(sides, math.inf), 0, 0
    while rounds < LEAST_ROUNDS or spent < SECONDS:
        for side in sides[:: -1 if rounds % 2 else 1]:
            if (times := side.time()) is None:
                return None
            best[side], spent = min(best[side], times[0]), spent + times[1]
        rounds += 1
    return list(best.values())


def main(commit, *arguments):
    folder = build(commit)
    sides = ours, theirs = Side(ROOT, arguments), Side(folder, arguments)
    if not ours.names:
        sys.exit(f"No benchmark was chosen; see {ours.log}")
    speeds, width = defaultdict(list), max(map(len, ours.names))
    print(f"{'benchmark':{width}}  {'checkout':>10}  {commit[:10]:>10}  speed over {commit}")
    for name in ours.names:
        waiting = [side for side in sides if side.name == name]
        if times := len(waiting) == 2 and best_times(sides):
            speed = times[1] / times[0]
            speeds[name.partition("[")[0]].append(speed)
            cells = (f"{1e3 * seconds:8.4g}ms" for seconds in times)
            print(f"{name:{width}}", *cells, f"{speed:.2f}", sep="  ")
        elif waiting:
            print(f"{name:{width}}  does not run on both; see the logs in {theirs.log.parent}")
        sys.stdout.flush()
        for side in waiting:
            side.go_on()
    for name, own in speeds.items():
        if len(own) > 1:
            print(f"{name}: median {statistics.median(own):.2f}, least {min(own):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:] or sys.exit(__doc__))
