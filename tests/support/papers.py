"""What every bundled protocol owes its reader."""

LEGEND_CHARACTERS = 60


def checked(study):
    """Return the study, once each of a paper's figures is seen to come with what differs."""
    for row in study.rows:
        if any("paper" in key and value not in (None, "not run") for key, value in row.items()):
            assert row.get("what differs"), row
    for label in (series.label for plot in study.plots for series in plot.series):
        if "paper" in label.lower():
            assert label.endswith(")"), label
            assert len(label) <= LEGEND_CHARACTERS, label
    return study
