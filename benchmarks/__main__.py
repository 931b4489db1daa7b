"""Run the named benchmarks, or all of them. Exits with 1 if a figure misses its Must."""

import argparse
import os
import platform
import sys
from importlib import import_module

from benchmarks.figures import HEADER
from benchmarks.registry import BENCHMARKS

# As in a worker. NumPy reads these when it is first imported, and the peers inherit them.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main() -> int:
    listing = "\n".join(f"  {name:<16}{purpose}" for name, purpose in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=f"{__doc__}\n\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")

    os.environ.update(_ONE_THREAD)
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    missed = 0
    for name in names:
        print(f"\n{name}: {BENCHMARKS[name]}\n{HEADER}", flush=True)
        for figure in import_module(f"benchmarks.{name}").measure():
            print(figure, flush=True)
            missed += figure.misses_must
    print(f"\n{missed} figures miss their Must." if missed else "\nEvery Must holds.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
