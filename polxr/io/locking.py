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
from polxr.io.location import Location

LEASE_SECONDS = 60.0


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
    with target.errors("write"):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise TargetExistsError(f"Another run is writing {target} now.") from None
    try:
        yield lambda: None
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()


@contextlib.contextmanager
def _lease(target: Location) -> Iterator[Callable[[], None]]:
    """An object that names its holder, who renews it. Object stores have no locks."""
    lease = target.beside("lock")
    me = {"id": uuid.uuid4().hex, "machine": _machine(), "pid": os.getpid()}

    def holder() -> dict[str, Any] | None:
        content = lease.read()
        return json.loads(content) if content else None

    def record() -> bytes:
        return json.dumps(me | {"expires": time.time() + LEASE_SECONDS}).encode()

    def confirm() -> None:
        if (holder() or {}).get("id") != me["id"]:
            raise PolxrError(f"Another run took over {target} while this one was stalled.")

    def renew() -> None:
        while not ended.wait(LEASE_SECONDS / 6):
            with contextlib.suppress(PolxrError):
                confirm()
                lease.write(record())

    if (other := holder()) is not None:
        if _is_alive(other):
            raise TargetExistsError(
                f"Another run is writing {target} now. If it has died, try again in "
                f"{other['expires'] - time.time():.0f} s."
            )
        lease.remove()
    filesystem, path = lease.filesystem()
    with target.errors("write"):
        try:
            filesystem.pipe_file(path, record(), mode="create")
        except FileExistsError:
            raise TargetExistsError(f"Another run is writing {target} now.") from None
    ended = threading.Event()
    renewing = threading.Thread(target=renew, daemon=True)
    renewing.start()
    try:
        yield confirm
    finally:
        ended.set()
        renewing.join()
        with contextlib.suppress(PolxrError):
            confirm()
            lease.remove()


def _machine() -> str:
    return f"{socket.gethostname()} {round(psutil.boot_time(), -1)}"


def _is_alive(holder: dict[str, Any]) -> bool:
    gone = holder["machine"] == _machine() and not psutil.pid_exists(holder["pid"])
    return time.time() < holder["expires"] and not gone
