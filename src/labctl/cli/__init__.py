"""The `labctl` command. Commands import what they need late, so that --help stays quick."""

import codecs
import io
import json
import re
import sys
import unicodedata

from labctl.errors import LabctlError

# For a console whose code page lacks these signs: cp932 has no ² or µ, and cp1252 no ε.
_PLAIN = str.maketrans(
    dict.fromkeys("−‐‑‒–—―⁻", "-")
    | dict.fromkeys("µμ", "u")
    | {"·": "*", "×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "→": "->", "√": "sqrt"}
    | {"°": "deg", "′": "'", "″": "''", "’": "'", "∞": "inf", "Ω": "ohm", "Δ": "delta"}
    | {"ε": "eps", "σ": "sigma", "λ": "lambda", "δ": "delta", "π": "pi", "ν": "nu"}
)


def _readable(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = re.sub("[⁻⁰¹²³⁴-⁹]+", r"^\g<0>", error.object[error.start : error.end])
    text = unicodedata.normalize("NFKD", text.translate(_PLAIN)).translate(_PLAIN)
    text = re.sub("[\u0300-\u036f]", "", text)  # accents
    return text.encode("ascii", "backslashreplace").decode(), error.end


def main(arguments: list[str] | None = None) -> None:
    from labctl.cli.app import app

    arguments = sys.argv[1:] if arguments is None else arguments
    codecs.register_error("labctl.readable", _readable)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="labctl.readable")
    try:
        app(arguments, prog_name="labctl")
    except LabctlError as error:
        print(error, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"error": str(error)}))
        sys.exit(error.exit_code)
