"""Time this checkout back to back with another, and check that both give the same bits.

git worktree add ../released e4365d3
.venv/bin/python -m benchmarks.versions ../released
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

ROUNDS = 3

# A case is a script for a new process. It prints its best time, and a checksum of its result.
_CASE = """
import timeit, zlib, rmlib
from rmlib.papers import barraquand2023, golmohammadi2023
sde = barraquand2023.model("holling")
network = golmohammadi2023.model(N=25_000, sigma=3.05, tau=0.5).with_start(R=16_000, F=11_000)
def run(model, end, **options):
    return rmlib.simulate(model, end, every=end, step=0.005, seed=1, threads=1, **options).values
checksum = zlib.crc32({0}.tobytes())
print(min(timeit.repeat(lambda: {0}, number=1, repeat=4)), checksum)
"""
CASES = {
    "default scheme, an ensemble": "run(sde, 100, paths=1024)",
    "Euler-Maruyama, an ensemble": "run(sde, 100, paths=2048, scheme='euler')",
    "Gillespie, an ensemble": "run(network, 10, paths=128)",
    "default scheme, one path": "run(sde, 20_000)",
    "Euler-Maruyama, one path": "run(sde, 50_000, scheme='euler')",
    "Gillespie, one path": "run(network, 200)",
}
EXAMPLE = """
import rmlib
model = rmlib.RosenzweigMacArthur(h=0.15).with_noise(h=rmlib.CIR(sigma=0.2))
print(rmlib.simulate_cycles(model, count=10_000, seed=1).period.sum().hex())
"""


def output_of(script: str, checkout: Path, **settings: str) -> str:
    environment = os.environ | {"PYTHONPATH": str(checkout), "RMLIB_PROGRESS": "0"} | settings
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, cwd=checkout, env=environment, text=True)


def measure(name: str, checkout: Path) -> tuple[float, str]:
    """The seconds that a case takes, and a text that stands for its result."""
    if name in CASES:
        seconds, checksum = output_of(_CASE.format(CASES[name]), checkout).split()
        return float(seconds), checksum
    with tempfile.TemporaryDirectory() as empty:
        began = perf_counter()
        result = output_of(EXAMPLE, checkout, NUMBA_CACHE_DIR=empty)
        return perf_counter() - began, result


def compare(other: Path) -> None:
    checkouts = other.resolve(), Path(__file__).resolve().parents[1]
    for name in [*CASES, "the README's example, nothing compiled"]:
        rounds = [[measure(name, checkout) for checkout in checkouts] for _ in range(ROUNDS)]
        (theirs, their_result), (ours, our_result) = map(min, zip(*rounds, strict=True))
        print(
            f"{name:<40}{theirs:7.2f} s there{ours:7.2f} s here{theirs / ours:6.2f} times as fast"
        )
        if our_result != their_result:
            raise SystemExit("The two checkouts give different numbers.")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "rmlib").is_dir():
        raise SystemExit(__doc__)
    compare(Path(sys.argv[1]))
