"""One OPC UA session, on an event loop that runs only inside its owner's calls. It reads, browses and subscribes.

asyncua's own reconnection is not used: a lost session is an error, and the owner opens a new one.
"""

import asyncio
import hashlib
import logging
import time
from collections import deque
from collections.abc import Awaitable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from moorwatch.errors import InputError
from moorwatch.mqtt.broker import read_password
from moorwatch.sources.live.wire import LinkError, cause
from moorwatch.text import printable

Result = TypeVar("Result")

PUBLISH_SECONDS, CHECK_SECONDS = 0.25, 2.0
SESSION_SECONDS = 60  # a server has few sessions, and must soon forget one whose link was cut
MOST_WAITING = 20_000  # changes
MOST_BROWSED = 20_000  # nodes
MOST_FILE_BYTES = 1 << 16
DER = serialization.Encoding.DER
REMEDIES = {
    "BadUserAccessDenied": "Check user and password_file, and that the server trusts cert_file",
    "BadIdentityToken": "Check user and password_file",
    "BadSecurity": "Have the server trust cert_file, and check `security` against what it offers",
    "BadCertificate": "Have the server trust cert_file, and check both computers' clocks",
}


class Login(NamedTuple):
    url: str
    security: str
    server_cert_file: Path | None
    cert_file: Path | None
    key_file: Path | None
    user: str | None
    password_file: Path | None
    timeout: float


class Change(NamedTuple):
    name: str
    value: object
    good: bool
    time: float | None  # when it was measured


class OpcUaSession:
    def __init__(self, login: Login) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # its complaints are our errors and counters
        self._login = login
        self._password = read_password(login.password_file) if login.password_file else None
        self._credentials = _credentials(login) if login.security != "none" else None
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda *_: None)  # a task that dies shows as a lost session
        self._client: Any = None
        self._subscription: Any = None
        self._names: dict[int, str] = {}  # by handle
        self._changes: deque[Change] = deque(maxlen=MOST_WAITING)
        self._checked = time.monotonic()
        self._ended = False

    def open(self) -> None:
        try:
            self._run(self._open(), "cannot connect to", 3 * self._login.timeout)
        except LinkError:
            if self._credentials and (offered := self._offered()) and self._credentials[0] not in offered:
                raise LinkError(
                    f"{self._login.url} shows a certificate with the SHA-256 {hashlib.sha256(offered).hexdigest()}, "
                    f"which is not {self._login.server_cert_file}. Get the server's own from whoever runs it."
                ) from None
            raise

    def subscribe(self, nodes: Mapping[str, tuple[str, float]]) -> str | None:
        """For each name, a node id and the seconds between samples. Returns what to say of nodes that are refused."""
        answers = self._run(self._subscribe(nodes), "cannot subscribe to")
        refused = [
            f"{nodes[name][0]} ({answer.name})" for name, answer in answers.items() if not isinstance(answer, int)
        ]
        text = f"{self._login.url} has no readable {', '.join(refused)}. `moorwatch check --browse` lists its nodes."
        if len(refused) == len(nodes):
            raise LinkError(text)
        return text if refused else None

    def changes(self, seconds: float) -> list[Change]:
        self._loop.run_until_complete(asyncio.sleep(seconds))
        if time.monotonic() - self._checked >= CHECK_SECONDS:
            state = self._run(self._client.nodes.server_state.read_value(), "lost the link to")
            self._checked = time.monotonic()
            if state != ua.ServerState.Running or self._ended or self._subscription.is_stale(2.0):
                raise LinkError(f"{self._login.url} has ended the subscription, or is not running. Check its log.")
        return [self._changes.popleft() for _ in range(len(self._changes))]

    def variables(self) -> Iterator[tuple[str, str, object]]:
        """The server's own variables, each as its node id, its path and its value."""
        waiting, seen = deque([(self._client.nodes.objects, "")]), set[Any]()
        while waiting and len(seen) < MOST_BROWSED:
            node, path = waiting.popleft()
            for child in self._run(node.get_children_descriptions(), "cannot browse"):
                if child.NodeId in seen or child.NodeId.NamespaceIndex == 0:
                    continue
                seen.add(child.NodeId)
                below, name = self._client.get_node(child.NodeId), f"{path}/{child.BrowseName.Name}"
                waiting.append((below, name))
                if child.NodeClass == ua.NodeClass.Variable:
                    found = self._run(below.read_data_value(raise_on_bad_status=False), "cannot browse")
                    value = found.Value.Value if found.StatusCode.is_good() else found.StatusCode.name
                    yield child.NodeId.to_string(), name, value

    def close(self) -> None:
        if self._client:
            with suppress(LinkError):
                self._run(self._client.disconnect(), "", 2.0)
            with suppress(Exception):
                self._client.disconnect_socket()
        for task in (tasks := asyncio.all_tasks(self._loop)):
            task.cancel()
        self._loop.run_until_complete(asyncio.wait(tasks, timeout=1.0) if tasks else asyncio.sleep(0))
        self._loop.close()

    def datachange_notification(self, _node: Any, value: object, data: Any) -> None:
        item = data.monitored_item
        stamp = item.Value.SourceTimestamp or item.Value.ServerTimestamp
        seconds = stamp.replace(tzinfo=UTC).timestamp() if stamp and stamp.year > 1970 else None
        good = item.Value.StatusCode is None or item.Value.StatusCode.is_good()
        self._changes.append(Change(self._names[item.ClientHandle], value, good, seconds))

    def status_change_notification(self, _status: Any) -> None:
        self._ended = True

    async def _open(self) -> None:
        login = self._login
        self._client = client = Client(login.url, login.timeout, watchdog_intervall=login.timeout)
        client.name = client.description = "moorwatch"
        client.application_uri, client.session_timeout = "urn:moorwatch", 1000 * SESSION_SECONDS
        if self._credentials:
            server, own, key, client.application_uri = self._credentials
            policy = getattr(security_policies, f"SecurityPolicy{login.security}")
            # Given no server certificate, asyncua would trust whichever it is shown.
            await client.set_security(policy, own, key, None, server, ua.MessageSecurityMode.SignAndEncrypt)
        if login.user and self._password:
            client.set_user(login.user)
            client.set_password(self._password)
        await client.connect()

    async def _subscribe(self, nodes: Mapping[str, tuple[str, float]]) -> dict[str, Any]:
        namespaces = await self._client.get_namespace_array()
        parameters = ua.CreateSubscriptionParameters(1000 * PUBLISH_SECONDS, 240, 20, 10_000, True, 0)
        self._subscription = await self._client.create_subscription(parameters, self)
        # A sample whose value equals the last one's counts too.
        every = ua.DataChangeFilter(Trigger=ua.DataChangeTrigger.StatusValueTimestamp)
        requests = []
        for handle, (name, (node, period)) in enumerate(nodes.items(), 1):
            self._names[handle] = name
            sampling = ua.MonitoringParameters(handle, 1000 * period, every, 100, True)
            item = ua.ReadValueId(_node_id(node, namespaces), ua.AttributeIds.Value)
            requests.append(ua.MonitoredItemCreateRequest(item, ua.MonitoringMode.Reporting, sampling))
        return dict(zip(nodes, await self._subscription.create_monitored_items(requests), strict=True))

    def _offered(self) -> bytes | None:
        """The certificate that the server shows to anyone. It serves only to explain a failure."""

        async def ask() -> Any:
            return await Client(self._login.url, self._login.timeout).connect_and_get_server_endpoints()

        with suppress(LinkError):
            return next((each.ServerCertificate for each in self._run(ask(), "") if each.ServerCertificate), None)
        return None

    def _run(self, step: Awaitable[Result], failure: str, seconds: float | None = None) -> Result:
        try:
            return self._loop.run_until_complete(asyncio.wait_for(step, seconds or self._login.timeout))
        except (Exception, asyncio.CancelledError) as error:
            kind = type(error).__name__
            remedy = next((REMEDIES[start] for start in REMEDIES if kind.startswith(start)), None)
            why = kind if remedy else printable(cause(error))[:200] if isinstance(error, Exception) else ""
            remedy = remedy or "Check the address, the network and `security`"
            raise LinkError(f"{failure} {self._login.url} ({why or 'no answer'}). {remedy}.") from None


def _node_id(text: str, namespaces: list[str]) -> Any:
    """A namespace's number may change when the server restarts, and its URI does not."""
    if text.startswith("nsu="):
        uri, _, rest = text.removeprefix("nsu=").partition(";")
        text = f"ns={namespaces.index(uri) if uri in namespaces else 65535};{rest}"
    return ua.NodeId.from_string(text)


def _credentials(login: Login) -> tuple[bytes, bytes, bytes, str]:
    """The server's certificate, ours and our key, as DER; and the URI by which ours names this application."""
    assert login.server_cert_file and login.cert_file and login.key_file
    server, own = (
        _load(path, "a certificate", x509.load_pem_x509_certificate, x509.load_der_x509_certificate)
        for path in (login.server_cert_file, login.cert_file)
    )
    loaders = (serialization.load_pem_private_key, serialization.load_der_private_key)
    key = _load(login.key_file, "an unencrypted key", *loaders, None)
    if key.public_key() != own.public_key():
        raise InputError(f"{login.key_file} is not the key of {login.cert_file}. Name the two that were made together.")
    names = (each.value for each in own.extensions if isinstance(each.value, x509.SubjectAlternativeName))
    uris = [uri for each in names for uri in each.get_values_for_type(x509.UniformResourceIdentifier)]
    if not uris:
        raise InputError(
            f"{login.cert_file} names no URI, which OPC UA needs. docs/sensors.md#opc-ua says how to make one."
        )
    private = key.private_bytes(DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return server.public_bytes(DER), own.public_bytes(DER), private, uris[0]


def _load(path: Path, what: str, from_pem: Any, from_der: Any, *password: None) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_FILE_BYTES)
        return (from_pem if b"-----BEGIN" in data else from_der)(data, *password)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a readable file that holds {what}.") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{path} does not hold {what}. Give it as PEM or DER.") from None
