"""Makes sense of the channel names, types and units that other programs write."""

import re
from collections.abc import Sequence
from functools import cache

from bcirun.core.channels import SI_PER_UNIT, ChannelType
from bcirun.decoding.montage import standard_positions

_OLD_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}

# The first pattern that matches decides.
_TYPE_PATTERNS: dict[ChannelType, str] = {
    "photodiode": r"photo|diode",
    "trigger": r"^(trig|trg|sti(m|\b|\d)|status$|marker|event)",
    "eog": r"^[hv]?eog",
    "emg": r"^emg",
    "ecg": r"^e[ck]g",
    "glove": r"glove",
    "ref_meg": r"^(ref_meg|meg.?ref|refmag|refgrad)",
    "grad": r"^(grad|meggrad|meg.?planar)",
    "mag": r"^(meg|mag$)",
    "misc": r"count|^(misc|aux|acc|gyro|batt|valid|pack|sample|time|index|resp|gsr)"
    r"|^(s[ap]o2|ergo)|aux$",
    "eeg": r"^(eeg|exg)",
}
_UNIT_WORDS = {"micro": "u", "milli": "m", "nano": "n", "pico": "p", "femto": "f", "volts": "v",
               "volt": "v", "teslas": "t", "tesla": "t", "µ": "u", "μ": "u"}  # fmt: skip
_UNITS = {unit.lower().replace("µ", "u"): unit for unit in SI_PER_UNIT}


@cache
def _standard_names() -> dict[str, str]:
    return {name.lower(): name for name in standard_positions()} | _OLD_NAMES


def tidy_names(labels: Sequence[str]) -> list[str]:
    """Standard spellings for electrodes (`Fc5.` is FC5, T5 is P7), and no name twice."""
    names: dict[str, str] = {}
    for number, label in enumerate(labels, 1):
        bare = re.sub(r"^eeg[ _]|[ .]+$|-(ref|le)$", "", label.strip().lower())
        base = name = _standard_names().get(bare, label.strip()) or f"ch{number}"
        copy = 1
        while name.lower() in names:
            copy += 1
            name = f"{base}-{copy}"
        names[name.lower()] = name
    return list(names.values())


def type_from(text: str) -> ChannelType | None:
    """The type that a word such as "EEG", "VEOG" or "Sample Counter" implies."""
    lower = text.strip().lower()
    return next((kind for kind, words in _TYPE_PATTERNS.items() if re.search(words, lower)), None)


def guess_type(name: str, declared: str, default: ChannelType) -> ChannelType:
    """Many senders call every channel EEG, so a telling name outranks that claim."""
    claimed = type_from(declared) if declared else default
    if claimed in ("eeg", "misc", None):
        named = type_from(name)
        return named if named and named != "eeg" else claimed or named or "misc"
    return claimed or default


def tidy_unit(unit: str) -> str | None:
    """Our spelling of a unit such as "microvolts" or "uV"; None if it is not one that we know."""
    text = unit.strip().lower().replace(" ", "")
    for word, letter in _UNIT_WORDS.items():
        text = text.replace(word, letter)
    powers_of_ten = {"0": "v", "-3": "mv", "-6": "uv"}  # as MNE-LSL writes them
    return _UNITS.get(powers_of_ten.get(text, text))


def si_unit(unit: str) -> str:
    """`V` for `µV` and `T/m` for `fT/cm`. A unit that we do not know stays as it is."""
    return ("T/m" if "/" in unit else unit[-1]) if unit in SI_PER_UNIT else unit
