"""The code on the bound's page works."""

from tests.docs.pages import ROOT, blocks


def test_the_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    [code], names = blocks("bound", "python"), {}
    exec(code, names)
    assert 0 < names["plan"].bound_j <= names["plan"].totals.spent_j
