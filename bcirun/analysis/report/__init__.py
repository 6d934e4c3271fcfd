"""The report: one HTML file that holds its own figures and works offline."""

from bcirun.analysis.report.page import write_report

__all__ = ["write_report"]
