"""Checks that an installed wheel takes none of the names that users give to their own files.

It runs in an empty folder, with the Python of the environment that holds the wheel.
"""

import os
import subprocess
import sys
import tempfile
from importlib.metadata import files
from pathlib import Path

from vendor_agent.models.classes import find_class

tops = {path.parts[0] for path in files("greybox-exchange") or [] if path.suffix == ".py"}
assert tops == {"greybox", "server", "shared_io", "shared_schema", "vendor_agent"}, tops
assert find_class("examples.own_model.battery:Battery", Path()).__name__ == "Battery"

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "server.py").write_text("print('it was run')")
    command = [Path(sys.executable).with_name("greybox"), "--version"]
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": folder}, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "") and "server.py hides" in done.stderr, done
