"""Posts alarm changes until each is accepted. The URL is often a secret, so no message shows more than its host."""

import base64
import http.client
import json
import logging
import threading
import time
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import unquote, urlsplit

from moorwatch.errors import InputError
from moorwatch.shore.store.database import Store, StoreError
from moorwatch.version import __version__

TIMEOUT_SECONDS = 10.0
FIRST_WAIT, LONGEST_WAIT = 1.0, 300.0
IDLE_SECONDS = 0.5

# The changes of one alarm keep their order, and one that is refused holds up no other alarm. A parting goes first.
_NEXT = """
    SELECT id, body, attempts FROM alarm_changes
    WHERE id IN (SELECT min(id) FROM alarm_changes WHERE due IS NOT NULL GROUP BY asset_id, alarm)
    AND (due <= ? OR due > ?) ORDER BY alarm = replace(alarm, '_parted', '') OR attempts > 3, attempts, id LIMIT 1
"""

log = logging.getLogger(__name__)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow one with a GET, and take the page that it gets for success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Webhook:
    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url.strip())
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not all("!" <= character <= "~" for character in url.strip()):
            raise InputError("the webhook's URL is unusable. Write https://host/path, in ASCII and without spaces.")
        self.host = parts.netloc.rpartition("@")[2]
        self._url = parts._replace(netloc=self.host, fragment="").geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": f"moorwatch/{__version__}"}
        if parts.username:
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        self._opener = urllib.request.build_opener(_NoRedirects)

    def run(self, database: Store, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                if not self.send_next(database, time.time()):
                    stop.wait(IDLE_SECONDS)
            except StoreError:  # the collector says why
                stop.wait(TIMEOUT_SECONDS)

    def send_next(self, database: Store, now: float) -> bool:
        """False if nothing is due. What is due further off than any wait was put there by a clock since set back."""
        for number, body, attempts in database.rows(_NEXT, now, now + 2 * LONGEST_WAIT):
            fault = self._post(body)
            due = now + min(FIRST_WAIT * 2 ** min(attempts, 20), LONGEST_WAIT) if fault else None
            database.rows("UPDATE alarm_changes SET attempts = ?, due = ? WHERE id = ?", attempts + 1, due, number)
            if fault and not attempts & (attempts - 1):  # ever more rarely
                log.warning("the webhook at %s did not take an alarm change (%s). Trying again.", self.host, fault)
            return True
        return False

    def _post(self, body: str) -> str | None:
        """What went wrong, if anything."""
        headers = self._headers | {"Idempotency-Key": json.loads(body)["id"]}
        try:
            with self._opener.open(urllib.request.Request(self._url, body.encode(), headers), timeout=TIMEOUT_SECONDS):
                return None
        except urllib.error.HTTPError as error:
            error.close()
            return f"HTTP {error.code}"
        except OSError as error:
            return str(getattr(error, "reason", error))
        except (http.client.HTTPException, ValueError) as error:
            return type(error).__name__
