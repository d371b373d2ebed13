"""Sensors that are asked for their registers. pymodbus makes and reads the frames.

Its clients are not used: they time their waits by the wall clock, which may step, and hide why a link failed.
"""

import logging
import math
import struct
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from moorwatch.sources.live.feed import Feed, Values
from moorwatch.sources.live.settings import KeyedSensor, Scaled, ValueName
from moorwatch.sources.live.wire import TURN_SECONDS, LinkError, Wire

if TYPE_CHECKING:
    from pymodbus.framer import FramerBase

LAYOUTS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
MOST_MISSES = 5  # in a row; then a request rests, or if all do, the link is opened again
REST_SECONDS = 30.0  # waiting for a dead device must not starve the others on its bus
MOST_REPLY_BYTES = 1024
REFUSALS = {
    1: "no such function",
    2: "no such address",
    3: "bad value",
    4: "device failure",
    6: "busy",
    11: "no answer behind the gateway",
}
UnitId = Annotated[int, Field(ge=0, le=255)]


class Register(Scaled):
    address: int = Field(ge=0, le=65535)
    table: Literal["holding", "input"] = "holding"
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
    word_order: Literal["high_first", "low_first"] = "high_first"
    unit_id: UnitId | None = None
    missing: float | None = None

    @property
    def words(self) -> int:
        return struct.calcsize(LAYOUTS[self.type]) // 2

    def decode(self, words: list[int]) -> float:
        ordered = words if self.word_order == "high_first" else words[::-1]
        return struct.unpack(LAYOUTS[self.type], struct.pack(f">{len(words)}H", *ordered))[0]

    def marks_invalid(self, number: float) -> bool:
        rounding = 1e-7 if self.type == "float32" else 0.0
        return math.isnan(number) or (self.missing is not None and math.isclose(number, self.missing, rel_tol=rounding))


@dataclass
class Request:
    """Registers that adjoin, and so are read at one instant. A device may refuse the gaps between others."""

    unit_id: int
    table: str
    address: int
    count: int
    registers: dict[str, Register]
    misses: int = 0  # in a row
    missed_at: float = 0.0


class ModbusSensor(KeyedSensor):
    unit_id: UnitId = 1
    rate: float = Field(10.0, ge=0.001, le=100)
    timeout: float = Field(0.5, gt=0, le=10)
    registers: dict[ValueName, Register] = Field(min_length=1)

    @property
    def reads(self) -> frozenset[str]:
        return frozenset(self.registers)

    def requests(self) -> list[Request]:
        requests: list[Request] = []
        places = [
            (self.unit_id if register.unit_id is None else register.unit_id, register.table, register.address, name)
            for name, register in self.registers.items()
        ]
        for unit_id, table, address, name in sorted(places):
            last = requests[-1] if requests else None
            if not last or (last.unit_id, last.table) != (unit_id, table) or address > last.address + last.count:
                requests.append(last := Request(unit_id, table, address, 0, {}))
            elif address < last.address + last.count:
                raise ValueError(f"the registers of {name} and {[*last.registers][-1]} overlap. Check their addresses")
            last.registers[name] = self.registers[name]
            last.count += self.registers[name].words
            if last.address + last.count > 65536:
                raise ValueError(f"the registers of {name} run past address 65535")
        return requests

    def poll(self, feed: Feed, wire: Wire, framer: "FramerBase", pause: float = 0.0) -> Iterator[None]:
        """The body of `listen`. `pause` is the silence that the link needs before a request."""
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # its complaints are our counters
        client, requests = _Client(feed, wire, framer, self.timeout), self.requests()
        converters = {name: register.converter(name) for name, register in self.registers.items()}
        period, due = 1 / (self.rate * feed.shared.speed), time.monotonic()
        yield
        while any(request.misses < MOST_MISSES for request in requests):
            while (left := due - time.monotonic()) > 0:
                feed.drop("replies that came too late", bool(wire.read(min(left, TURN_SECONDS))))
                yield
            raw: Values = {}
            for request in requests:
                if request.misses >= MOST_MISSES and time.monotonic() - request.missed_at < REST_SECONDS:
                    continue
                if pause:  # a serial reply does not say what it answers, so a late one must pass first
                    feed.drop("replies that came too late", bool(wire.read(self.timeout if client.owed else pause)))
                for name, number in client.read(request):
                    raw[name] = converters[name](number)
                yield
            feed.arrived([feed.convert(raw)])
            skipped = max(0, math.floor((time.monotonic() - due) / period) - 1)
            feed.drop("polls skipped for lack of time", skipped)
            due += (1 + skipped) * period
        raise LinkError(f"{wire.name} does not answer. Check the unit_id, the link's settings and the sensor's power.")

    @model_validator(mode="after")
    def _check_registers(self) -> Self:
        self.requests()
        for name, register in self.registers.items():
            register.converter(name)
        return self


class _Client:
    def __init__(self, feed: Feed, wire: Wire, framer: "FramerBase", timeout: float) -> None:
        from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

        self._feed, self._wire, self._framer, self._timeout = feed, wire, framer, timeout
        self._kinds = {"holding": ReadHoldingRegistersRequest, "input": ReadInputRegistersRequest}
        self._ticket, self.owed = 0, False

    def read(self, request: Request) -> Iterator[tuple[str, float]]:
        words = self._ask(request)
        for name, register in request.registers.items() if words else ():
            first = register.address - request.address
            number = register.decode(words[first : first + register.words])
            if register.marks_invalid(number):
                self._feed.drop("readings that the sensor marked invalid")
            else:
                yield name, number

    def _ask(self, request: Request) -> list[int]:
        from pymodbus.exceptions import ModbusException

        self._ticket = self._ticket % 65000 + 1
        question = self._kinds[request.table](
            address=request.address, count=request.count, dev_id=request.unit_id, transaction_id=self._ticket
        )
        frame = self._framer.buildFrame(question)
        self._wire.write(frame)
        data, reply, deadline = b"", None, time.monotonic() + self._timeout
        with suppress(ModbusException):
            while reply is None and len(data) < MOST_REPLY_BYTES and (left := deadline - time.monotonic()) > 0:
                data = (data + self._wire.read(left)).removeprefix(frame)  # some RS-485 adapters echo
                if not frame.startswith(data):
                    _, reply = self._framer.handleFrame(data, request.unit_id, self._ticket)
        self.owed = reply is None
        if reply is None:
            self._feed.drop("damaged replies" if data else "requests without a reply")
            request.misses, request.missed_at = request.misses + 1, time.monotonic()
            return []
        request.misses = 0
        if reply.isError():
            why = REFUSALS.get(reply.exception_code, f"code {reply.exception_code}")
            self._feed.drop("requests that the sensor refused")
            self._feed.last_error = (
                f"{self._wire.name} refuses to read {' and '.join(request.registers)} ({why}). "
                "Check the table and the address, which counts from 0."
            )
        elif reply.function_code != question.function_code or len(reply.registers) != request.count:
            self._feed.drop("damaged replies")
        else:
            return list(reply.registers)
        return []
