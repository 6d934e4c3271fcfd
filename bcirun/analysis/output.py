"""Writing new files, never over old ones."""

from pathlib import Path

from bcirun.core.errors import InputError


def refuse_existing(path: str | Path | None) -> None:
    """Call this before long work, so that it is not done in vain."""
    if path is not None and Path(path).exists():
        raise InputError(f"{path} exists, and nothing is ever overwritten.", "Choose another name.")


def write_new(path: Path, text: str) -> Path:
    refuse_existing(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8", errors="replace", newline="") as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}.", "Choose another name or folder."
        ) from None
    return path


def refuse_filled(folder: str | Path | None) -> None:
    """An empty folder will do for a new one."""
    if folder is not None and not (Path(folder).is_dir() and not any(Path(folder).iterdir())):
        refuse_existing(folder)
