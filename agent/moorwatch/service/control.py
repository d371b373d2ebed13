"""A Unix socket in the state folder, through which `status` and `commission` reach the service.

Only the service's user and root may open it. A request is one line of JSON, and so is its answer.
"""

import contextlib
import json
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from moorwatch.errors import InputError, MoorwatchError

SOCKET_NAME = "control.sock"
LONGEST_PATH = 100  # bytes; the system's limit for a socket's address
LONGEST_REQUEST, REQUEST_SECONDS = 16384, 10.0

log = logging.getLogger(__name__)


class NotRunningError(MoorwatchError):
    """No service answers for this state folder."""


@contextlib.contextmanager
def serving(state: Path, commands: Mapping[str, Callable[..., Any]]) -> Iterator[None]:
    """The caller must hold the state folder's lock."""
    with socket.socket(socket.AF_UNIX) as server:
        try:
            (state / SOCKET_NAME).unlink(missing_ok=True)
            with _address(state) as address:
                server.bind(address)
            (state / SOCKET_NAME).chmod(0o600)
            server.listen()
        except OSError as error:
            log.warning("`moorwatch status` will not work: %s: %s", state / SOCKET_NAME, error.strerror)
        else:
            threading.Thread(target=_accept, args=(server, commands), name="control", daemon=True).start()
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                (state / SOCKET_NAME).unlink()
                server.shutdown(socket.SHUT_RDWR)


def ask(state: Path, command: str, timeout: float | None = REQUEST_SECONDS, **arguments: Any) -> Any:
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(timeout)
        try:
            with _address(state) as address:
                client.connect(address)
            client.sendall(json.dumps({"command": command, "arguments": arguments}).encode() + b"\n")
            with client.makefile("rb") as stream:
                answer = json.loads(stream.readline())
        except PermissionError:
            raise MoorwatchError(f"{state} is closed to this user. Run this with sudo.") from None
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
            raise NotRunningError(
                f"no service is running on the state folder {state}. `systemctl status moorwatch` may say why."
            ) from None
        except (OSError, ValueError):
            raise MoorwatchError("the service did not answer. See `journalctl -u moorwatch`.") from None
    if "error" in answer:
        raise (InputError if answer["exit_code"] == InputError.exit_code else MoorwatchError)(answer["error"])
    return answer["result"]


@contextlib.contextmanager
def _address(state: Path) -> Iterator[str]:
    if len(os.fsencode(state / SOCKET_NAME)) <= LONGEST_PATH:
        yield str(state / SOCKET_NAME)
        return
    folder = os.open(state, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)


def _accept(server: socket.socket, commands: Mapping[str, Callable[..., Any]]) -> None:
    with contextlib.suppress(OSError):
        while True:
            threading.Thread(target=_answer, args=(server.accept()[0], commands), daemon=True).start()


def _answer(client: socket.socket, commands: Mapping[str, Callable[..., Any]]) -> None:
    client.settimeout(REQUEST_SECONDS)
    with contextlib.suppress(OSError), client, client.makefile("rb") as stream:
        line = stream.readline(LONGEST_REQUEST)
        try:
            request = json.loads(line)
            answer = {"result": commands[request["command"]](**request["arguments"])}
        except MoorwatchError as error:
            answer = {"error": str(error), "exit_code": error.exit_code}
        except Exception as error:
            remedy = "See its log, and restart it if moorwatch was upgraded"
            answer = {"error": f"the service could not do that ({type(error).__name__}). {remedy}.", "exit_code": 1}
        client.sendall(json.dumps(answer).encode() + b"\n")
