"""An OPC UA server with a read-only variable for each quantity. It makes its own certificates, and a client's."""

import asyncio
import logging
import math
import socket
import tempfile
import threading
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.server.user_managers import CertificateUserManager
from cryptography.x509.oid import ExtendedKeyUsageOID

from moorwatch.emulator.outlet import Outlet
from moorwatch.errors import MoorwatchError
from moorwatch.sources.live.feed import Values

NAMESPACE = "urn:moorwatch:emulated"
PATIENCE_SECONDS = 60.0
# The usual names of IEC 61400-25-2, and made-up ones where it has none.
NODES = {"wind_speed": "WMET.HorWdSpd", "wind_from": "WMET.HorWdDir", "operating": "WTUR.TurSt", "power_kw": "WTUR.W"}
NODES |= {"nacelle_heading": "WNAC.Dir", "rotor_rpm": "WROT.RotSpd", "blade_pitch_deg": "WROT.BlPthAngVal"}


class OpcUaOutlet(Outlet):
    def __init__(self, stack: ExitStack, host: str, port: int, quantities: list[str], rate: float) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="moorwatch-opcua-")))
        url = f"opc.tcp://{f'[{host}]' if ':' in host else host}:{port or _free_port(host)}"
        names = {name: NODES.get(name, f"Floater.{name}") for name in quantities}
        files = {"server_cert_file": "server.der", "cert_file": "client.der", "key_file": "client.pem"}
        settings: dict[str, Any] = {"type": "opcua", "url": url, "rate": rate}
        settings |= {key: str(self._folder / name) for key, name in files.items()}
        super().__init__(
            quantities, settings | {"nodes": {q: {"node": f"nsu={NAMESPACE};s={names[q]}"} for q in names}}
        )
        self._loop, self._nodes = asyncio.new_event_loop(), dict[str, Any]()
        threading.Thread(target=self._loop.run_forever, name="opcua", daemon=True).start()
        stack.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        try:
            self._server = self._call(self._start(url, names))
        except OSError as error:
            raise MoorwatchError(f"cannot listen at {url}: {error.strerror}. Choose another port.") from None
        stack.callback(lambda: self._call(self._stop()))

    def send(self, values: Values) -> None:
        self._call(self._write(values))

    def _call(self, step: Any) -> Any:
        return asyncio.run_coroutine_threadsafe(step, self._loop).result(PATIENCE_SECONDS)

    async def _start(self, url: str, names: dict[str, str]) -> Any:
        folder, uses = self._folder, [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        for party in ("server", "client"):
            key, certificate = folder / f"{party}.pem", folder / f"{party}.der"
            await setup_self_signed_certificate(key, certificate, f"urn:moorwatch:{party}", "localhost", uses, {})
        users = CertificateUserManager()
        await users.add_user(folder / "client.der", "moorwatch")
        server = Server(user_manager=users)
        await server.init()
        await server.set_application_uri("urn:moorwatch:server")
        server.set_endpoint(url)
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        await server.load_certificate(folder / "server.der")
        await server.load_private_key(folder / "server.pem")
        index = await server.register_namespace(NAMESPACE)
        turbine = await server.nodes.objects.add_object(index, "Turbine")
        for quantity, name in names.items():
            self._nodes[quantity] = await turbine.add_variable(ua.NodeId(name, index), f"{index}:{name}", 0.0)
        self._server = server
        await self._write(dict.fromkeys(names, math.nan))
        await server.start()
        return server

    async def _stop(self) -> None:
        await self._server.stop()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    async def _write(self, values: Values) -> None:
        now = datetime.now(UTC)
        for name, value in values.items():
            status = ua.StatusCode(ua.StatusCodes.BadNoData if math.isnan(value) else ua.StatusCodes.Good)
            sample = ua.DataValue(ua.Variant(float(value)), status, SourceTimestamp=now)
            await self._server.write_attribute_value(self._nodes[name].nodeid, sample)


def _free_port(host: str) -> int:
    with socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        return probe.getsockname()[1]
