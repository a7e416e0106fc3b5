"""Temporary folders that do not pile up, even if a kill takes the reaper too."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from simscreen.runs.owner import Owner

_PREFIX = "simscreen-"
_OWNER_FILE = ".owner"


def new_folder() -> Path:
    """First removes the folders of this user's processes that have ended."""
    _remove_abandoned()
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
    Owner.this_process().write(folder / _OWNER_FILE)
    return folder


def _remove_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            owner = Owner.read(folder / _OWNER_FILE) if folder.lstat().st_uid == os.getuid() else None
            if owner and owner.is_here and owner.is_running() is False:
                shutil.rmtree(folder, ignore_errors=True)
