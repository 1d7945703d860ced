"""The packets of an LDROBOT LD19 or LD06, decoded many at a time."""

import numpy as np
from numpy.typing import NDArray

BAUD = 230_400
HEADER = b"\x54\x2c"
POINTS = 12
POLYNOMIAL = 0x4D
FULL_TURN = 36_000  # angles are in hundredths of a degree, clockwise
STAMP_WRAPS_MS = 30_000

PACKET = np.dtype(
    [
        ("header", "<u2"),
        ("deg_per_s", "<u2"),
        ("start", "<u2"),
        ("points", [("mm", "<u2"), ("intensity", "u1")], POINTS),
        ("end", "<u2"),
        ("stamp_ms", "<u2"),
        ("crc", "u1"),
    ]
)
SIZE = PACKET.itemsize


def _crc_terms() -> NDArray[np.uint8]:
    """A CRC is linear, so it is the XOR of one term for each place and the byte there."""
    term = np.arange(256)
    terms = []
    for _ in range(SIZE):
        for _ in range(8):
            term = ((term << 1) ^ (POLYNOMIAL * (term >> 7))) & 0xFF
        terms.append(term)
    return np.concatenate(terms[::-1]).astype(np.uint8)


_TERMS, _PLACES = _crc_terms(), np.arange(SIZE)


def decode(data: bytes) -> tuple[bytes, bytes]:
    """The sound packets in it, end to end, and the bytes that may begin another."""
    octets, room = np.frombuffer(data, np.uint8), max(len(data) - SIZE + 1, 0)
    starts = ((octets[:room] == HEADER[0]) & (octets[1 : room + 1] == HEADER[1])).nonzero()[0]
    frames = octets[starts[:, None] + _PLACES]
    sound = np.bitwise_xor.reduce(_TERMS[frames + 256 * _PLACES], axis=1) == 0
    starts, frames = starts[sound], frames[sound]
    if not len(starts):
        return b"", data[room:]
    # A range of 11,348 mm looks like a header, and one in 256 of those passes the check.
    while (overlaps := starts[1:] - starts[:-1] < SIZE).any():
        false = overlaps.argmax() + 1
        starts, frames = np.delete(starts, false), np.delete(frames, false, axis=0)
    return frames.tobytes(), data[max(room, int(starts[-1]) + SIZE) :]
