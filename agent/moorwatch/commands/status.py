"""`moorwatch status`: ask the running service how it is doing."""

import argparse
import json

from moorwatch.commands.config_flag import add_config_flag
from moorwatch.service.config_file import state_folder
from moorwatch.service.control import ask
from moorwatch.service.display import status_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_flag(parser)
    parser.add_argument("--json", action="store_true", help="print the status as it is published, on one line")


def run(args: argparse.Namespace) -> int:
    answer = ask(state_folder(args.config), "status")
    print(json.dumps(answer["status"]) if args.json else "\n".join(status_lines(answer)))
    return 0
