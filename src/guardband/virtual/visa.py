"""A pyvisa backend in this process, whose resources are the twins."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pyvisa import attributes, rname
from pyvisa.constants import VI_TMO_INFINITE, InterfaceType, StatusCode
from pyvisa.constants import ResourceAttribute as Attribute
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.typing import VISARMSession, VISASession

from guardband.clock import Clock
from guardband.errors import BadInput
from guardband.virtual.scpi.connection import Connection

# Estimates: a message's latency, and bytes a second by interface.
_LATENCY = 0.3e-3
_SPEEDS = {InterfaceType.gpib: 3e5, InterfaceType.asrl: 960.0}
_NETWORK_SPEED = 2e6
# A read with no timeout of a reply that never comes must still end.
_FOR_EVER = 3600.0

# Makes a connection to an instrument, with or without a handshake.
Connect = Callable[[bool], Connection]
_paths = itertools.count(1)


@dataclass
class _Session:
    connection: Connection
    speed: float
    attributes: dict[int, Any] = field(default_factory=dict)
    # How long the instrument worked on the last message, which the client has yet to wait out.
    owed: float = 0.0

    @property
    def timeout(self) -> float:
        milliseconds = self.attributes[Attribute.timeout_value]
        return _FOR_EVER if milliseconds == VI_TMO_INFINITE else float(milliseconds) / 1000


def canonical(address: str) -> str:
    try:
        return str(rname.parse_resource_name(address))
    except rname.InvalidResourceName as error:
        raise BadInput(
            f"{address!r} is not a VISA address; write one like TCPIP::192.0.2.7::5025::SOCKET"
        ) from error


class VirtualVisa(VisaLibraryBase):
    """Give it to `pyvisa.ResourceManager`. A timeout costs bench time, not wall time."""

    _clock: Clock
    _instruments: dict[str, Connect]
    _sessions: dict[int, _Session]

    @classmethod
    def serving(cls, instruments: Mapping[str, Connect], clock: Clock) -> Self:
        # pyvisa keeps one library object for each path.
        library = cls(f"virtual bench {next(_paths)}")
        library._clock = clock
        library._instruments = {canonical(at): connect for at, connect in instruments.items()}
        return library

    def _init(self) -> None:
        self._sessions = {}
        self._numbers = itertools.count(1)

    def shut_down(self) -> None:
        if self.resource_manager is not None:
            self.resource_manager.close()
        self._sessions.clear()
        self._instruments.clear()

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return VISARMSession(next(self._numbers)), StatusCode.success

    def list_resources(self, session: Any, query: str = "?*::INSTR") -> tuple[str, ...]:
        return rname.filter(self._instruments, query)

    def open(
        self, session: Any, resource_name: str, access_mode: Any = 0, open_timeout: Any = 0
    ) -> tuple[VISASession, StatusCode]:
        try:
            name = rname.parse_resource_name(resource_name)
        except rname.InvalidResourceName:
            return VISASession(0), self._status(None, StatusCode.error_invalid_resource_name)
        if str(name) not in self._instruments:
            return VISASession(0), self._status(None, StatusCode.error_resource_not_found)
        interface = name.interface_type_const
        handshake = name.resource_class != "SOCKET" and interface != InterfaceType.asrl
        number = VISASession(next(self._numbers))
        self._sessions[number] = _Session(
            self._instruments[str(name)](handshake),
            _SPEEDS.get(interface, _NETWORK_SPEED),
            {
                Attribute.resource_name: str(name),
                Attribute.resource_class: name.resource_class,
                Attribute.interface_type: interface,
                Attribute.timeout_value: 2000,
                Attribute.termchar: ord("\n"),
                Attribute.termchar_enabled: False,
                Attribute.send_end_enabled: True,
            },
        )
        return number, self._status(number, StatusCode.success)

    def close(self, session: Any) -> StatusCode:
        closed = self._sessions.pop(session, None)
        if closed and closed.connection.held:
            closed.connection.clear()
        self._last_status_in_session.pop(session, None)
        self._ignore_warning_in_session.pop(session, None)
        return StatusCode.success

    def write(self, session: VISASession, data: bytes) -> tuple[int, StatusCode]:
        link = self._session(session)
        self._clock.sleep(_LATENCY + len(data) / link.speed)
        began = self._clock.now()
        end = link.connection.handshake and bool(link.attributes[Attribute.send_end_enabled])
        link.connection.write(bytes(data), end=end)
        link.owed = self._clock.now() - began
        return len(data), self._status(session, StatusCode.success)

    def read(self, session: VISASession, count: int) -> tuple[bytes, StatusCode]:
        link = self._session(session)
        connection = link.connection
        if not self._await_reply(link):
            return b"", self._status(session, StatusCode.error_timeout)
        # A serial port ends a read at the termination character unless told otherwise.
        serial = link.attributes[Attribute.interface_type] == InterfaceType.asrl
        stops = link.attributes[Attribute.termchar_enabled] or (
            serial and link.attributes.get(Attribute.asrl_end_in, True)
        )
        until = link.attributes[Attribute.termchar] if stops else None
        data = connection.read(count, until)
        self._clock.sleep(len(data) / link.speed)
        if data and data[-1] == until:
            status = StatusCode.success_termination_character_read
        elif connection.handshake and not connection.unread:
            status = StatusCode.success
        elif len(data) == count:
            status = StatusCode.success_max_count_read
        else:
            # Nothing marks the end of a message on a socket, so the client waits for more.
            self._clock.sleep(link.timeout)
            status = StatusCode.error_timeout
        return data, self._status(session, status)

    def _await_reply(self, link: _Session) -> bool:
        connection = link.connection
        if connection.unread and link.owed > link.timeout:
            link.owed -= link.timeout
            return False
        link.owed = 0.0
        deadline, step = self._clock.now() + link.timeout, 1e-3
        while not connection.unread:
            left = deadline - self._clock.now()
            if left < 1e-9:
                connection.read_in_vain()
                return False
            self._clock.sleep(min(left, step if connection.held else math.inf))
            step *= 1.5
            connection.resume()
        return True

    def clear(self, session: VISASession) -> StatusCode:
        link = self._session(session)
        self._clock.sleep(_LATENCY)
        if link.connection.handshake:
            link.connection.clear()
        elif link.owed <= link.timeout / 100:
            # A socket has no device clear. The client can only drop what has already arrived.
            link.connection.read()
        return self._status(session, StatusCode.success)

    def flush(self, session: VISASession, mask: Any) -> StatusCode:
        link = self._session(session)
        return StatusCode.success if link.connection.handshake else self.clear(session)

    def read_stb(self, session: VISASession) -> tuple[int, StatusCode]:
        link = self._session(session)
        self._clock.sleep(_LATENCY)
        return link.connection.poll(), self._status(session, StatusCode.success)

    def assert_trigger(self, session: VISASession, protocol: Any) -> StatusCode:
        return self.write(session, b"*TRG\n")[1]

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        known = attributes.AttributesByID.get(attribute)
        default = known.default if known else attributes.NotAvailable
        value = self._session(session).attributes.get(attribute, default)
        if value is attributes.NotAvailable:
            return None, self._status(session, StatusCode.error_nonsupported_attribute)
        return value, self._status(session, StatusCode.success)

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._session(session).attributes[attribute] = attribute_state
        return self._status(session, StatusCode.success)

    # pyvisa turns events off whenever it closes a resource. None is ever on.
    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def _session(self, session: int) -> _Session:
        if session not in self._sessions:
            self._status(None, StatusCode.error_invalid_object)
        return self._sessions[session]

    def _status(self, session: VISASession | None, code: StatusCode) -> StatusCode:
        """Note the status, and raise `VisaIOError` if it is an error."""
        return self.handle_return_value(session, code)
