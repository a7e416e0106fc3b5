"""Running trials side by side, and writing the results into the docs."""

import argparse
import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from simscreen.study.threads import use_one_thread

DOCS = Path(__file__).parents[1] / "docs"


def command_line(description: str | None, parts: Iterable[str] = ()) -> argparse.Namespace:
    parser, parts = argparse.ArgumentParser(description=description), list(parts)
    parser.add_argument("--jobs", type=int, default=2, help="processes (default: 2)")
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="run only these parts")
    use_one_thread()
    return parser.parse_args()


def in_parallel(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], jobs: int) -> list[Any]:
    with ProcessPoolExecutor(jobs, initializer=use_one_thread) as pool:
        return list(pool.map(function, *zip(*tasks, strict=True)))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def publish(page: str, name: str, text: str) -> None:
    """Replace what stands between the page's two comments of this name."""
    print(f"\n{name}\n{text}", flush=True)
    path = DOCS / page
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    content, count = pattern.subn(lambda found: f"{found[1]}{text}\n{found[2]}", path.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{path} needs one place marked <!-- {name} -->")
    path.write_text(content, encoding="utf-8")
