"""From the config's `command` to words that can be run from any folder."""

import os
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.wording import listing

_SCRIPT_SUFFIXES = {".py", ".sh", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".jar", ".tcl", ".lua", ".awk"}
_SHELL_WORDS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&"}
_CONFIG_DIR = "{config_dir}/"
_LONGEST_FILE_NAME = 255


@dataclass(frozen=True)
class CommandLine:
    """The command's words, and the files among them that belong to the model."""

    words: list[str]
    scripts: list[Path]


def resolve_command(command: str | list[str], home: Path) -> CommandLine:
    """A run starts in a fresh folder, so a script beside the config gets `{config_dir}/` before its name."""
    words = []
    scripts = []
    for position, word in enumerate(split_words(command)):
        name = word.removeprefix(_CONFIG_DIR)
        path = home / name
        is_program = position == 0 and os.access(path, os.X_OK)
        is_script = _has_script_suffix(path) or is_program
        if is_script and len(word) <= _LONGEST_FILE_NAME and path.is_file():
            if not Path(word).is_absolute():
                word = _CONFIG_DIR + os.path.normpath(name)
            # An installed program, such as /usr/bin/ngspice, is no file of the model.
            if _has_script_suffix(path) or path.is_relative_to(home):
                scripts.append(path)
        words.append(word)
    _check_program(words[0], home)
    return CommandLine(words, scripts)


def split_words(command: str | list[str]) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise SimscreenError(f"model.command: {error}.") from None
    if not words:
        raise SimscreenError("model.command: is empty.")
    shell_words = _SHELL_WORDS.intersection(words)
    if shell_words and isinstance(command, str):
        raise SimscreenError(
            f"model.command: runs without a shell, so {listing(shell_words)} has no effect. Use a script."
        )
    return words


def _has_script_suffix(path: Path) -> bool:
    return path.suffix.lower() in _SCRIPT_SUFFIXES


def _check_program(word: str, home: Path) -> None:
    """A program on PATH may exist on the workers alone, so only one beside the config is checked."""
    program = word.replace(_CONFIG_DIR, f"{home}/")
    is_beside_config = "/" in program and not Path(word).is_absolute()
    path = home / program
    if is_beside_config and not shutil.which(str(path)):
        cause = "is not executable (chmod +x)" if path.exists() else "file not found"
        raise SimscreenError(f"model.command: {path}: {cause}.")
