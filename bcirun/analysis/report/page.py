"""Puts the report together."""

from importlib.metadata import version
from pathlib import Path

from bcirun.analysis.grouping import series_of
from bcirun.analysis.output import refuse_existing, write_new
from bcirun.analysis.report.section import Section
from bcirun.analysis.results import Results


def write_report(results: Results, path: str | Path) -> Path:
    """Write a new HTML file on a run, a visit or a study. An existing file is never replaced."""
    import jinja2

    refuse_existing(path)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sections = [Section(series) for series in series_of(results.runs)]
    sections.sort(key=lambda section: not section.series.metrics)  # the answers come first
    visits = list(dict.fromkeys(section.series.visit for section in sections))
    days = sorted({day[:10] for r in results.runs if (day := r.recording.header.get("started"))})
    html = environment.get_template("report.html").render(
        title=visits[0] or results.runs[0].recording.path.stem,
        days=list(dict.fromkeys(days[:1] + days[-1:])),
        results=results,
        sections=sections,
        simulated=any(run.recording.simulated for run in results.runs),
        version=version("bcirun"),
    )
    return write_new(Path(path), html)
