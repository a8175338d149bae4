import pytest


@pytest.fixture
def no_figures(monkeypatch):
    """Skip the report's figures, which are most of a small study's time, in tests of other things."""
    from neurotropy.study import writing

    monkeypatch.setattr(writing, "write_report", lambda content, folder: (folder / "report.html").touch())
