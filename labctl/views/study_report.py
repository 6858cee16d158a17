"""The report of a sweep or of a protocol."""

from dataclasses import replace

from labctl.runs.record.study import Study
from labctl.views.document import Report, Section, Table, dotted
from labctl.views.run_report import answer_section


def study_report(study: Study) -> Report:
    """The report of a sweep or a protocol: its table, its plots and its best answer."""
    header, *rows = study.lines()
    table = Table.of(header, rows) if header else None
    sections = [
        Section("Results", table=table, plots=study.plots, brief=True),
        Section("Notes", study.notes, brief=True),
    ]
    # The table is worth showing even if it was copied without its runs.
    if study.best and (study.path / study.best).is_dir() and (best := study.best_run()):
        settings = list(dotted(best.facts["experiment"]))
        sections += [
            replace(answer_section(best), title=f"Best answer ({study.best})", brief=False),
            Section("Settings of the best run", facts=settings),
        ]
    return Report(study.title, study.path.absolute().name, sections)
