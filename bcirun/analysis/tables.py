"""Tables of results. The terminal, the report and TSV files all show these."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from bcirun.analysis.results import RunResult, headline, plain, pooled
from bcirun.analysis.verdict import is_number
from bcirun.plugins.paradigm import Metrics

Row: TypeAlias = Mapping[str, Any]

_PERCENT = ("accuracy", "chance", "significant_above", "tpr", "fpr", "ppv", "_rate", "_share")
_HEADINGS = {"significant_above": "p<.05 above", "bits_per_minute": "bit/min", "auc": "AUC",
             "false_per_minute": "false/min", "tpr": "TPR", "fpr": "FPR", "ppv": "PPV",
             "interval": "95% interval", "p_holm": "p (Holm)"}  # fmt: skip
_ENDINGS = {"_per_minute": "/min", "_s": " (s)", "_ms": " (ms)", "_hz": " (Hz)", "_deg": " (°)"}
_MOST_METRICS = 6


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[Row]
    note: str = ""
    score: str = ""
    """The metric in whose unit the columns `mean`, `sd`, `difference` and `interval` are."""

    @property
    def keys(self) -> list[str]:
        """The columns that hold anything."""
        used = {key for row in self.rows for key, value in row.items() if value not in (None, "")}
        return [key for key in dict.fromkeys(k for row in self.rows for k in row) if key in used]

    @property
    def headings(self) -> list[str]:
        return [heading(key) for key in self.keys]

    @property
    def numeric(self) -> list[bool]:
        """Which columns are set to the right."""
        return [not any(isinstance(r.get(k), str) and r[k] for r in self.rows) for k in self.keys]

    @property
    def cells(self) -> list[list[str]]:
        keys = self.keys
        return [[self._cell(row, key) for key in keys] for row in self.rows]

    def _cell(self, row: Row, key: str) -> str:
        in_unit = key in ("mean", "sd", "difference", "interval")
        return shown(row.get("metric", self.score) if in_unit else key, row.get(key))


def heading(key: str) -> str:
    ending = next((ending for ending in _ENDINGS if key.endswith(ending)), "")
    return _HEADINGS.get(key, key.removesuffix(ending).replace("_", " ") + _ENDINGS.get(ending, ""))


def is_percent(key: str) -> bool:
    return key.endswith(_PERCENT)


def shown(key: str, value: Any) -> str:
    """A value as people read it, in the unit of the metric `key`."""
    value = plain(value)
    if isinstance(value, list):
        return " to ".join(shown(key, limit) for limit in value)
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if key in ("p", "p_holm"):
        return f"{value:.3f}" if value >= 0.001 else "<0.001"
    if is_percent(key):
        return f"{value:.1%}"
    if key.endswith("auc"):
        return f"{value:.3f}"
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.{1 if abs(value) >= 10 else 2}f}"


def numbers(metrics: Metrics) -> Metrics:
    return {key: value for key, value in plain(metrics).items() if is_number(value)}


def leading(all_metrics: Iterable[Metrics]) -> list[Metrics]:
    """The same few columns of each: those that the paradigm puts first."""
    rows = [numbers(metrics) for metrics in all_metrics]
    keys = list(dict.fromkeys(key for row in rows for key in row))[:_MOST_METRICS]
    return [{key: row.get(key) for key in keys} for row in rows]


def runs_table(runs: Sequence[RunResult], title: str = "Runs") -> Table:
    """A row for each run, and one for those that the overall score covers."""
    rows = [(run.recording.path.stem, str(run.basis), run.metrics) for run in runs]
    if len(covered := headline(runs)) > 1 and (overall := pooled(covered)):
        rows.append(("all" if len(covered) == len(runs) else "all online", "", overall))
    columns = leading(metrics for *_, metrics in rows)
    pairs = zip(rows, columns, strict=True)
    return Table(title, [{"run": name, "decisions": basis, **m} for (name, basis, _), m in pairs])
