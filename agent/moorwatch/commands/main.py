"""The `moorwatch` command: loads one subcommand, and turns its errors into a message and an exit code."""

import argparse
import importlib
import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from moorwatch.errors import MoorwatchError
from moorwatch.text import printable
from moorwatch.version import __version__

# Each module has add_arguments(parser) and run(args) -> exit code. Only the chosen one is imported.
SUBCOMMANDS = {
    "inspect": ("moorwatch.commands.inspect", "show what is understood of recordings and weather files"),
    "features": ("moorwatch.commands.features", "show the motion features of each half hour of a recording"),
    "replay": ("moorwatch.commands.replay", "diagnose each half hour of a recording, and publish the reports"),
    "commission": ("moorwatch.commands.commission", "learn a platform's baseline from recordings of it in good health"),
    "alarms": ("moorwatch.commands.alarms", "list, acknowledge, shelve or close a platform's alarms"),
    "fatigue": ("moorwatch.commands.fatigue", "show the lines' fatigue, or enter used life or a replacement"),
    "run": ("moorwatch.commands.run", "run the platform service: read live sensors, diagnose and publish"),
    "check": ("moorwatch.commands.check", "check the service's config file, and try its sensors and broker"),
    "status": ("moorwatch.commands.status", "show how a running service is doing"),
    "emulate": ("moorwatch.commands.emulate", "play a recording as a live sensor"),
    "watch": ("moorwatch.commands.watch", "print reports and status changes as they arrive at a broker"),
    "collect": ("moorwatch.commands.collect", "store a fleet's reports in a database"),
    "serve": ("moorwatch.commands.serve", "serve the fleet page from a database"),
    "dump": ("moorwatch.commands.dump", "write a database's reports as CSV or Parquet"),
    "inspection": ("moorwatch.commands.inspection", "record what an inspection found, or list the records"),
    "report": ("moorwatch.commands.report", "write an integrity report for a period"),
    "user": ("moorwatch.commands.user", "give a person a login for the pages"),
    "backup": ("moorwatch.commands.backup", "copy the shore's database or a platform's state, while in use"),
    "restore": ("moorwatch.commands.restore", "put such a copy back"),
    "simulate": ("moorwatch_training.commands.simulate", "simulate a platform in many seas, as a data set"),
    "fit": ("moorwatch_training.commands.fit", "fit the simulator to OpenFAST runs"),
    "compare": ("moorwatch_training.commands.compare", "compare the simulator with OpenFAST runs"),
    "train": ("moorwatch_training.commands.train", "train a model on a simulated data set"),
    "evaluate": ("moorwatch_training.commands.evaluate", "measure how good a model is"),
    "lifetime": ("moorwatch_training.commands.lifetime", "measure false alarms and time to alarm over simulated years"),
    "export": ("moorwatch_training.commands.export", "quantize a trained model into a bundle"),
    "add-mooring": ("moorwatch_training.commands.add_mooring", "give a bundle what tension and partings need"),
    "partings": ("moorwatch_training.commands.partings", "measure how soon partings are named, and false ones"),
    "tensions": ("moorwatch_training.commands.tensions", "compare the estimated tension with OpenFAST's"),
    "build": ("moorwatch_training.commands.build", "take a platform file to a calibrated bundle, in one go"),
    "sensors": ("moorwatch_training.commands.sensors", "rank sets of sensors for a platform by what they would tell"),
    "study": ("moorwatch_training.commands.study", "repeat the paper's comparison, and measure its future work"),
    "openfast": ("moorwatch_training.commands.openfast", "make a data set with your own OpenFAST deck"),
}
SHORE_COMMANDS = ("collect", "serve", "dump", "inspection", "report", "user")
# What a shell reports for a process ended by SIGINT and by SIGPIPE.
INTERRUPTED, PIPE_CLOSED = 130, 141

log = logging.getLogger("moorwatch")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"moorwatch: {_without_logins(message)}. See `{self.prog} --help`.\n")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        lines = _without_logins(super().format(record)).split("\n")
        return "moorwatch: " + "\n".join(map(printable, lines))  # a file's text must not steer the terminal


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else list(argv)
    _log_to_standard_error()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to stop
    try:
        code = _run(words)
        sys.stdout.flush()  # here, a full disk or a closed pipe can still be handled
    except KeyboardInterrupt:
        log.error("interrupted")
        code = INTERRUPTED
    except BrokenPipeError:
        code = PIPE_CLOSED
    except MoorwatchError as error:
        log.error("%s", error)
        code = error.exit_code
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error)
        code = MoorwatchError.exit_code
    _drop_unwritable_output()
    return code


def _run(words: list[str]) -> int:
    parser = _Parser(
        prog="moorwatch",
        description="Mooring-line damage of a floating wind turbine, from sensors above the water.",
        epilog="`moorwatch COMMAND --help` describes one command.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"moorwatch {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = next((word for word in words if not word.startswith("-")), None)
    try:
        for name, (module_name, summary) in SUBCOMMANDS.items():
            # Abbreviated flags are off: a new flag would break scripts that rely on them.
            subparser = subparsers.add_parser(
                name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
            )
            if name == chosen:
                module = importlib.import_module(module_name)
                module.add_arguments(subparser)
                subparser.set_defaults(run=module.run)
        args = parser.parse_args(words or ["--help"])
        return args.run(args)
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package.startswith("moorwatch") or chosen not in SUBCOMMANDS:
            raise
        extra = "[train]" if SUBCOMMANDS[chosen][0].startswith("moorwatch_training") else ""
        extra = "[shore]" if chosen in SHORE_COMMANDS else extra
        raise MoorwatchError(
            f"`{chosen}` needs the package {package}, which is not installed. "
            f'In the source folder, run: pip install ".{extra}"'
        ) from error


def _log_to_standard_error() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    for package in ("moorwatch", "moorwatch_training"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)
    # TensorFlow would give the root a handler of its own, which would print our messages a second time.
    others = logging.StreamHandler()
    others.addFilter(lambda record: not record.name.startswith("moorwatch"))
    others.setLevel(logging.WARNING)
    logging.basicConfig(handlers=[others], format="%(message)s")


def _without_logins(text: str) -> str:
    """A URL typed in the wrong place comes back in a message, as an unknown argument or a missing file."""
    return re.sub(r"(?i)((?:mqtts?|smtps?|https?|postgres(?:ql)?):/+)\S*@", r"\1***@", text)


def _drop_unwritable_output() -> None:
    """Python flushes standard output again as it exits, and would print the same failure as a traceback."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
