"""`conicfact solve`, on files whose optima are known in closed form."""

import json
from pathlib import Path

import pytest

from conicfact.cli import main

# Minimize x with [[x, 3], [3, 9]] in the cone. Z(m) needs x ≥ 3/m, up to m = 3.
CORNER = "1\n1\n2\n1\n0 1 1 2 -3\n0 1 2 2 -9\n1 1 1 1 1\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("corner.dat-s").write_text(CORNER)
    Path("infeasible.dat-s").write_text(CORNER.replace("-9", "9"))
    Path("damaged.dat-s").write_text(CORNER.replace("-9", "nine"))


@pytest.mark.parametrize(
    ("flags", "optimum"),
    [("", 1), ("--cone sdd", 1), ("--cone DD", 3), ("--cone z1", 3), ("--cone Z(2)", 1.5)],
)
def test_the_saved_solution_verifies(flags, optimum, capsys):
    assert main(["solve", "corner.dat-s", "-o", "s.json", "--json", *flags.split()]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["status"] == "optimal"
    assert printed["value"] == pytest.approx(optimum, rel=1e-5)
    assert printed["variables"] == {"x": [pytest.approx(optimum, rel=1e-5)]}
    assert main(["verify", "s.json"]) == 0
    assert "verified. Solution: optimal" in capsys.readouterr().out


def test_the_dual_form_gives_the_matrix(capsys):
    assert main(["solve", "corner.dat-s", "--dual", "--json"]) == 0
    [first_row, _] = json.loads(capsys.readouterr().out)["variables"]["Y1"]
    assert first_row == pytest.approx([1, -1 / 3], abs=1e-3)


@pytest.mark.parametrize(
    ("line", "code", "text"),
    [
        ("solve infeasible.dat-s", 1, "Solution: infeasible"),
        ("solve infeasible.dat-s --dual", 1, "Solution: unbounded"),
        ("solve corner.dat-s --time-limit 0", 3, "Solution: time limit"),
        ("solve damaged.dat-s", 2, "damaged.dat-s: line 6"),
        ("solve corner.dat-s --cone z", 2, "unknown cone 'z'"),
        ("solve corner.dat-s --cone z0", 2, "m must be"),
        ("solve corner.dat-s -o s.csv", 2, "end it in .json"),
        ("factor corner.dat-s", 2, "use `conicfact solve`"),
    ],
)
def test_exit_codes_and_messages(line, code, text, capsys):
    assert main(line.split()) == code
    assert text in "".join(capsys.readouterr())
    assert main([*line.split(), "--json"]) == code
    assert "status" in json.loads(capsys.readouterr().out)


def test_exact_prints_and_saves_a_proof(capsys):
    command = ["solve", "corner.dat-s", "--cone", "z2", "--exact"]
    assert main([*command, "-o", "s.json"]) == 0
    assert "proved in exact arithmetic: the optimum is 3/2" in capsys.readouterr().out
    assert main(["verify", "s.json"]) == 0
    assert "proved in exact arithmetic: the optimum is 3/2" in capsys.readouterr().out
    assert main([*command, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["is_proved"], printed["proof"]) == (True, {"lower": "3/2", "upper": "3/2"})
