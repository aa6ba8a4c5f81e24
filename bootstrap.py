"""Runs a command in this checkout's own virtual environment, which it makes when need be.

python bootstrap.py labctl run sequences/body-sar.yaml --bench sim --yes
python bootstrap.py pytest -n 2
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
EXTRAS = {"labctl": "", "pytest": "[test]"}  # anything else gets the tools for development too


def install(extras: str) -> None:
    stamp = ENVIRONMENT / f"installed{extras}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute, once.", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "-e", f"{ROOT}{extras}"]
    if subprocess.run(pip, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=False).returncode:
        sys.exit("The installation failed: see pip's message above.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("labctl needs Python 3.11 or newer.")
    if not arguments:
        sys.exit(__doc__)
    install(EXTRAS.get(arguments[0], "[test,lint]"))
    command = [str(PROGRAMS / arguments[0]), *arguments[1:]]
    if os.name != "nt":
        os.execv(command[0], command)  # so that signals reach the command itself
    process = subprocess.Popen(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command gets Ctrl-C too, and ends safely
    return process.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
