"""Let one run at a time write a target. A run that was killed never blocks the next for long."""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import filelock
import psutil

from polxr.errors import PolxrError, TargetExistsError
from polxr.io.access.location import Location

LEASE_SECONDS = 60.0
_SETTLE_SECONDS = 1.0
_ENDED: set[str] = set()  # this process's leases, which failing storage may have left behind


@contextlib.contextmanager
def exclusive(target: Location) -> Iterator[Callable[[], None]]:
    """Hold `target`. Gives a function that raises if the hold has been lost since."""
    with (_file_lock if target.is_local else _lease)(target) as confirm:
        yield confirm


@contextlib.contextmanager
def _file_lock(target: Location) -> Iterator[Callable[[], None]]:
    """The operating system's lock, which ends with its process."""
    path = target.beside("lock").path
    lock = filelock.FileLock(path, blocking=False)
    with contextlib.ExitStack() as held:
        with target.errors("write"):
            path.parent.mkdir(parents=True, exist_ok=True)
            witness = held.enter_context(path.open("ab"))
            try:
                held.enter_context(lock)
                # The last holder deletes the file, and a lock on a deleted file keeps no one out.
                ours = os.path.samestat(os.fstat(witness.fileno()), path.stat())
            except (filelock.Timeout, FileNotFoundError):
                ours = False
        if not ours:
            raise TargetExistsError(f"Another run is writing {target} now.")
        try:
            yield lambda: None
        finally:
            with contextlib.suppress(OSError):
                path.unlink()


@contextlib.contextmanager
def _lease(target: Location) -> Iterator[Callable[[], None]]:
    lease, ended = _Lease(target), threading.Event()

    def renew() -> None:
        while not ended.wait(LEASE_SECONDS / 6):
            with contextlib.suppress(PolxrError):
                lease.renew()

    lease.take()
    renewing = threading.Thread(target=renew, daemon=True)
    renewing.start()
    try:
        yield lease.renew
    finally:
        ended.set()
        renewing.join()
        lease.release()


class _Lease:
    """An object that names its holder, who renews it. Object stores have no locks."""

    def __init__(self, target: Location) -> None:
        self.target, self.object, self.id = target, target.beside("lock"), uuid.uuid4().hex

    def take(self) -> None:
        other = self._holder()
        if other is not None:
            if _is_alive(other):
                raise TargetExistsError(
                    f"Another run is writing {self.target} now. If it has died, try again in "
                    f"{other['expires'] - time.time():.0f} s."
                )
            self.object.remove([""])
        filesystem, path = self.object.filesystem()
        with self.target.errors("write"), contextlib.suppress(FileExistsError):
            filesystem.pipe_file(path, self._record(), mode="create")
        if other is not None:
            time.sleep(_SETTLE_SECONDS)  # a rival that also saw the dead lease may delete ours
        if not self._is_held():
            raise TargetExistsError(f"Another run is writing {self.target} now.")

    def renew(self) -> None:
        if not self._is_held():
            raise PolxrError(f"Another run took over {self.target} while this one was stalled.")
        if time.time() - self.written > LEASE_SECONDS / 12:
            self.object.write(self._record())

    def release(self) -> None:
        _ENDED.add(self.id)
        with contextlib.suppress(PolxrError):  # left behind, it expires
            if self._is_held():
                self.object.remove([""])

    def _is_held(self) -> bool:
        return (self._holder() or {}).get("id") == self.id

    def _holder(self) -> dict[str, Any] | None:
        content = self.object.read()
        try:
            return None if content is None else dict(json.loads(content))
        except (ValueError, TypeError):
            return {}

    def _record(self) -> bytes:
        self.written = time.time()
        holder = {"id": self.id, "machine": _machine(), "pid": os.getpid()}
        return json.dumps(holder | {"expires": time.time() + LEASE_SECONDS}).encode()


def _machine() -> str:
    """Equal only for processes that see one another's ids, which two containers may not."""
    namespace = os.path.realpath("/proc/self/ns/pid").rpartition("/")[2]
    return f"{socket.gethostname()} {round(psutil.boot_time(), -1)} {namespace}"


def _is_alive(holder: dict[str, Any]) -> bool:
    if time.time() >= holder.get("expires", 0) or holder["id"] in _ENDED:
        return False
    return holder["machine"] != _machine() or psutil.pid_exists(holder["pid"])
