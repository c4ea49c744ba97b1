"""A place on disk or in an object store. Names are literal, and credentials are never shown."""

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from polxr.errors import (
    InputError,
    MissingExtraError,
    MissingFileError,
    PolxrError,
    StorageError,
    install_hint,
)

TEMPORARY = ".polxr-tmp"
_URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+://")
# A password may hold a slash, and so may be told from a port only by what follows the colon.
_LOGIN = re.compile(r"(?<=://)(?:[^\s/:]*:(?!\d+/)(\S*)|[^\s/]*)@")
_SECRET_NAME = re.compile("key|secret|token|pass|credential|auth|connection", re.IGNORECASE)
_TIMES = ("mtime", "LastModified", "last_modified", "created")  # as fsspec's protocols name it
_AWS_CREDENTIALS = ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN")
_NETWORK_LIBRARIES = ("botocore", "aiobotocore", "aiohttp", "urllib3", "gcsfs", "azure")


def redacted(text: str) -> str:
    """`text` without the user, password and query of any URL in it."""
    return re.sub(r"(://[^\s?'\"]*)\?[^\s'\"]*", r"\1?***", _LOGIN.sub("***@", text))


def secrets_in(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from secrets_in(value)
        elif isinstance(value, str):
            yield from [value] if _SECRET_NAME.search(str(name)) else _LOGIN.findall(value)


class Entry(NamedTuple):
    size: int
    version: str
    """Changes when the content does: a modification time or an ETag."""
    modified: float | None
    """In seconds since 1970, if the storage says."""


@dataclass(frozen=True, repr=False)
class Location:
    url: str
    """An absolute path with links resolved, or a URL for fsspec."""
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, where: Any, storage_options: Mapping[str, Any] | None = None) -> "Location":
        if isinstance(where, Location):
            return replace(where, options={**where.options, **(storage_options or {})})
        if not isinstance(where, str | os.PathLike) or not os.fspath(where):
            order = " The data comes first, then the target." * hasattr(where, "dims")
            given = f"a {type(where).__name__}" if order else f"{where!r:.80}"
            raise InputError(f"Expected a path or a URL, not {given}.{order}")
        text = os.fsdecode(where).removeprefix("file://")
        if "\0" in text:
            raise InputError("A path cannot hold a null character.")
        if not isinstance(storage_options, Mapping | None):
            raise InputError("storage_options must be a mapping of names to values.")
        if _URL.match(text):
            return cls(text.rstrip("/"), dict(storage_options or {}))
        return cls(os.path.realpath(os.path.expanduser(text)))  # noqa: PTH111 - never raises

    def __repr__(self) -> str:
        return self.url if self.is_local else redacted(self.url)

    @property
    def is_local(self) -> bool:
        return not _URL.match(self.url)

    @property
    def path(self) -> Path:
        """The local path. Formats that need one say so through this error."""
        if not self.is_local:
            raise InputError(f"{self} is not local; only Zarr stores are reached by URL.")
        return Path(self.url)

    @property
    def name(self) -> str:
        return Path(repr(self)).name

    def __truediv__(self, child: str) -> "Location":
        return replace(self, url=str(self.path / child) if self.is_local else f"{self.url}/{child}")

    def beside(self, suffix: str) -> "Location":
        """A hidden neighbour, for the locks and unfinished work that belong to this target."""
        name = Path(self.url).name
        return replace(self, url=f"{self.url.removesuffix(name)}.{name}.polxr-{suffix}")

    def check_parents(self) -> None:
        """Refuse a place to write that has a file for one of its folders."""
        for parent in self.path.parents if self.is_local else ():
            if os.path.isfile(parent):  # noqa: PTH113 - never raises
                raise InputError(f"{self} cannot be written: {parent} is a file, not a folder.")

    def holds(self, other: str) -> bool:
        """Whether `other`, a path or URL as a Location shows it, is this place or within it."""
        if not self.is_local:
            return f"{other}/".startswith(f"{self}/")
        if _URL.match(other) or not self.path.exists():
            return False
        # By identity, not name: links and case-blind file systems give one folder many names.
        places = [Path(other), *Path(other).parents]
        return any(place.exists() and place.samefile(self.path) for place in places)

    def filesystem(self) -> tuple[Any, str]:
        """The fsspec file system, and this location's path in it."""
        from fsspec.core import url_to_fs

        if "?" in self.url or (self.url.startswith(("s3", "gs", "gcs")) and repr(self) != self.url):
            raise InputError(
                f"{self} holds a password or a query, which cannot be used here. Give credentials "
                "in the environment or in storage_options."
            )
        try:
            return url_to_fs(self.url, **self.storage_options)
        except ImportError as error:
            cure = f" {install_hint('s3')}" if self.url.startswith("s3") else ""
            raise MissingExtraError(f"{self} cannot be reached: {error}.{cure}") from error
        except (ValueError, TypeError) as error:
            raise InputError(f"{self} cannot be reached: {self.reason(error)}") from None

    @property
    def storage_options(self) -> dict[str, Any]:
        """For fsspec. Other processes write here too, so no listing may be remembered."""
        return {**self.options, "use_listings_cache": False}

    def reason(self, error: Exception) -> str:
        """What `error` says, without this location's credentials. Servers quote them back."""
        text = getattr(error, "strerror", None) or str(error) or type(error).__name__
        if self.is_local:
            return text
        secrets = {*secrets_in({**self.options, "": self.url})}
        secrets |= {os.environ.get(f"AWS_{name}", "") for name in _AWS_CREDENTIALS}
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return redacted(text)

    @contextlib.contextmanager
    def errors(self, action: str) -> Iterator[None]:
        """Report a failure of the storage as a polxr error that names this location."""
        try:
            yield
        except PolxrError:
            raise
        except Exception as error:
            library = type(error).__module__.partition(".")[0]
            if isinstance(error, TypeError) and self.options:  # clients are made on first use
                reason = self.reason(error)
                raise InputError(f"Check the storage_options of {self}: {reason}") from None
            if not isinstance(error, OSError) and library not in _NETWORK_LIBRARIES:
                raise
            kind = MissingFileError if isinstance(error, FileNotFoundError) else StorageError
            failure = kind(f"Could not {action} {self}: {self.reason(error)}")
            failure.errno = getattr(error, "errno", None)
            raise failure from (error if self.is_local else None)

    def read(self) -> bytes | None:
        """The file's bytes, or None if there is no such file."""
        absent = contextlib.suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError)
        with self.errors("read"), absent:
            if self.is_local:
                return self.path.read_bytes()
            filesystem, path = self.filesystem()
            return filesystem.cat_file(path)
        return None

    def entry(self) -> Entry | None:
        """The file's size and version, or None if there is no such file."""
        with self.errors("read"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if self.is_local:
                return local_entry(self.url)
            filesystem, path = self.filesystem()
            return _entry(filesystem.info(path))
        return None

    def write(self, content: Any) -> None:
        """Put a buffer here, so that a reader sees all of it or none."""
        with self.errors("write"):
            if not self.is_local:
                filesystem, path = self.filesystem()
                filesystem.pipe_file(path, bytes(content))
                return
            temporary = self.path.with_name(f".{uuid.uuid4().hex}{TEMPORARY}")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                temporary.write_bytes(content)
                temporary.replace(self.path)
            finally:
                temporary.unlink(missing_ok=True)

    def files(self) -> dict[str, Entry]:
        """Every file below, by its relative name. A file lists as itself, named ''."""
        with self.errors("list"):
            if self.is_local:
                return dict(_local_files(self.url, "")) if self.path.exists() else {}
            filesystem, path = self.filesystem()
            found = filesystem.find(path, detail=True)
        root = path.strip("/")
        return {
            name.strip("/")[len(root) + 1 :]: _entry(info)
            for name, info in found.items()
            if f"{name.strip('/')}/".startswith(f"{root}/") and not name.endswith("/")
        }

    def remove(self, names: Iterable[str] | None = None) -> None:
        """Delete these files below, or everything here."""
        with self.errors("delete"):
            if not self.is_local:
                filesystem, path = self.filesystem()
                names = self.files() if names is None else names
                in_parallel(lambda name: filesystem.rm_file(f"{path}/{name}".rstrip("/")), names)
            elif names is None and self.path.is_dir():
                shutil.rmtree(self.path)
            else:
                for name in [""] if names is None else names:
                    (self.path / name).unlink(missing_ok=True)


def in_parallel(function: Callable[[str], Any], names: Iterable[str]) -> None:
    """Overlap many small requests."""
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(function, names))


def local_entry(path: str | Path) -> Entry:
    status = os.stat(path)  # noqa: PTH116 - stores have many files, and Path objects are slow
    return Entry(status.st_size, str(status.st_mtime_ns), status.st_mtime)


def _local_files(path: str, name: str) -> Iterator[tuple[str, Entry]]:
    with contextlib.suppress(FileNotFoundError):  # a temporary file, renamed while we look
        try:
            children = os.listdir(path)  # noqa: PTH208
        except NotADirectoryError:
            yield name, local_entry(path)
            return
        for child in children:
            yield from _local_files(f"{path}/{child}", f"{name}/{child}" if name else child)


def _entry(info: Mapping[str, Any]) -> Entry:
    versions = [info[key] for key in ("ETag", "etag", "generation", *_TIMES) if info.get(key)]
    times = [info[key] for key in _TIMES if isinstance(info.get(key), datetime | float | int)]
    seconds = [time.timestamp() if isinstance(time, datetime) else time for time in times]
    return Entry(info["size"] or 0, str(next(iter(versions), "")), next(iter(seconds), None))
