"""Write constraints.txt, and check that it gives wheels for every system and Python we support.

    make pins                     keep each version that still fits
    make pins UPGRADE=--upgrade   take the newest

It needs the package index, and so is no part of `make test`.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from install import INTEL_MAC_NEWEST, NEWEST, OLDEST, ROOT

INTEL_MAC = "x86_64-apple-darwin"
SYSTEMS = [
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
    INTEL_MAC,
]

# uv keeps one version everywhere if it can, even one that has no wheel for some machines.
ON_INTEL_MACS = 'sys_platform == "darwin" and platform_machine == "x86_64"'
EXCEPTIONS = f"""\
argon2-cffi-bindings<26; {ON_INTEL_MACS}
nbconvert<7.18; {ON_INTEL_MACS}
numba<0.63; {ON_INTEL_MACS} and python_version < "3.14"
contourpy>=1.4; python_version >= "3.15"
numpy>=2.5; python_version >= "3.15"
pywavelets>=1.10; python_version >= "3.15"
scipy>=1.18; python_version >= "3.15"
"""
HEADER = "# Every package's version, written by `make pins` from the lists in pyproject.toml.\n"


def resolve(*arguments: object) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--no-annotate"]
    command += ["--no-header", "pyproject.toml", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def without_wheels(pins: Path) -> list[str]:
    """What the resolver says of each system and Python on which `make test` would compile."""

    def fault(system: str, minor: int) -> str:
        target = ["--python-version", f"3.{minor}", "--python-platform", system]
        result = resolve("--extra=test", "--constraint", pins, "--only-binary=:all:", *target)
        print(f"{system}, Python 3.{minor}: {'FAILS' if result.returncode else 'wheels'}")
        return result.stderr if result.returncode else ""

    with ThreadPoolExecutor(4) as pool:
        checks = [
            pool.submit(fault, system, minor)
            for system in SYSTEMS
            for minor in range(
                OLDEST[1], (INTEL_MAC_NEWEST if system == INTEL_MAC else NEWEST)[1] + 1
            )
        ]
    return [check.result() for check in checks if check.result()]


def main() -> None:
    constraints = ROOT / "constraints.txt"
    with tempfile.TemporaryDirectory() as scratch:
        pins, exceptions = Path(scratch, "pins.txt"), Path(scratch, "exceptions.in")
        pins.write_bytes(constraints.read_bytes())  # uv starts from the versions that are there
        exceptions.write_text(EXCEPTIONS, encoding="utf-8")
        everywhere = ["--universal", "--all-extras", "--python-version", f"3.{OLDEST[1]}"]
        result = resolve(exceptions, *everywhere, "--output-file", pins, *sys.argv[1:])
        if faults := [result.stderr] if result.returncode else without_wheels(pins):
            sys.exit("".join(dict.fromkeys(faults)) + "constraints.txt was left as it was.")
        text = HEADER + pins.read_text(encoding="utf-8")
    constraints.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
