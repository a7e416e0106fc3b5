"""A simulator that is an external program."""

import codecs
import json
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from simscreen.models.outcomes import RunFailed
from simscreen.models.spec import ModelSpec

INPUT_FILE = "simscreen-input.json"
OUTPUT_FILE = "simscreen-output.json"
# `${name}` in a template. With a second `$` before it, it stands for that very text; a lone `$` is left alone.
TEMPLATE_FIELD = re.compile(rb"(?P<escape>\$?)\$\{(?P<name>[^}\r\n]*)\}")
# In a word of the command: `${name}` for a factor, or one of four built-in names in bare braces.
_PLACEHOLDER = re.compile(r"\$\{(?P<field>[^}]*)\}|\{(?P<built_in>input|output|seed|config_dir)\}")
# Where Python needs an `e` in a number that Fortran wrote.
_FORTRAN_EXPONENT = re.compile(
    r"""
    (?<=[\d.])
    (?: [dDqQ]              # another letter: 1.0D+02
      | (?=[+-]\d{3}$)      # no letter before three digits: 1.0-102
    )
    """,
    re.VERBOSE,
)
_STDOUT_SHOWN = 2_000  # characters


def parse_number(text: str) -> float:
    plain = text.strip().replace("−", "-")
    return float(_FORTRAN_EXPONENT.sub("e", plain))


def stays_inside(name: str) -> bool:
    """Whether a path, taken from some folder, lies within that folder."""
    path = Path(name)
    return not path.is_absolute() and ".." not in path.parts


def field_name(raw: bytes) -> str:
    """Templates are handled as bytes, since their encoding is unknown."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


class Command:
    """Called like a Python model. Each run has a fresh folder and no shell."""

    def __init__(self, spec: ModelSpec, scratch: Path, *, keep_folders: bool = False) -> None:
        self._spec = spec
        self._scratch = scratch
        self._keep_folders = keep_folders
        self._home = Path(spec.home)
        self._templates = {name: (self._home / source).read_bytes() for name, source in spec.templates.items()}

    def __call__(self, inputs: dict[str, Any], seed: int) -> dict[str, Any]:
        folder = Path(tempfile.mkdtemp(prefix="run-", dir=self._scratch))
        try:
            fields = {"seed": str(seed)} | {name: str(value) for name, value in inputs.items()}
            self._copy_files(folder)
            self._fill_templates(folder, fields)
            (folder / INPUT_FILE).write_text(json.dumps({"inputs": inputs, "seed": seed}))
            return self._run(self._arguments(folder, fields, seed), folder)
        finally:
            if not self._keep_folders:
                shutil.rmtree(folder, ignore_errors=True)

    def _copy_files(self, folder: Path) -> None:
        for name in self._spec.files:
            source = self._home / name
            target = folder / (name if stays_inside(name) else source.name)
            target.parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, target, dirs_exist_ok=True)
            else:
                shutil.copy(source, target)

    def _fill_templates(self, folder: Path, fields: dict[str, str]) -> None:
        def fill(found: re.Match[bytes]) -> bytes:
            if found["escape"]:
                return found[0].removeprefix(b"$")
            return fields[field_name(found["name"])].encode()

        for name, template in self._templates.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(TEMPLATE_FIELD.sub(fill, template))

    def _arguments(self, folder: Path, fields: dict[str, str], seed: int) -> list[str]:
        """The command with its placeholders filled. A `${name}` that is no factor stays as it is."""
        built_in = {
            "input": folder / INPUT_FILE,
            "output": folder / OUTPUT_FILE,
            "seed": seed,
            "config_dir": self._home,
        }

        def fill(found: re.Match[str]) -> str:
            if found["built_in"]:
                return str(built_in[found["built_in"]])
            return fields.get(found["field"], found[0])

        program, *arguments = [_PLACEHOLDER.sub(fill, word) for word in self._spec.command]
        if program in ("python", "python3") and not shutil.which(program):
            program = sys.executable
        return [program, *arguments]

    def _run(self, arguments: list[str], folder: Path) -> dict[str, Any]:
        # A file, not a pipe: a child that outlives the program must not hold the run open.
        with tempfile.TemporaryFile(dir=self._scratch) as captured:
            try:
                status = subprocess.call(arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=captured)
            except OSError as error:
                raise RunFailed(f"could not be started: {arguments[0]}: {error.strerror}", hopeless=True) from None
            captured.seek(0)
            stdout = captured.read().decode(errors="replace")
        try:
            _check_exit_status(status)
            return self._read_responses(folder, stdout)
        except RunFailed:
            # This goes to the worker's log, which the failure's message quotes.
            print(stdout[-_STDOUT_SHOWN:], end="", file=sys.stderr, flush=True)
            raise

    def _read_responses(self, folder: Path, stdout: str) -> dict[str, Any]:
        """A response is found by its pattern if it has one, and else in the JSON of `{output}`."""
        outputs: dict[str, Any] = {}
        if any(name not in self._spec.patterns for name in self._spec.responses):
            outputs = self._read_json_output(folder)
        for name, (pattern, file) in self._spec.patterns.items():
            text = _read_text(folder / file, shown_as=file) if file else stdout
            outputs[name] = _last_match_as_number(pattern, text, response=name, source=file or "standard output")
        return outputs

    def _read_json_output(self, folder: Path) -> dict[str, Any]:
        try:
            content = json.loads(_read_text(folder / OUTPUT_FILE, shown_as="{output}"))
        except ValueError as error:
            raise RunFailed(f"wrote {{output}}, but not as JSON: {error}") from None
        if isinstance(content, dict):
            return content
        if len(self._spec.responses) > 1:
            raise RunFailed("must write {output} as a JSON object of responses", hopeless=True)
        return {self._spec.responses[0]: content}


def _check_exit_status(status: int) -> None:
    if status < 0:
        raise RunFailed(f"was ended by a signal ({signal.strsignal(-status)})")
    if status > 0:
        raise RunFailed(f"exited with status {status}")


def _read_text(path: Path, shown_as: str) -> str:
    try:
        raw = path.read_bytes()
    except OSError:
        raise RunFailed(f"did not write {shown_as}") from None
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def _last_match_as_number(pattern: str, text: str, response: str, source: str) -> float:
    matches = re.findall(pattern, text.replace("\r\n", "\n"), re.MULTILINE)
    if not matches:
        raise RunFailed(f"wrote nothing to {source} that matches the pattern of '{response}'")
    try:
        return parse_number(matches[-1])
    except ValueError:
        raise RunFailed(f"gave '{matches[-1][:60]}' for '{response}', which is not a number") from None
