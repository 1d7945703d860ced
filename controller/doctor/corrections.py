"""The caster of RTK corrections. Its frames are counted, and go to no device."""

import threading
from typing import Any

from controller.doctor.findings import Findings, failure, ok, refusal, warning
from controller.hardware.build import corrections_baud
from controller.ntrip.client import NtripClient
from controller.ntrip.stream import CasterError
from controller.site.model import Site
from controller.units import counted
from firmware_bridge.gnss.corrections import BITS_PER_BYTE, LINE_SHARE

LISTEN_S = 3.0  # from the first frame; observations come every second
OLD_S = 30.0  # a receiver gives up its RTK fix at about twice this
OBSERVATIONS = {*range(1001, 1005), *range(1009, 1013), *range(1071, 1138)}


def check_caster(site: Site) -> Findings:
    assert site.ntrip
    caster, client = site.ntrip.caster, NtripClient(site)
    frames: list[bytes] = []
    enough = threading.Timer(LISTEN_S, client.close)
    try:
        for frame in client.frames():
            if not frames:
                enough.start()
            frames.append(frame)
            client.corrections.put(frame)
    except CasterError as error:
        if not client.closed:
            mend = "Check [ntrip], and this machine's way to the internet."
            yield refusal(f"{caster} {error}", mend, ": ")
            return
    finally:
        enough.cancel()
    age_s = client.corrections.clock() - client.corrections.frames[-1][0]
    sent = f"{counted(len(frames), 'RTCM message')} in {LISTEN_S:g} s"
    yield ok(f"{caster} sent {sent}, and the corrections' age is {age_s:.1f} s")
    if not any(int.from_bytes(frame[3:5]) >> 4 in OBSERVATIONS for frame in frames):
        mend = "Its base station may be down. Choose another mountpoint."
        yield warning("none of them holds a satellite's observations", mend)
    needed_baud = sum(map(len, frames)) / (LISTEN_S + 1) * BITS_PER_BYTE / LINE_SHARE
    if needed_baud > (baud := corrections_baud(site)):
        yield warning(
            f"they need about {needed_baud:.0f} baud, and have {baud}",
            "Raise the port's baud rate, or choose a mountpoint with MSM4 messages.",
        )


def judge_age(status: dict[str, Any]) -> Findings:
    """Of a running controller. Many casters allow one connection for each login."""
    age_s = status.get("corrections_age_s")
    mend = "Its log says why. If it has just started, try again."
    if age_s is None:
        yield failure("the running controller has had no corrections", mend)
    elif age_s > OLD_S:
        yield failure(f"the corrections' age is {age_s:.0f} s", mend)
    else:
        yield ok(f"the corrections' age is {age_s:.1f} s")
