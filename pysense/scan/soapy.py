"""One receive stream of a SoapySDR device, through the library's C interface, which any Python can load."""

import ctypes
import functools
import math
from contextlib import ExitStack
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from typing import Any

import numpy as np

from pysense.samples import Samples

TIMEOUT, CORRUPTION, OVERFLOW = -1, -3, -4  # what a read may return, and go on

_RX = 1
_HAS_TIME = 1 << 2
_ABI = b"0.8"
_INSTALL = "install SoapySDR 0.8 and your radio's module, as in: apt install libsoapysdr0.8 soapysdr-module-rtlsdr"
_TYPES = {b"CU8": np.uint8, b"CS8": np.int8, b"CS16": np.int16, b"CF32": np.float32}
_CHANNEL = (c_void_p, c_int, c_size_t)
_STREAM = (c_void_p, c_void_p)
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # of SoapySDRDevice_*: the result, then the arguments
    "lastStatus": (c_int,),
    "lastError": (c_char_p,),
    "makeStrArgs": (c_void_p, c_char_p),
    "unmake": (c_int, c_void_p),
    "getNumChannels": (c_size_t, c_void_p, c_int),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    "getFrequency": (c_double, *_CHANNEL),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getNativeStreamFormat": (c_char_p, *_CHANNEL, POINTER(c_double)),
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, POINTER(c_size_t), c_size_t, c_void_p),
    "closeStream": (c_int, *_STREAM),
    "activateStream": (c_int, *_STREAM, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, *_STREAM, c_int, c_longlong),
    "readStream": (c_int, *_STREAM, POINTER(c_void_p), c_size_t, POINTER(c_int), POINTER(c_longlong), c_long),
}


@functools.cache
def _functions() -> dict[str, Any]:
    from ctypes.util import find_library  # slow to load

    try:
        library = ctypes.CDLL(find_library("SoapySDR") or "libSoapySDR.so.0.8")
    except OSError:
        raise OSError(f"a radio needs SoapySDR; {_INSTALL}") from None
    library.SoapySDR_getABIVersion.restype = c_char_p
    if not (version := library.SoapySDR_getABIVersion()).startswith(_ABI):  # 0.7 passes other arguments
        raise OSError(f"SoapySDR {version.decode()} is not supported; {_INSTALL}")
    functions = {name: getattr(library, f"SoapySDRDevice_{name}") for name in _SIGNATURES}
    for name, function in functions.items():
        function.restype, *function.argtypes = _SIGNATURES[name]
    return functions


class SoapyStream:
    """Opens and tunes a device. A setting of None is left as it is. `sample_rate` and `center` are what it took."""

    def __init__(self, device: str, rate: float | None, center: float | None, gain: float | None, channel: int) -> None:
        self._name, self._functions = device, _functions()
        with ExitStack() as undo:
            self._device = self._call("cannot be opened", "makeStrArgs", device.encode(errors="surrogateescape"))
            undo.callback(self._functions["unmake"], self._device)
            if not 0 <= channel < (channels := self._functions["getNumChannels"](self._device, _RX)):
                raise ValueError(f"{device} has no receive channel {channel}; it has {channels}, counted from 0")
            self._tune(rate, center, gain, (self._device, _RX, channel))
            format = self._choose_format(channel)
            self._stream = self._call(
                "cannot stream", "setupStream", self._device, _RX, format, byref(c_size_t(channel)), 1, None
            )
            undo.callback(self._functions["closeStream"], self._device, self._stream)
            self._undo = undo.pop_all()

    def start(self) -> None:
        """Start the flow of samples."""
        if status := self._call("cannot stream", "activateStream", self._device, self._stream, 0, 0, 0):
            raise OSError(f"{self._name} cannot stream: SoapySDR error {status}")
        self._undo.callback(self._functions["deactivateStream"], self._device, self._stream, 0, 0)

    def close(self) -> None:
        """Release the device."""
        self._undo.close()

    def read(self, buffer: Samples, timeout: float) -> tuple[int, int | None]:
        """Fill the start of a buffer, (n, 2) of `dtype`. Return a count or an error, and the device's time in ns."""
        flags, time, address = c_int(), c_longlong(), c_void_p(buffer.ctypes.data)
        count = self._functions["readStream"](
            self._device, self._stream, byref(address), len(buffer), byref(flags), byref(time), round(timeout * 1e6)
        )
        return count, time.value if flags.value & _HAS_TIME else None

    def decoded(self, parts: Samples) -> Samples:
        """Return what was read as `Samples`, with the converter's full scale at that of the type."""
        if self.dtype == np.float32:
            return parts.view(np.complex64)[:, 0]
        limit = 1 << (15 - self._shift)
        return parts.clip(-limit, limit - 1) << self._shift if self._shift else parts

    def _tune(self, rate: float | None, center: float | None, gain: float | None, channel: tuple[Any, ...]) -> None:
        if rate is not None:
            self._call("refuses the sample rate", "setSampleRate", *channel, rate)
        if center is not None:
            self._call("refuses the centre frequency", "setFrequency", *channel, center, None)
        if gain is not None:
            if self._functions["hasGainMode"](*channel):
                self._call("cannot turn its AGC off", "setGainMode", *channel, False)
            self._call("refuses the gain", "setGain", *channel, gain)
        self.sample_rate: float = self._call("has no sample rate", "getSampleRate", *channel)
        self.center: float = self._call("has no centre frequency", "getFrequency", *channel)
        if not 0 < self.sample_rate < math.inf:
            raise ValueError(f"{self._name} has no sample rate; give --rate")

    def _choose_format(self, channel: int) -> bytes:
        scale = c_double()
        native = self._call("has no format", "getNativeStreamFormat", self._device, _RX, channel, byref(scale))
        format = native if native in _TYPES else b"CS16" if native in (b"CS4", b"CS12") else b"CF32"
        self.dtype = np.dtype(_TYPES[format])
        # A 12-bit converter's values often lie in the low bits.
        low_bits = native == b"CS16" and 1 <= scale.value < 1 << 15
        self._shift = 15 - math.ceil(math.log2(scale.value)) if low_bits else 0
        return bytes(format)

    def _call(self, failure: str, name: str, *values: object) -> Any:
        result = self._functions[name](*values)
        if self._functions["lastStatus"]() or result is None:
            cause = self._functions["lastError"]().decode(errors="replace")
            hint = "; is it plugged in, and its SoapySDR module installed?" * (name == "makeStrArgs")
            raise OSError(f"{self._name} {failure} ({cause}){hint}")
        return result
