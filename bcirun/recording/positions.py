"""Electrode positions, from a standard montage or a file."""

from pathlib import Path

from bcirun.core.errors import InputError, suggest


def electrode_positions(montage: str) -> dict[str, tuple[float, float, float]]:
    """Metres in head coordinates, by channel name."""
    import mne

    known = mne.channels.get_builtin_montages()
    if montage in known:
        found = mne.channels.make_standard_montage(montage)
    elif Path(montage).is_file():
        try:
            found = mne.channels.read_custom_montage(montage)
        except (ValueError, RuntimeError, IndexError) as error:
            raise InputError(
                f"Cannot read positions from {montage}.", "Use a format that MNE reads."
            ) from error
    else:
        raise InputError(f"'{montage}' is neither a montage nor a file.", suggest(montage, known))
    found.apply_trans(mne.channels.compute_native_head_t(found, verbose="error"))
    return {name: tuple(place.tolist()) for name, place in found.get_positions()["ch_pos"].items()}


def digitised_points(path: Path) -> dict[str, tuple[float, float, float]]:
    """All named points of an electrode file, in metres in the file's own frame.

    The landmarks, where it has them, are named `nasion`, `lpa` and `rpa`.
    """
    import mne

    try:
        found = mne.channels.read_custom_montage(path, head_size=None).get_positions()
    except (ValueError, RuntimeError, IndexError, OSError) as error:
        raise InputError(
            f"Cannot read positions from {path}.", "Use a format that MNE reads."
        ) from error
    points = found["ch_pos"] | {name: found[name] for name in ("nasion", "lpa", "rpa")}
    return {name: tuple(place.tolist()) for name, place in points.items() if place is not None}
