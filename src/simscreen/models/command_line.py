"""From the config's `command` to words that can be run from any folder."""

import os
import shlex
import shutil
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.wording import listing

_SCRIPT_SUFFIXES = {".py", ".sh", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".jar", ".tcl", ".lua", ".awk"}
_SHELL_WORDS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&"}
_HOME = "{config_dir}/"


def resolve_command(command: str | list[str], home: Path) -> tuple[list[str], list[Path]]:
    """The program, and scripts beside the config, must be found from a run's fresh folder."""
    try:
        words = shlex.split(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise SimscreenError(f"model.command: {error}.") from None
    if not words:
        raise SimscreenError("model.command: is empty.")
    if isinstance(command, str) and (shell := _SHELL_WORDS.intersection(words)):
        raise SimscreenError(f"model.command: runs without a shell, so {listing(shell)} has no effect. Use a script.")
    scripts = []
    for position, word in enumerate(words):
        relative = word.removeprefix(_HOME)
        path = home / relative
        is_script = path.suffix.lower() in _SCRIPT_SUFFIXES or (position == 0 and os.access(path, os.X_OK))
        if is_script and len(word) < 256 and path.is_file():
            scripts.append(path)
            words[position] = word if Path(word).is_absolute() else _HOME + os.path.normpath(relative)
    program = words[0].replace(_HOME, f"{home}/")
    # A program on PATH may exist on the workers alone, so only one beside the config is checked here.
    if "/" in program and not Path(words[0]).is_absolute() and not shutil.which(str(home / program)):
        cause = "is not executable (chmod +x)" if (home / program).exists() else "file not found"
        raise SimscreenError(f"model.command: {home / program}: {cause}.")
    return words, [path for path in scripts if path.suffix.lower() in _SCRIPT_SUFFIXES or path.is_relative_to(home)]
