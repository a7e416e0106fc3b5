"""A simulator that is an external program."""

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

INPUT_FILE, OUTPUT_FILE = "simscreen-input.json", "simscreen-output.json"
# `$${name}` stands for the text `${name}`; a lone `$` is left alone.
TEMPLATE_FIELD = re.compile(rb"(\$?)\$\{([^}\r\n]*)\}")
_PLACEHOLDER = re.compile(r"\$\{([^}]*)\}|\{(input|output|seed|config_dir)\}")
# Fortran writes 1.0D+02, and drops the letter from a three-digit exponent: 1.0-102.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ]|(?=[+-]\d{3}$))")
_STDOUT_SHOWN = 2_000


def parse_number(text: str) -> float:
    return float(_FORTRAN_EXPONENT.sub("e", text.strip().replace("−", "-")))


def field_name(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


class Command:
    """Called like a Python model. Each run has a fresh folder and no shell."""

    def __init__(self, spec: ModelSpec, scratch: Path, *, keep_folders: bool = False) -> None:
        self._spec, self._scratch, self._keep_folders = spec, scratch, keep_folders
        self._home = Path(spec.home)
        self._templates = {name: (self._home / source).read_bytes() for name, source in spec.templates.items()}

    def __call__(self, inputs: dict[str, Any], seed: int) -> dict[str, Any]:
        folder = Path(tempfile.mkdtemp(prefix="run-", dir=self._scratch))
        try:
            fields = {"seed": str(seed)} | {name: str(value) for name, value in inputs.items()}
            self._prepare(folder, fields)
            (folder / INPUT_FILE).write_text(json.dumps({"inputs": inputs, "seed": seed}))
            return self._run(folder, fields, seed)
        finally:
            if not self._keep_folders:
                shutil.rmtree(folder, ignore_errors=True)

    def _prepare(self, folder: Path, fields: dict[str, str]) -> None:
        for name in self._spec.files:
            source = self._home / name
            inside = not Path(name).is_absolute() and ".." not in Path(name).parts
            target = folder / (name if inside else source.name)
            target.parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, target, dirs_exist_ok=True)
            else:
                shutil.copy(source, target)

        def fill(found: re.Match[bytes]) -> bytes:
            return found[0][1:] if found[1] else fields[field_name(found[2])].encode()

        for name, template in self._templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(TEMPLATE_FIELD.sub(fill, template))

    def _run(self, folder: Path, fields: dict[str, str], seed: int) -> dict[str, Any]:
        places = {"input": folder / INPUT_FILE, "output": folder / OUTPUT_FILE, "seed": seed, "config_dir": self._home}
        arguments = [
            _PLACEHOLDER.sub(lambda m: str(places[m[2]]) if m[2] else fields.get(m[1], m[0]), word)
            for word in self._spec.command
        ]
        if arguments[0] in ("python", "python3") and not shutil.which(arguments[0]):
            arguments[0] = sys.executable
        # A file, not a pipe: a child that outlives the program must not hold the run open.
        with tempfile.TemporaryFile(dir=self._scratch) as captured:
            try:
                status = subprocess.call(arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=captured)
            except OSError as error:
                raise RunFailed(f"could not be started: {arguments[0]}: {error.strerror}", hopeless=True) from None
            captured.seek(0)
            stdout = captured.read().decode(errors="replace")
        try:
            if status < 0:
                raise RunFailed(f"was ended by a signal ({signal.strsignal(-status)})")
            if status:
                raise RunFailed(f"exited with status {status}")
            return self._read_responses(folder, stdout)
        except RunFailed:
            print(stdout[-_STDOUT_SHOWN:], end="", file=sys.stderr, flush=True)
            raise

    def _read_responses(self, folder: Path, stdout: str) -> dict[str, Any]:
        outputs: dict[str, Any] = {}
        if any(name not in self._spec.patterns for name in self._spec.responses):
            try:
                content = json.loads(self._read(folder, OUTPUT_FILE, "{output}"))
            except ValueError as error:
                raise RunFailed(f"wrote {{output}}, but not as JSON: {error}") from None
            if not isinstance(content, dict) and len(self._spec.responses) > 1:
                raise RunFailed("must write {output} as a JSON object of responses", hopeless=True)
            outputs = content if isinstance(content, dict) else {self._spec.responses[0]: content}
        for name, (pattern, file) in self._spec.patterns.items():
            text = self._read(folder, file, file) if file else stdout
            found = re.findall(pattern, text.replace("\r\n", "\n"), re.MULTILINE)
            if not found:
                raise RunFailed(f"wrote nothing to {file or 'standard output'} that matches the pattern of '{name}'")
            try:
                outputs[name] = parse_number(found[-1])
            except ValueError:
                raise RunFailed(f"gave '{found[-1][:60]}' for '{name}', which is not a number") from None
        return outputs

    @staticmethod
    def _read(folder: Path, name: str, label: str) -> str:
        try:
            raw = (folder / name).read_bytes()
        except OSError:
            raise RunFailed(f"did not write {label}") from None
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
