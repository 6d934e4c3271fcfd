"""Turns the file of a crashed run into one that every HDF5 program opens."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from bcirun.core.errors import InputError, RunError
from bcirun.recording.reader import committed_rows, open_file, read_native
from bcirun.recording.writer import COMMIT_EVERY_S

_BLOCK_BYTES = 2**25


def recover(path: str | Path) -> bool:
    """Repair a recording in place. Return False if it needed no repair.

    The original is replaced only after the copy has been compared with it.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no file {path}.", "Check the path.")
    read_native(path)
    if _is_normal(path):
        return False
    _refuse_if_growing(path)
    copy = path.with_name(f".{path.name}.recovering")
    try:
        with open_file(path) as source:
            with h5py.File(copy, "w", libver="v110") as target:
                _copy(source, target)
            with h5py.File(copy, "r") as target:
                _verify(source, target)
        with copy.open("rb+") as file:
            os.fsync(file.fileno())
        copy.replace(path)
    except (OSError, RuntimeError) as error:
        raise RunError(
            f"Could not write a sound copy of {path}. The original is unchanged.",
            "Make room for a second file of its size in that folder.",
        ) from error
    finally:
        copy.unlink(missing_ok=True)
    return True


def _is_normal(path: Path) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return all(len(file[name]) == rows for name, rows in committed_rows(file).items())
    except OSError:
        return False


def _refuse_if_growing(path: Path) -> None:
    changed = path.stat().st_mtime_ns
    time.sleep(10 * COMMIT_EVERY_S)
    if path.stat().st_mtime_ns != changed:
        raise InputError(f"{path} is still being recorded.", "Wait until the run has ended.")


def _blocks(dataset: Any, rows: int) -> Iterator[slice]:
    size = max(_BLOCK_BYTES // (dataset.dtype.itemsize * max(dataset.shape[1:], default=1)), 1)
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def _copy(source: Any, target: Any) -> None:
    counts = committed_rows(source)

    def copy(name: str, item: Any) -> None:
        if isinstance(item, h5py.Group):
            target.require_group(name)
        elif name in counts:
            target.create_dataset(name, (counts[name], *item.shape[1:]), item.dtype)
            for block in _blocks(item, counts[name]):
                target[name][block] = item[block]
        else:
            target[name] = item[()]
        target[name].attrs.update(item.attrs)

    target.attrs.update(source.attrs)
    source.visititems(copy)


def _verify(source: Any, target: Any) -> None:
    for name, rows in committed_rows(source).items():
        for block in _blocks(source[name], rows):
            if source[name][block].tobytes() != target[name][block].tobytes():
                raise OSError(f"{name} differs in the copy")
