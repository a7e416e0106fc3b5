"""`simscreen init`."""

import shlex
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.wording import listing

_STARTERS = Path(__file__).with_name("starters")


def init(folder: Path, flavour: str) -> None:
    sources = [
        _STARTERS / "factors.csv",
        _STARTERS / "model.py",
        *(path for path in sorted((_STARTERS / flavour).iterdir()) if path.is_file()),
    ]
    files = {path.name: path.read_text(encoding="utf-8") for path in sources}
    files["config.yaml"] += (_STARTERS / "sections.yaml").read_text(encoding="utf-8")
    if taken := [name for name in files if (folder / name).exists()]:
        raise SimscreenError(f"{folder}: already holds {listing(taken)}. Nothing was written; name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    config = shlex.quote(str(folder / "config.yaml"))
    print(f"Wrote {listing(files)} in {folder}. Next:\n  simscreen check {config}\n  simscreen run {config} --cores 2")
