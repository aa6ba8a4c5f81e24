"""Help, flags, and consoles that lack some signs."""

import io
import sys

import pytest
import typer

from labctl.cli import main
from labctl.cli.app import app


def commands(command, words=()):
    if not hasattr(command, "commands"):
        yield words
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, (*words, name))


COMMANDS = list(commands(typer.main.get_command(app)))


@pytest.fixture
def console(monkeypatch):
    """Runs labctl with both its streams in a code page, and gives the exit code and the text."""

    def run(encoding, *arguments):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            main(list(arguments))
        return ended.value.code or 0, stream.buffer.getvalue().decode(encoding)

    return run


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_help_shows_an_example_of_the_command(console, words):
    code, text = console("cp932", *words, "--help")
    assert code == 0
    assert f"labctl {' '.join(words)}" in text.partition("Example:")[2]
    assert "\\u" not in text
    assert "\\x" not in text


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("cp932", "4 um, 4 cm^2, ε －3 - 試験 cafe"), ("ascii", "4 um, 4 cm^2, eps -3 - ")],
)
def test_signs_that_a_console_lacks_stay_readable(console, encoding, shown):
    code, text = console(encoding, "plan", "4 µm, 4 cm², ε −3 – 試験 café", "--bench", "sim")
    assert code == 2
    assert shown in text


def test_plan_run_and_show_survive_cp932(console, project):
    sequence = project / "sequences/liquid-check.yaml"
    for arguments in (
        ("plan", "sequences/apd.yaml", "--bench", "sim"),
        ("run", str(sequence), "--bench", "sim", "--yes", "--out", "a"),
        ("show", "a"),
    ):
        code, text = console("cp932", *arguments)
        assert code == 0
        assert "SIMULATED" in text
        assert "\\u" not in text
        assert "\\x" not in text


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("rules scan １９５０ＭＨｚ", "rules scan 1950MHz"),
        ("rules frequencies １９２０～１９８０ＭＨｚ", "rules frequencies 1920-1980MHz"),
        ("rules exempt ２．４ＧＨｚ＝−３ｄＢｍ", "rules exempt 2.4GHz=-3dBm"),
    ],
)
def test_flags_take_the_spellings_of_files(cli, typed, plain):
    outcome = cli(*typed.split(), "--json")
    assert outcome.code == 0
    assert outcome.json == cli(*plain.split(), "--json").json


@pytest.mark.parametrize("words", ["run a.yaml", "rules nonsense", "report r --format docx"])
def test_a_usage_error_is_json_too(cli, words):
    ran = cli(*words.split(), "--json")
    assert (ran.code, list(ran.json)) == (2, ["error"])


def test_the_version(cli):
    assert cli("--version").out.startswith("labctl 0.")
