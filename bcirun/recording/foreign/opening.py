"""Opens a file with the right one of MNE's readers, and notices when it is incomplete."""

import re
import warnings
from pathlib import Path
from typing import Any

import mne

from bcirun.core.errors import InputError
from bcirun.recording.foreign.contents import cut_short
from bcirun.recording.foreign.edf_header import EdfHeader
from bcirun.recording.limits import check_channels

_BRAINVISION_BYTES = {"short": 2, "int": 4, "single": 4}


def open_raw(path: Path, edf: EdfHeader | None, notes: list[str]) -> Any:
    # MNE only warns of a truncated FIF file, and of events that it drops.
    with warnings.catch_warnings(record=True) as caught, mne.utils.catch_logging("warning"):
        warnings.simplefilter("always")
        raw = _open(path, edf)
    for text in (str(warning.message) for warning in caught):
        if re.search("Invalid tag|tag directory missing|Split raw file detected but", text):
            raise cut_short(path, "its end is missing")
        if (late := re.match(r"Omitted (\d+) annot", text)) and not (edf and edf.discontinuous):
            notes.append(f"Events outside its signal are left out: {late[1]}.")
    if path.suffix.lower() == ".vhdr":
        _check_brainvision(path, raw)
    try:
        raw.get_data(start=raw.n_times - 1, verbose="error")
    except (ValueError, RuntimeError, AssertionError, IndexError, OSError) as error:
        raise cut_short(path, "its last samples are missing") from error
    return raw


def _open(path: Path, edf: EdfHeader | None) -> Any:
    suffix = path.suffix.lower()
    if edf:
        # Slower signals are resampled, which is right only if it is done in one piece.
        settings = {"preload": edf.has_mixed_rates}
        try:
            return mne.io.read_raw(path, **settings)
        except Exception as error:
            if not isinstance(error.__cause__, UnicodeDecodeError):
                raise
            return mne.io.read_raw(path, encoding="latin1", **settings)
    if suffix == ".ds":
        return mne.io.read_raw_ctf(path, clean_names=True)
    if suffix == ".vhdr" and (count := re.search(rb"NumberOfChannels=(\d+)", path.read_bytes())):
        check_channels(path, int(count[1]))
    if config := _bti_config(path):
        shape = _beside(path, "hs_file", "hs")
        return mne.io.read_raw_bti(path, config, shape)
    return mne.io.read_raw(path)


def _beside(path: Path, usual: str, word: str) -> Path | None:
    """A 4D run's companion has its usual name, or the data file's with `word` for `pdf`."""
    names = (path.name.replace("pdf", word), usual)
    found = (path.with_name(name) for name in names if name != path.name)
    return next((each for each in found if each.is_file()), None)


def _bti_config(path: Path) -> Path | None:
    """4D data files have names such as `c,rfDC` or `e,rfhp1.0Hz`, and no telling suffix."""
    named = re.match("[a-z],rf", path.name) or (not path.suffix and "pdf" in path.name)
    if not named and path.suffix:
        return None
    config = _beside(path, "config", "config")
    if named and not config:
        raise InputError(f"{path} lacks its 4D file `config`.", "Put that in the same folder.")
    return config


def _check_brainvision(path: Path, raw: Any) -> None:
    """The header need not state a length, so the samples and the markers must vouch for it."""
    header = path.read_bytes().decode("latin-1")
    data = Path(raw.filenames[0])
    if re.search(r"DataFormat=BINARY", header, re.IGNORECASE):
        frame = _BRAINVISION_BYTES.get(raw.orig_format, 1) * len(raw.ch_names)
        stated = re.search(r"^DataPoints=(\d+)", header, re.MULTILINE)
        if data.stat().st_size % frame or (stated and data.stat().st_size < frame * int(stated[1])):
            raise cut_short(data, "its last samples are missing")
    if (markers := path.with_suffix(".vmrk")).is_file():
        positions = re.findall(rb"^Mk\d+=[^,]*,[^,]*,(\d+)", markers.read_bytes(), re.MULTILINE)
        if max(map(int, positions), default=0) > raw.n_times + raw.info["sfreq"]:
            raise cut_short(data, "its markers go on after its last sample")
