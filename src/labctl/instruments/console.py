"""The operator at the terminal."""

import shutil
import sys
import textwrap

from labctl.instruments.roles import Answer, Operator, Prompt
from labctl.units import normalise

_YES = ("y", "yes", "はい")
_TRIES = 20  # a pipe could go on for ever


class ConsoleOperator(Operator):
    """Prompts go to standard error, and answers come from standard input."""

    def ask(self, prompt: Prompt) -> Answer:
        width = max(shutil.get_terminal_size().columns - 1, 40)
        text = textwrap.fill(prompt.text, width, initial_indent=">>> ", subsequent_indent="    ")
        self._say(f"\n{text}\n")
        if prompt.kind == "notice":
            return Answer()
        for _ in range(_TRIES):
            typed = self._typed(f"    {self._choices(prompt)}: ")
            if typed is None:
                return Answer("stop", "standard input ended")
            if answer := self._understood(prompt, typed):
                return answer
            self._say("    That is not one of the answers.\n")
        return Answer("stop", "no answer was understood")

    def _understood(self, prompt: Prompt, typed: str) -> Answer | None:
        word, _, rest = typed.partition(" ")
        word = normalise(word).casefold()
        if word in ("q", "quit", "stop"):
            return Answer("stop")
        if word in ("r", "repeat") and prompt.can_repeat:
            return Answer("repeat")
        if word in ("s", "skip") and prompt.can_skip:
            return self._skip(rest.strip())
        if prompt.kind == "value":
            return Answer("go", typed) if typed else None
        if prompt.kind == "yes_no":
            said = "yes" if word in _YES else "no" if word in ("n", "no", "いいえ") else None
            return Answer("go", said) if said else None
        return Answer() if word in ("", "ok", "go", *_YES) else None

    def _skip(self, reason: str | None) -> Answer:
        """It keeps asking: a further Enter must not confirm what the operator meant to skip."""
        for _ in range(_TRIES):
            if reason != "":
                break
            reason = self._typed("    A skip needs a reason, for the record: ")
        return Answer("skip", reason) if reason else Answer("stop", "a skip had no reason")

    @staticmethod
    def _choices(prompt: Prompt) -> str:
        choices = [
            {"value": "Type the value", "yes_no": "y = yes, n = no"}.get(
                prompt.kind, "Enter = done"
            )
        ]
        choices += ["r = repeat the last measurement"] * prompt.can_repeat
        choices += ["s = skip"] * prompt.can_skip
        return ", ".join([*choices, "q = stop for now"])

    def _typed(self, question: str) -> str | None:
        self._say(question)
        try:
            line = sys.stdin.readline() if sys.stdin else ""
        except UnicodeDecodeError:
            return "?"
        return line.strip() if line else None

    @staticmethod
    def _say(text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)
