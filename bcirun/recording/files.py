"""Opens a recording, whichever program wrote it."""

from dataclasses import replace
from pathlib import Path

import h5py

from bcirun.core.errors import InputError
from bcirun.recording.options import ImportOptions
from bcirun.recording.reader import read_native
from bcirun.recording.recording import Recording
from bcirun.recording.renaming import rename


def read(path: str | Path, options: ImportOptions | None = None) -> Recording:
    """Open a bcirun recording, or a file that MNE reads. Samples are loaded when asked for."""
    recording = _open(Path(path))
    if options and options.events:
        return replace(recording, raw_events=rename(recording.raw_events, options.events)[0])
    return recording


def _open(path: Path) -> Recording:
    if not path.exists():
        raise InputError(f"There is no file {path}.", "Check the path.")
    if path.suffix.lower() in (".h5", ".hdf5") or h5py.is_hdf5(path):
        return read_native(path)
    import mne

    from bcirun.recording.mne_bridge import from_raw

    try:
        raw = mne.io.read_raw(path, verbose="error")
        raw.get_data(start=raw.n_times - 1)
    except Exception as error:  # MNE's readers raise every kind of error on a foreign file
        raise InputError(
            f"{path} is not a recording that bcirun can read, or is damaged.",
            "Give a bcirun .h5 file, or one that MNE opens, such as FIF, EDF or BrainVision.",
        ) from error
    return from_raw(path, raw)
