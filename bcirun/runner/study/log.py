"""A visit's log, one JSON object a line. It is also the record of progress to resume from."""

import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bcirun.core.errors import InputError
from bcirun.runner.study.plan import StudyPlan
from bcirun.runner.visit import Visit

FORMAT = "bcirun-study-log"
VERSION = 1


class StudyLog:
    def __init__(self, plan: StudyPlan, visit: Visit) -> None:
        self._plan, self._folder = plan, visit.folder
        self.path = visit.folder / f"{visit.stem(plan.name, 'study')}_log.jsonl"
        self.entries: list[dict[str, Any]] = []
        for line in self.path.read_bytes().splitlines() if self.path.exists() else ():
            try:
                self.entries.append(dict(json.loads(line)))
            except (ValueError, TypeError):  # the half line that a crash left
                continue
        if any(entry.get("version", VERSION) > VERSION for entry in self.entries):
            raise InputError(f"{self.path} is from a newer bcirun.", "Upgrade bcirun to resume.")
        for entry in self.of("done", "skipped"):
            index = entry["step"] - 1
            if index >= len(plan.steps) or plan.steps[index].key != entry["do"]:
                raise InputError(
                    f"Step {index + 1} of this visit was '{entry['do']}'; the study now differs.",
                    "Resume with the same script and --set as before, or start a new --session.",
                )

    def of(self, *events: str) -> list[dict[str, Any]]:
        return [entry for entry in self.entries if entry.get("event") in events]

    @property
    def finished(self) -> set[int]:
        """The indices of the steps that need not be done again."""
        return {entry["step"] - 1 for entry in self.of("done", "skipped")}

    def files(self, key: str) -> list[tuple[dict[str, Any], Path]]:
        """Each entry that has a file of this kind, `run` or `model`, with the file's path."""
        return [(e, self._folder / e[key]) for e in self.of("done", "extra") if key in e]

    def write(self, event: str, index: int | None = None, **details: Any) -> None:
        step = {} if index is None else {"step": index + 1, "do": self._plan.steps[index].key}
        version = {} if self.entries else {"format": FORMAT, "version": VERSION}
        now = datetime.now(UTC).astimezone().isoformat(timespec="seconds")
        self.entries.append({**version, "time": now, "event": event, **step, **details})
        torn = self.path.exists() and self.path.read_bytes()[-1:] not in (b"\n", b"")
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" * torn + json.dumps(self.entries[-1], ensure_ascii=False) + "\n")
            file.flush()
            os.fsync(file.fileno())
