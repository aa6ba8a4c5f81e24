import ast
import re
from pathlib import Path
from string import Formatter

from matplotlib.ft2font import FT2Font

import labctl.report
from labctl.report.plots import font_folders
from labctl.report.words import Words, japanese

FOLDER = Path(labctl.report.__file__).parent


def fields(template):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(template) if name}


def test_the_catalogue_has_exactly_the_phrases_of_the_code():
    used = {
        node.args[0].value
        for path in FOLDER.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("say", "self", "self._say")
    }
    assert used == set(japanese()["phrases"])


def test_no_translation_loses_a_value():
    for english, translated in (japanese()["phrases"] | japanese()["messages"]).items():
        assert fields(english) == fields(translated), english


def test_every_rule_that_the_code_names_has_a_title():
    source = "".join(path.read_text("utf-8") for path in FOLDER.parent.rglob("*.py"))
    assert set(re.findall(r'"([A-Z]{2,3}-\d+)"', source)) - {"UTF-8", "UTF-16"} <= set(
        japanese()["rules"]
    )


def test_the_font_has_every_character():
    glyphs = FT2Font(str(font_folders()[0] / "ipaexg.ttf")).get_charmap()
    text = "".join(text for part in japanese().values() for text in part.values())
    assert {character for character in text if ord(character) not in glyphs} == set()


def test_an_unknown_sentence_stays_english_and_a_users_name_stays_as_it_is():
    message = Words("ja", None).message
    assert message("Centre it. Something new.") == "中央に合わせること。Something new."
    assert message("Its state is `back {term}`.") == "使用状態は「back {term}」とする。"
    assert Words("en", None).message("Centre it.") == "Centre it."
