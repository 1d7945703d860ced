"""What the nodes were heard to say."""

import time
from collections import defaultdict

from controller.doctor.findings import MOST_NAMED, Findings, failure, ok, some, warning
from controller.doctor.listener import Listener
from controller.site.model import Site
from controller.units import counted


def check_reports(site: Site, listener: Listener, wait_s: float) -> Findings:
    listed = {node.id for node in site.nodes}
    wants_poses = bool(site.gnss and site.gnss.mqtt_poses) and not listener.is_dispatcher

    def all_heard() -> bool:
        return bool(listed) and listed <= listener.heard and listener.poses >= wants_poses

    listener.wait(all_heard, listener.opened_s + wait_s - time.monotonic())
    trouble = listener.connection.trouble
    listener.close()
    if trouble:
        yield failure(f"while listening, {trouble}", "See the broker's log, and the network.")
    yield from _coverage(site, listener, f"in {time.monotonic() - listener.opened_s:.0f} s")
    yield from _telemetry(listener)
    yield from _refused(listener)
    if wants_poses and listener.poses:
        yield ok(f"{counted(listener.poses, 'pose')} came")
    elif wants_poses:
        mend = "Start what locates the rover; it must not retain its messages."
        yield warning(f"no pose came on {listener.topics.pose}", mend)


def _coverage(site: Site, listener: Listener, within: str) -> Findings:
    heard, total = listener.heard, counted(len(site.nodes), "listed node")
    silent = [node.id for node in site.nodes if node.id not in heard]
    if not heard:
        # Nodes may report once an hour, so silence proves nothing.
        yield warning(
            f"heard 0 of {total} {within}, on {some(listener.patterns)}",
            "Try a longer --wait. Check the nodes' topics, and that this login may read them.",
        )
        return
    listed = len(site.nodes) - len(silent)
    joined = f", and {len(heard) - listed:,} that joined" * (len(heard) > listed)
    age = "; all were retained, and may be old" * (not listener.live)
    yield ok(f"heard {listed:,} of {total}{joined} {within}{age}")
    if silent:
        yield warning(
            f"no sound report came from {some(silent)}",
            "Try a longer --wait, and check their ids. The rover serves only nodes that report.",
        )


def _telemetry(listener: Listener) -> Findings:
    for pattern in listener.patterns[1:]:  # the first is the nodes' own
        messages, readings = listener.messages[pattern], listener.readings[pattern]
        told = f"{counted(messages, 'message')} came on {pattern}"
        if readings:
            yield ok(f"{told}, {readings:,} with a reading")
        elif messages:
            mend = "Check the preset, path and id of its [[telemetry]] entry."
            yield warning(f"{told}, but no reading was found", mend)
        elif listener.heard:
            mend = "Check the topic of its [[telemetry]] entry, and that this login may read it."
            yield warning(told, mend)


def _refused(listener: Listener) -> Findings:
    grade = warning if listener.heard else failure
    unplaced, bad = defaultdict(list), defaultdict(list)
    for node in listener.nodes.unplaced:
        unplaced[node.lack].append(node.report.node_id)
    for lack, ids in unplaced.items():
        yield warning(f"unplaced, and so not served: {some(ids)}", f"For each, {lack}.")
    for source, reason in listener.bad.items():
        bad[reason].append(source)
    mend = "Correct what is sent, or the node's row in the table."
    for reason, sources in list(bad.items())[:MOST_NAMED]:
        yield grade(f"bad, from {some(sources)}: {reason}", mend)
    if rest := [source for sources in list(bad.values())[MOST_NAMED:] for source in sources]:
        yield grade(f"bad for other reasons, from {some(rest)}", mend)
