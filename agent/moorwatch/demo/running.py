"""Runs moorwatch's real commands, as a user would, and shows each."""

import shlex
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PATIENCE_SECONDS = 30


def run(folder: Path, *words: str) -> None:
    run_in_turn(folder, shown(*words))


def run_in_turn(folder: Path, *commands: list[str]) -> None:
    for command in commands:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr.strip())


@contextmanager
def in_background(folder: Path, *words: str, ready: str) -> Iterator[str]:
    """Yields what follows `ready` in the command's output."""
    with subprocess.Popen(
        shown(*words), cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        assert process.stdout
        try:
            said = []
            for line in process.stdout:
                if ready in line:
                    break
                said.append(line)
            else:
                sys.exit("".join(said).strip())
            draining = threading.Thread(target=process.stdout.read)  # a full pipe would stall it
            draining.start()
            yield line.partition(ready)[2].strip()
        finally:
            process.terminate()
            process.wait(PATIENCE_SECONDS)


def shown(*words: str) -> list[str]:
    print("$ moorwatch", shlex.join(words), flush=True)
    return [sys.executable, "-m", "moorwatch", *words]
