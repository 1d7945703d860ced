"""amqtt as a program, mended where it would lose or misdeliver a simulation's messages.

Its arguments are an address and a port. It prints a line once it listens.
"""

import asyncio
import logging
import sys
from contextlib import closing, suppress
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter  # type: ignore[import-untyped]
from amqtt.broker import Broker  # type: ignore[import-untyped]

REFUSE_VERSION = b"\x20\x02\x00\x01"  # a CONNACK


class _Reader(StreamReaderAdapter):  # type: ignore[misc]
    def __init__(self, reader: asyncio.StreamReader, head: bytes) -> None:
        """`head` has already been read."""
        super().__init__(reader)
        self._head = head

    async def read(self, n: int) -> bytes:
        head, self._head = self._head[:n], self._head[n:]
        try:
            return head + bytes(await super().read(n - len(head)))
        except (EOFError, OSError):
            await asyncio.sleep(0)  # else amqtt cancels the packets that came just before the end
            raise


class _Broker(Broker):  # type: ignore[misc]
    def __init__(self, address: str, port: str) -> None:
        listener = {"type": "tcp", "bind": f"{address}:{port}"}
        super().__init__({"listeners": {"default": listener}, "plugins": {}})
        self._served: set[Any] = set()

    async def stream_connected(self, reader: Any, writer: Any, listener_name: str) -> None:
        """amqtt misreads an MQTT 5 client's first packet, and may never answer it."""
        with closing(writer), suppress(EOFError, OSError, asyncio.LimitOverrunError):
            head = await reader.readuntil(b"MQ") + await reader.readexactly(3)
            if head.endswith(b"MQTT\x04"):
                streams = _Reader(reader, head), StreamWriterAdapter(writer)
                await self.external_connected(*streams, listener_name)
            else:
                writer.write(REFUSE_VERSION)

    async def _authenticate(self, *_: Any) -> bool:
        """amqtt's own way to let anyone in keeps no messages for a client that is away."""
        return True

    async def _client_message_loop(self, session: Any, handler: Any) -> None:
        """amqtt drops what a client has sent, but it has not passed on, when that client leaves."""
        wait_disconnect = handler.wait_disconnect

        async def wait_until_passed_on() -> Any:
            farewell = await wait_disconnect()
            while not session.delivered_message_queue.empty():
                await asyncio.sleep(0)
            return farewell

        handler.wait_disconnect = wait_until_passed_on
        self._served.add(handler)
        try:
            await super()._client_message_loop(session, handler)
        finally:
            self._served.discard(handler)

    async def _publish_retained_messages_for_subscription(self, wanted: Any, session: Any) -> None:
        """amqtt also calls this as a client connects, with every other client's subscriptions."""
        if self._get_handler(session) in self._served:
            await super()._publish_retained_messages_for_subscription(wanted, session)


async def _serve(address: str, port: str) -> None:
    await _Broker(address, port).start()
    print("amqtt running", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    asyncio.run(_serve(*sys.argv[1:]))
