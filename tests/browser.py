"""Headless Chromium for tests. Where there is none, the test is skipped."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
)


def chromium(page, *flags, wait_ms=1000):
    """Opens a file or a loopback URL, lets its scripts run, and returns Chromium's output."""
    program = os.environ.get("LABCTL_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), "")
    if not program:
        pytest.skip("no Chromium: install it, or set LABCTL_CHROMIUM to its path")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags = (*flags, "--no-sandbox")  # it does not start as root otherwise
    url = page.resolve().as_uri() if isinstance(page, Path) else page
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        own = (f"--user-data-dir={profile}", f"--virtual-time-budget={wait_ms}")
        done = subprocess.run(
            [program, *_FLAGS, *own, *flags, url], capture_output=True, timeout=120, check=True
        )
    return done.stdout.decode()


def dom(page, wait_ms=1000):
    """The page's HTML once it has loaded and its scripts have had `wait_ms` of virtual time."""
    return chromium(page, "--dump-dom", wait_ms=wait_ms)


def screenshot(page, png, size=(1100, 1400), wait_ms=1000):
    chromium(page, f"--screenshot={png}", "--window-size={},{}".format(*size), wait_ms=wait_ms)
