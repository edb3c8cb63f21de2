"""The README calls a figure proved only if the benchmark did prove it."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("cell", "verdict"),
    [
        ("1,788", "proved"),
        ("788 (terms at 790)", "proved"),
        ("700 to 790", "still open"),
        ("700 to 790 (terms at 800)", "still open"),
    ],
)
def test_a_bracket_is_not_called_proved(cell, verdict, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    headlines = importlib.import_module("benchmarks.headlines").headlines
    page = (ROOT / "docs/benchmarks.md").read_text(encoding="utf-8")
    page = re.sub(r"(\| wine, covariance (?:\|[^|]*){3}\|)[^|]*", rf"\1 {cell} ", page)
    assert f"| {cell}, {verdict}; " in headlines(page)
