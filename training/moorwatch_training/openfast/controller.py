"""A deck names its controller's library by a path on the machine where it was made."""

import logging
from pathlib import Path

from moorwatch.errors import InputError
from moorwatch_training.openfast.deck import MAIN_FILE
from moorwatch_training.openfast.input_text import InputText

log = logging.getLogger(__name__)

KEY = "DLL_FileName"
LIBRARIES = (".so", ".dll", ".dylib")


def find_controllers(decks: list[Path], openfast: Path, given: Path | None) -> None:
    """Points these cases at `given`. Without it, a library that is absent is looked for where OpenFAST is installed."""
    if given and not given.is_file():
        raise InputError(f"{given} is not a file. Give --controller the controller's library, such as libdiscon.so.")
    said: set[Path] = set()
    for deck in decks:
        main = InputText(deck / MAIN_FILE)
        servo = InputText(main.named("ServoFile"))
        if not (main.number("CompServo") and servo.has(KEY)):
            continue
        named = servo.named(KEY)
        if not given and (named.suffix.lower() not in LIBRARIES or named.is_file() or not _is_used(servo)):
            continue
        if not (found := given or openfast.parents[1] / "lib" / named.name).is_file():
            raise InputError(
                f"{servo.path}: {KEY} is {servo.get(KEY)}, which is not on this machine. Give the controller's library "
                f"to --controller, or set {KEY} in the deck and write the campaign again."
            )
        if not given and found not in said:
            said.add(found)
            log.warning("the deck's controller, %s, is not on this machine, so %s stands in", servo.get(KEY), found)
        servo.changed({KEY: found.resolve().as_posix()}).write(servo.path)


def _is_used(servo: InputText) -> bool:
    return 5 in (servo.number("PCMode"), servo.number("VSContrl"))
