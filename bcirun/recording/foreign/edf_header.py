"""What MNE does not tell of an EDF or BDF file: whether it is whole, and where it pauses."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from bcirun.core.arrays import Array
from bcirun.recording.foreign.contents import cut_short
from bcirun.recording.limits import check_channels, check_rate

_FIXED_BYTES = 256


@dataclass(frozen=True)
class EdfHeader:
    """The fields are those of Kemp and Olivan (2003)."""

    path: Path
    recording: str
    discontinuous: bool
    records: int
    labels: list[str]
    transducers: list[str]
    units: list[str]
    record_bytes: list[int]
    """Of each signal."""

    @classmethod
    def read(cls, path: Path) -> Self:
        with path.open("rb") as file:
            fixed = file.read(_FIXED_BYTES).decode("latin-1").replace("\0", " ")
            count = int(fixed[252:256])
            check_channels(path, count)
            rest = file.read(_FIXED_BYTES * count).decode("latin-1").replace("\0", " ")
        if len(rest) < _FIXED_BYTES * count:
            raise cut_short(path, "it ends within its header")

        def column(offset: int, width: int) -> list[str]:
            starts = range(offset * count, (offset + width) * count, width)
            return [rest[start : start + width].strip() for start in starts]

        samples = [int(text) for text in column(216, 8)]
        if record_s := float(fixed[244:252]):
            check_rate(path, max(samples) / record_s)
        sizes = [n * (3 if fixed[0] == "\xff" else 2) for n in samples]
        whole, part = divmod(path.stat().st_size - _FIXED_BYTES * (count + 1), sum(sizes))
        promised = int(fixed[236:244])  # -1 until the recorder has closed the file
        if whole < promised or (promised < 0 and part):
            raise cut_short(
                path, f"it holds {whole} of its {max(promised, whole + 1)} data records"
            )
        paused = fixed[192:197] in ("EDF+D", "BDF+D")
        return cls(
            path, fixed[88:168], paused, whole, column(0, 16), column(16, 80), column(96, 8), sizes
        )

    @property
    def signals(self) -> list[int]:
        return [
            i for i, name in enumerate(self.labels) if not re.fullmatch(".DF Annotations", name)
        ]

    @property
    def has_mixed_rates(self) -> bool:
        return len({self.record_bytes[i] for i in self.signals}) > 1

    def record_onsets(self) -> Array:
        """Seconds from the first record. Each one's annotations begin with its own onset."""
        first = min(set(range(len(self.labels))) - set(self.signals))
        start = _FIXED_BYTES * (len(self.labels) + 1) + sum(self.record_bytes[:first])
        onsets = []
        with self.path.open("rb") as file:
            for record in range(self.records):
                file.seek(start + record * sum(self.record_bytes))
                onsets.append(float(file.read(self.record_bytes[first]).partition(b"\x14")[0]))
        return np.array([onset - onsets[0] for onset in onsets])
