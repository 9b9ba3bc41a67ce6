"""A pyusb backend whose one device lies behind a socket of `guardband serve`."""

from array import array
from types import SimpleNamespace
from typing import Any

from usb.backend import IBackend
from usb.core import USBError

from guardband.instruments.transport.served import Caller

_TO_HOST = 0x80


class ServedUsb(IBackend):  # type: ignore[misc]
    """It forwards descriptors and transfers, so pyftdi and the driver run unchanged."""

    def __init__(self, address: str, timeout: float) -> None:
        self._caller = Caller(address, timeout)

    def enumerate_devices(self) -> list[int]:
        return [0]

    def get_device_descriptor(self, dev: int) -> SimpleNamespace:
        return self._describe("device")

    def get_configuration_descriptor(self, dev: int, *indices: int) -> SimpleNamespace:
        return self._describe("configuration", *indices)

    def get_interface_descriptor(self, dev: int, *indices: int) -> SimpleNamespace:
        return self._describe("interface", *indices)

    def get_endpoint_descriptor(self, dev: int, *indices: int) -> SimpleNamespace:
        return self._describe("endpoint", *indices)

    def open_device(self, dev: int) -> int:
        return 1

    def close_device(self, dev_handle: int) -> None:
        self._caller.close()

    def get_configuration(self, dev_handle: int) -> int:
        return 1

    def is_kernel_driver_active(self, dev_handle: int, intf: int) -> bool:
        return False

    def _local(self, dev_handle: int, *details: int) -> None:
        """These are the business of the host's kernel, and a socket has no need of them."""

    set_configuration = set_interface_altsetting = claim_interface = release_interface = _local

    def ctrl_transfer(
        self, dev_handle: int, kind: int, request: int, value: int, index: int, data: Any, _: int
    ) -> int:
        count, answer = self._call("control", kind, request, value, index, bytes(data).hex())
        if kind & _TO_HOST:
            data[:count] = array("B", bytes.fromhex(answer)[:count])
        return int(count)

    def bulk_write(self, dev_handle: int, ep: int, intf: int, data: Any, timeout: int) -> int:
        return int(self._call("write", ep, bytes(data).hex()))

    def bulk_read(self, dev_handle: int, ep: int, intf: int, buffer: Any, timeout: int) -> int:
        data = array("B", bytes.fromhex(self._call("read", ep, len(buffer))))
        buffer[: len(data)] = data
        return len(data)

    def _describe(self, what: str, *indices: int) -> SimpleNamespace:
        fields = self._call(what, *indices)
        if fields is None:
            raise IndexError(indices)
        return SimpleNamespace(**fields)

    def _call(self, name: str, *arguments: object) -> Any:
        try:
            return self._caller.call(name, *arguments)
        except OSError as error:
            raise USBError(error.strerror or str(error), errno=error.errno) from error
