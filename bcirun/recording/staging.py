"""Files that appear whole or not at all, and never in place of others."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bcirun.core.errors import InputError, RunError


def refuse_existing(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and nothing is ever overwritten.", "Choose another name.")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder, whose files move to `folder` if the block ends without an error."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".bcirun-", dir=folder))
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}.", "Choose another folder."
        ) from None
    try:
        yield scratch
        files = sorted(scratch.iterdir())
        for file in files:
            refuse_existing(folder / file.name)
        for file in files:
            file.rename(folder / file.name)
    except (OSError, RunError) as error:
        reason = getattr(error, "strerror", None) or "the disk is full or has failed"
        raise RunError(
            f"Cannot write in {folder}: {reason}.", "Free some space, or choose another folder."
        ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
