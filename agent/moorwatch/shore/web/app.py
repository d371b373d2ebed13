"""The routes, and who may use them. Everything here only reads."""

import hmac
import ipaddress
import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, request
from prometheus_client import generate_latest
from werkzeug.exceptions import HTTPException

from moorwatch.errors import InputError, MoorwatchError
from moorwatch.shore.store.assets import Asset, find_asset
from moorwatch.shore.store.database import Store
from moorwatch.shore.store.events import events_of
from moorwatch.shore.store.opening import open_store
from moorwatch.shore.store.reports import FAR, payloads_between
from moorwatch.shore.view.fleet import Intake, ranked, view_of
from moorwatch.shore.view.history import alarm_changes_of
from moorwatch.shore.web import pages
from moorwatch.shore.web.machines import Metrics, asset_object, intake_object
from moorwatch.times import iso, parse_time

REPORTS_A_PAGE, EVENTS_A_PAGE = 400, 12
HEADERS = {
    "Content-Security-Policy": f"{pages.POLICY}; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}

log = logging.getLogger(__name__)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def make_app(location: str, token: str | None, silent_after: float, clock: Callable[[], float] = time.time) -> Flask:
    app = Flask(__name__, static_folder=None)

    @contextmanager
    def snapshot() -> Iterator[Store]:
        """A connection for each request, so that a restarted or restored database needs no care."""
        try:
            with open_store(location) as database, database.transaction():
                yield database
        except MoorwatchError as error:
            log.error("%s", error)
            abort(503, "The database cannot be read just now. The server's log says why.")

    @app.before_request
    def admit() -> None:
        if token is None and not _asked_by_loopback_name():
            abort(403, "Without a token, this server answers only as localhost. Start it with --token-file.")
        # Werkzeug would read a bearer token with `=` in it as a list of parameters.
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            given = (request.authorization and request.authorization.get("password")) or ""
        if token is not None and not hmac.compare_digest(given.encode(), token.encode()):
            abort(401, "Give the token as the password, with any user name, or as a bearer token.")

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Response:
        message = str(error.description)
        response = (
            _json(error=message) if request.path.startswith("/api/") else Response(pages.error_page(message, clock()))
        )
        response.status_code = error.code or 500
        if error.code == 401:
            response.headers["WWW-Authenticate"] = 'Basic realm="moorwatch", charset="UTF-8"'
        return response

    @app.get("/")
    def fleet_page() -> str:
        with snapshot() as database:
            now = clock()
            return pages.fleet_page(ranked(database, now, silent_after), Intake.of(database, now), now)

    @app.get("/asset")
    def asset_page() -> str:
        span, window = request.args.get("span", pages.DEFAULT_SPAN), _time("window")
        if span not in pages.SPANS:
            abort(400, f"span must be one of {', '.join(pages.SPANS)}.")
        with snapshot() as database:
            return pages.asset_page(database, view_of(database, _asset(database), clock(), silent_after), span, window)

    @app.get("/api/v1/fleet")
    def fleet() -> Response:
        with snapshot() as database:
            now = clock()
            assets = [asset_object(each) for each in ranked(database, now, silent_after)]
            return _json(time=iso(now), assets=assets, collector=intake_object(Intake.of(database, now)))

    @app.get("/api/v1/asset")
    def asset() -> Response:
        with snapshot() as database:
            standing = view_of(database, _asset(database), clock(), silent_after)
            parts = {"report": standing.latest, "status": standing.status}
            sent = {name: part and json.loads(part.to_json()) for name, part in parts.items()}
            sent["alarm_changes"] = alarm_changes_of(database, standing.asset)
            sent["trouble_changes"] = alarm_changes_of(database, standing.asset, troubles=True)
            sent["events"] = [
                json.loads(each.to_json()) for each in events_of(database, standing.asset.id, EVENTS_A_PAGE)
            ]
            return _json(**asset_object(standing), **sent)

    @app.get("/api/v1/reports")
    def reports() -> Response:
        since, until = _time("since"), _time("until")
        with snapshot() as database:
            payloads = payloads_between(database, _asset(database).id, since or 0, FAR if until is None else until)
            found = list(islice(payloads, REPORTS_A_PAGE + 1))
        following = json.loads(found.pop())["window"]["start"] if len(found) > REPORTS_A_PAGE else None
        body = b'{"reports":[%s],"next":%s}' % (b",".join(found), json.dumps(following).encode())
        return Response(body, mimetype="application/json")

    @app.get("/metrics")
    def metrics() -> Response:
        with snapshot() as database:
            now = clock()
            collector: Any = Metrics(ranked(database, now, silent_after), Intake.of(database, now))
            return Response(generate_latest(collector), content_type="text/plain; version=0.0.4; charset=utf-8")

    return app


def _asked_by_loopback_name() -> bool:
    """Otherwise any web site could read the fleet, by pointing a name of its own at 127.0.0.1."""
    try:
        return is_loopback(urlsplit(f"//{request.host}").hostname or "")
    except ValueError:
        return False


def _asset(database: Store) -> Asset:
    return find_asset(database, request.args.get("id", "")) or abort(404, "There is no asset with this id.")


def _time(name: str) -> int | None:
    try:
        return parse_time(request.args[name], name) if request.args.get(name) else None
    except InputError as error:
        abort(400, str(error))


def _json(**fields: object) -> Response:
    return Response(json.dumps(fields, allow_nan=False), mimetype="application/json")
