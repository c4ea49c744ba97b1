"""Make one scheduler the active one for a block of work."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import dask

from polxr.errors import InputError, StorageError


@contextlib.contextmanager
def scheduling(
    *, threads: int | None = None, address: str | None = None, cluster: Path | None = None
) -> Iterator[None]:
    """Compute on `threads`, or the scheduler at `address`, or else as Dask is configured to."""
    if sum(choice is not None for choice in (threads, address, cluster)) > 1:
        raise InputError("Give only one of --threads, --scheduler and --cluster.")
    if address is None:
        with dask.config.set({"scheduler": "threads", "num_workers": threads} if threads else {}):
            yield
        return
    from distributed import Client

    try:
        client = Client(address, timeout=5)
    except OSError as error:
        raise StorageError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        yield
