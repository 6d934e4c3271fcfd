"""Opens a recording, whichever program wrote it."""

from dataclasses import replace
from pathlib import Path

import h5py

from bcirun.core.errors import InputError, listing
from bcirun.recording.options import ImportOptions
from bcirun.recording.reader import read_native
from bcirun.recording.recording import Recording
from bcirun.recording.renaming import rename

_ALSO_HDF5 = (".set", ".mat", ".snirf")


def read(path: str | Path, options: ImportOptions | None = None) -> Recording:
    """Open a bcirun recording or another program's file. Samples are loaded when asked for.

    What had to be assumed about a file is in `header["notes"]`.
    """
    path, options = Path(path), options or ImportOptions()
    if not path.exists():
        raise InputError(f"There is no file {path}.", "Check the path.")
    suffix = path.suffix.lower()
    if suffix in (".h5", ".hdf5") or (suffix not in _ALSO_HDF5 and _is_hdf5(path)):
        recording = read_native(path)
    else:
        from bcirun.recording.foreign.choosing import read_foreign

        recording = read_foreign(path, options)
    if options.event_table:
        from bcirun.recording.foreign.event_table import read_event_table

        recording.signal()  # refuses a file without samples
        added = read_event_table(Path(options.event_table), next(iter(recording.streams.values())))
        recording = replace(recording, raw_events=[*recording.raw_events, *added])
    return _renamed(recording, options) if options.events else recording


def _is_hdf5(path: Path) -> bool:
    try:
        return bool(h5py.is_hdf5(path))
    except OSError:
        return False  # the reader that is tried next says why


def _renamed(recording: Recording, options: ImportOptions) -> Recording:
    """It is no error if a rule finds nothing: a run at rest may be read along with the others."""
    events, unused = rename(recording.raw_events, options.events)
    notes, names = [*recording.header.get("notes", ())], {event.name for event in events}
    if idle := [rule for rule in unused if options.events[rule] not in names]:
        notes.append(f"It has no event {listing(idle)}.")
    return replace(recording, raw_events=events, header={**recording.header, "notes": notes})
