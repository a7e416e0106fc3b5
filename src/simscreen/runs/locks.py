"""A lock that clears when its owner has ended, with or without the file system's help.

Whoever wants the lock takes `flock` if there is one, leaves a claim under a name of its own, and then looks at the
other claims. Of two that come at once, at least one sees the other. A claim is cleared only on proof that its owner
has ended, never for its age: a suspended study is silent too.
"""

import errno
import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from simscreen.runs.owner import Owner

_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}
_WITH_FLOCK = ".flock"
_WITHOUT_FLOCK = ".plain"


@dataclass(frozen=True)
class Rival:
    """Who has the lock. `doubtful_claim` is set if the owner may have ended unseen."""

    owner: Owner | None
    doubtful_claim: Path | None = None


class Lock:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder = folder
        self._name = name
        self._descriptor: int | None = None
        self.claim: Path | None = None

    def attempt(self) -> Rival | None:
        """Takes the lock, or else returns who has it."""
        try:
            rival = self._take()
        except BaseException:
            self.release()
            raise
        if rival:
            self.release()
        return rival

    def release(self) -> None:
        if self.claim:
            with suppress(OSError):
                self.claim.unlink()
            self.claim = None
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _take(self) -> Rival | None:
        self._descriptor = os.open(self._folder / f"{self._name}.lock", os.O_RDWR | os.O_CREAT, 0o666)
        try:
            has_flock = _flock(self._descriptor)
        except (BlockingIOError, PermissionError):
            return Rival(next(filter(None, map(Owner.read, self._other_claims())), None))
        suffix = _WITH_FLOCK if has_flock else _WITHOUT_FLOCK
        self.claim = self._folder / f".{self._name}-{uuid.uuid4().hex}{suffix}"
        Owner.this_process().write(self.claim)
        for claim in self._other_claims():
            if rival := _rival_behind(claim, lost_its_flock=has_flock and claim.suffix == _WITH_FLOCK):
                return rival
            claim.unlink(missing_ok=True)
        return None

    def _other_claims(self) -> list[Path]:
        paths = sorted(self._folder.glob(f".{self._name}-*"))
        return [path for path in paths if path.suffix in (_WITH_FLOCK, _WITHOUT_FLOCK) and path != self.claim]


def _flock(descriptor: int) -> bool:
    """False if the system or the file system has none."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        return False
    except OSError as error:
        if error.errno in _NO_FLOCK:
            return False
        raise
    return True


def _rival_behind(claim: Path, lost_its_flock: bool) -> Rival | None:
    owner = Owner.read(claim)
    if not owner:
        return None if lost_its_flock or not claim.exists() else Rival(None, claim)
    if lost_its_flock and owner.is_here:
        return None
    # Some mounts keep flock to each host, so a job that still runs on another counts for more than a free flock.
    is_running = owner.is_running()
    if is_running is False or (is_running is None and lost_its_flock):
        return None
    return Rival(owner, None if is_running and owner.is_here else claim)
