"""Runs the benchmarks whose names contain one of the arguments; with none, all."""

import importlib
import sys
from pathlib import Path

from benchmarks import Missing


def main(words: list[str]) -> None:
    print(f"{'':62}{'bcirun':>9}{'peer':>9}{'ratio':>7}  target")
    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        if words and not any(word in path.stem for word in words):
            continue
        print(path.stem.removeprefix("bench_"), flush=True)
        try:
            for row in importlib.import_module(f"benchmarks.{path.stem}").run():
                peer = f"{row.peer:9.3f}{row.ours / row.peer:7.2f}" if row.peer else " " * 16
                print(f"  {row.what:60}{row.ours:9.3f}{peer}  {row.target}", flush=True)
        except Missing as reason:
            print(f"  skipped: {reason}")


if __name__ == "__main__":
    main(sys.argv[1:])
