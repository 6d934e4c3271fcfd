"""The order of conditions for each participant."""

import re
import zlib

import numpy as np


def order(count: int, subject: str, seed: int) -> list[int]:
    """A row of a balanced Latin square (Williams 1949), whose conditions the seed assigns.

    Subjects with consecutive numbers get consecutive rows. Over all rows, each condition takes
    each place, and follows each other condition, equally often.
    """
    first = [(step + 1) // 2 if step % 2 else -step // 2 % count for step in range(count)]
    rows = [[(item + shift) % count for item in first] for shift in range(count)]
    if count % 2:
        rows += [row[::-1] for row in rows]
    digits = re.findall(r"\d+", subject)
    number = int(digits[-1]) if digits else zlib.crc32(subject.encode())
    conditions = np.random.default_rng(seed).permutation(count)
    return [int(conditions[item]) for item in rows[number % len(rows)]]
