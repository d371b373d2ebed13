"""One OpenFAST or TurbSim input file, edited in place by key, so that every version's other lines pass unchanged."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from moorwatch.errors import InputError
from moorwatch.sources.file import decode, open_input

TITLE_LINES = 2
_NUMBERS = r"[-+.\d][-+.\deEdD]*(?:[\s,]+[-+.\d][-+.\deEdD]*)+"  # a list, which needs no quotes
# A value and its key. ROSCO writes a ! between them.
_SETTING = re.compile(rf"""\s*("[^"]*"|'[^']*'|{_NUMBERS}|\S+)\s+(?:!\s*)?([A-Za-z][\w()]*)""")
_FIRST_WORD = re.compile(r"""\s*("[^"]*"|'[^']*'|\S+)""")
_ROOT_KEYS = ("potfile", "wvkinfile", "filenameroot")  # these name several files, without their endings


class InputText:
    def __init__(self, path: Path, lines: list[str] | None = None) -> None:
        if lines is None:
            with open_input(path) as file:
                lines = decode(b"".join(file.text_blocks())).splitlines()
        self.path, self.lines = path, lines

    def has(self, key: str) -> bool:
        return self._find(key) is not None

    def get(self, key: str) -> str:
        return self._need(key)[1][1].strip("\"'")

    def number(self, key: str) -> float:
        try:
            return float(self.get(key).lower().replace("d", "e"))
        except ValueError:
            line = self._need(key)[0] + 1
            raise InputError(f"{self.path}, line {line}: {key} is {self.get(key)!r}. Write a number.") from None

    def named(self, key: str) -> Path:
        return self.path.parent / self.get(key).replace("\\", "/")

    def changed(self, values: Mapping[str, object]) -> "InputText":
        """A key may list the names that it has had, as in `Wake_Mod|WakeMod`."""
        lines = list(self.lines)
        for key, value in values.items():
            index, match = self._need(key)
            lines[index] = f"{_written(value):<12}{lines[index][match.end(1) :]}"
        return InputText(self.path, lines)

    def block(self, key: str, rows: int) -> list[list[float]]:
        """The numbers of a vector or matrix, whose key stands at the end of its first row."""
        first = self._need(key)[0]
        cells = (re.match(rf"\s*({_NUMBERS}|\S*)", line) for line in self.lines[first : first + rows])
        try:
            return [[float(cell) for cell in re.split(r"[\s,]+", match[1])] for match in cells if match]
        except ValueError:
            raise InputError(f"{self.path}, line {first + 1}: {key} needs {rows} rows of numbers.") from None

    def with_column(self, key: str, values: Sequence[float]) -> "InputText":
        """For a vector that is written downwards."""
        first, lines = self._need(key)[0], self.changed({key: values[0]}).lines
        lines[first + 1 : first + len(values)] = map(_written, values[1:])
        return InputText(self.path, lines)

    def with_outputs(self, channels: list[str]) -> "InputText":
        start = next((i for i, line in enumerate(self.lines) if line.lower().split()[:1] == ["outlist"]), None)
        if start is None:
            raise InputError(f"{self.path}: it has no OutList. Give a deck that OpenFAST runs.")
        listed: set[str] = set()
        for line in self.lines[start + 1 :]:
            if line.lstrip('" ')[:3].lower() == "end":
                break
            listed.update(re.findall(r"\w+", match[1].lower()) if (match := _FIRST_WORD.match(line)) else ())
        added = [f'"{name}"' for name in channels if name.lower() not in listed]
        return InputText(self.path, self.lines[: start + 1] + added + self.lines[start + 1 :])

    def moved_to(self, folder: Path) -> "InputText":
        """With the files that it names still found from there. The paths are relative, so both trees can move."""
        lines = list(self.lines)
        for index, line in enumerate(self.lines[TITLE_LINES:], TITLE_LINES):
            match, setting = _FIRST_WORD.match(line), _SETTING.match(line)
            name = match[1].strip("\"'").replace("\\", "/") if match else ""
            if not match or not re.search(r"[A-Za-z]", name) or len(name) > 250:
                continue
            target = self.path.parent / name
            is_root = (
                setting
                and setting[2].lower() in _ROOT_KEYS
                and any(target.parent.glob(f"{glob.escape(target.name)}.*"))
            )
            if is_root or target.is_file():
                relative = Path(os.path.relpath(target.resolve(), folder.resolve())).as_posix()
                lines[index] = f'"{relative}"{line[match.end(1) :]}'
        return InputText(self.path, lines)

    def write(self, path: Path) -> None:
        path.write_text("\n".join(self.lines) + "\n", encoding="utf-8")

    def _find(self, key: str) -> tuple[int, re.Match[str]] | None:
        names = _plain(key).split("|")
        matches = ((index, _SETTING.match(line)) for index, line in enumerate(self.lines) if index >= TITLE_LINES)
        return next(((index, match) for index, match in matches if match and _plain(match[2]) in names), None)

    def _need(self, key: str) -> tuple[int, re.Match[str]]:
        if found := self._find(key):
            return found
        raise InputError(f"{self.path}: it has no {key.replace('|', ' or ')}. Give files of OpenFAST 3 or newer.")


def _plain(key: str) -> str:
    return key.lower().replace("(", "").replace(")", "")


def _written(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value:.8g}" if isinstance(value, float) else str(value)
