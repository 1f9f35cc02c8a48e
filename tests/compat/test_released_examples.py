"""Programs that were written for a release's API run on this code."""

import re
import runpy

import pytest

PRINTS = {
    "simulate_a_town": r"400 buildings .*\nresilient: 20 of 20 .*\npaper: \d+ of 20 ",
    "own_rule": r"Downhill: [1-9]\d? of 20 delivered, \d+ frames\nresilient: 20 of 20 ",
    "plan_relays": r"[1-9]\d* relays make 1 of \d+ islands\nwith them, 20 of 20 ",
    "send_mail": r"To Bo: stored\nFrom Ana, a contact: 'We are at the school.'\n$",
}


def test_every_example_of_the_release_is_checked(release):
    assert {path.stem for path in release.source.glob("examples/*.py")} <= set(PRINTS)


@pytest.mark.parametrize("name", PRINTS)
def test_a_released_example_does_what_it_says(release, name, tmp_path, monkeypatch, capsys):
    example = release.source / "examples" / f"{name}.py"
    if not example.exists():
        pytest.skip(f"{name}.py came after release {release.name}")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example), run_name="__main__")
    assert re.match(PRINTS[name], capsys.readouterr().out)
