"""Release 9126317, to make its files and to run it beside today's code. See released/README.md."""

import os
import subprocess
import sys
import tarfile
from pathlib import Path

ARCHIVE = Path(__file__).with_name("released") / "9126317.tar.xz"
PLATFORM_FILE = ARCHIVE.with_name("9126317-platform.toml")


class Release:
    def __init__(self, folder):
        with tarfile.open(ARCHIVE) as archive:
            archive.extractall(folder, filter="data")
        self.models = folder / "firmware_models"
        self.environment = os.environ | {"PYTHONPATH": str(folder / "agent")}
        assert self.python("import moorwatch; print(moorwatch.__file__)").startswith(str(folder))

    def __call__(self, *words):
        """The command's standard output."""
        return self._run("-m", "moorwatch", *words)

    def python(self, program, *words):
        return self._run("-c", program, *words)

    def _run(self, *words):
        done = subprocess.run([sys.executable, *map(str, words)], env=self.environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout
