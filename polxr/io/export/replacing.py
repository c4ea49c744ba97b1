"""Put a finished file or folder in the place of its target, so that no reader sees half of it."""

import contextlib
import uuid
from collections.abc import Sequence
from pathlib import Path

from polxr.io.access.folders import UNFINISHED
from polxr.io.access.location import Location
from polxr.io.access.memory import in_parallel


def upload(path: Path, place: Location) -> None:
    """Copy a local file, or a folder of files, to an object store."""
    filesystem, name = place.filesystem()
    files = {f"{name}/{file.name}": file for file in path.iterdir()} if path.is_dir() else {}
    for key, file in (files or {name: path}).items():
        filesystem.put_file(str(file), key)


def replace(target: Location, draft: Location, sidecars: Sequence[str]) -> None:
    """`sidecars` are the suffixes of files beside the target that go stale with it."""
    with target.errors("replace"):
        if target.is_local:
            _rename(target, draft)
        elif set(names := draft.files()) == {""}:
            _copy(draft, target)
        else:
            _copy_folder(target, draft, list(names))
    for sidecar in (target.with_name(target.name + suffix) for suffix in sidecars):
        if sidecar.is_file():
            sidecar.remove([""])


def _rename(target: Location, draft: Location) -> None:
    try:
        if target.path.is_dir():
            target.path.rename(target.beside("old").path)
        draft.path.replace(target.path)
    finally:
        undo_half_swap(target)


def undo_half_swap(target: Location) -> None:
    """Put back a folder that was moved aside, or discard it if its successor is in place."""
    old, work = target.beside("old"), target.beside("new")
    if target.is_local and old.path.exists():
        # Renamed, not deleted, so that a half-deleted product is never put back.
        with target.errors("restore"):
            work.path.mkdir(exist_ok=True)
            old.path.rename(work.path / uuid.uuid4().hex if target.path.exists() else target.path)


def _copy(source: Location, target: Location) -> None:
    """Within the object store, where an object appears whole or not at all."""
    filesystem, name = source.filesystem()
    filesystem.cp_file(name, target.filesystem()[1])


def _copy_folder(target: Location, draft: Location, names: list[str]) -> None:
    """Object stores cannot rename, so a mark has readers refuse the folder meanwhile."""
    old, aside = target.files(), draft.with_name(f"{draft.name}-old")
    was_whole = UNFINISHED not in old
    in_parallel(lambda name: _copy(target / name, aside / name), old if was_whole else ())
    (target / UNFINISHED).write(b"polxr is writing this folder.\n")
    try:
        _make_like(target, draft, names)
    except BaseException:
        with contextlib.suppress(Exception):  # then the mark stays, and a rerun finishes
            now = target.files()
            kept = list(old) if was_whole else []
            _make_like(target, aside, kept, [name for name in kept if now.get(name) != old[name]])
        raise


def _make_like(
    target: Location, source: Location, names: list[str], lacking: list[str] | None = None
) -> None:
    in_parallel(
        lambda name: _copy(source / name, target / name), names if lacking is None else lacking
    )
    target.remove(set(target.files()) - {UNFINISHED, *names})
    target.remove([UNFINISHED])
