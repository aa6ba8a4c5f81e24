"""The `labctl` command. Commands import what they need late, so that --help stays quick."""

import io
import json
import sys

from labctl.errors import LabctlError


def main(arguments: list[str] | None = None) -> None:
    from labctl.cli.app import app

    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a cp932 console lacks some signs
    try:
        app(arguments, prog_name="labctl")
    except LabctlError as error:
        print(error, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"error": str(error)}))
        sys.exit(error.exit_code)
