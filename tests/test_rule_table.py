"""docs/rules.md names every rule, where it is carried out, and each has a test."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ID = r"(?:LIM|FRQ|DUT|ENV|LIQ|SCN|DRF|IPD|UNC|MB|TER|REP|FLD)-\d+"
TABLE = (ROOT / "docs/rules.md").read_text("utf-8").split("## Where the texts")[0]
PLACES = {
    row[1]: re.findall(r"`([\w/.]+)`", row[2])
    for row in re.finditer(rf"^\| ({ID}) \|.*\|(.*)\|$", TABLE, re.MULTILINE)
}


def text_of(*paths):
    files = [file for path in paths for file in ([path] if path.is_file() else path.rglob("*.py"))]
    return "\n".join(file.read_text("utf-8") for file in files)


def ids_in(text):
    ids = set(re.findall(ID, text))
    for first, last in re.findall(rf"({ID}) to (?:[A-Z]+-)?(\d+)", text):
        family, start = first.split("-")
        ids |= {f"{family}-{number}" for number in range(int(start), int(last) + 1)}
    return ids


def test_every_rule_has_a_test():
    names = " ".join(re.findall(r"def (test_\w+)", text_of(ROOT / "tests")))

    untested = [
        id_ for id_ in PLACES if not re.search(rf"_{id_.lower().replace('-', '_')}_", names)
    ]
    assert (len(PLACES), untested) == (83, [])


@pytest.mark.parametrize("rule", PLACES)
def test_a_rule_is_named_where_the_table_says(rule):
    assert rule in ids_in(text_of(*(ROOT / "src/labctl" / place for place in PLACES[rule])))


def test_the_code_uses_no_id_that_the_table_lacks():
    assert ids_in(text_of(ROOT / "src")) <= set(PLACES)


def test_the_table_has_every_id_of_the_digest(shared):
    assert set(re.findall(ID, (shared / "rules.md").read_text("utf-8"))) == set(PLACES)
