"""Text that came from a file, a message or a person."""

import getpass
import os


def printable(text: str) -> str:
    """Replace each character that could steer a terminal, or that a log or a database cannot hold."""
    return text if text.isprintable() else "".join(each if each.isprintable() else "?" for each in text)


def login_name() -> str:
    """Who runs this program, for the record."""
    try:
        return printable(os.environ.get("SUDO_USER") or getpass.getuser())
    except (KeyError, OSError):  # a user with no name, as in a container
        return "unknown"
