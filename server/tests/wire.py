"""A bare gRPC client, for what a driver hides or will not do."""

import socket

from h2 import events
from h2.connection import H2Connection


def varint(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number // 128)


def field(number, value=b""):
    if isinstance(value, int):
        return varint(number * 8) + varint(value)
    return varint(number * 8 + 2) + varint(len(value)) + value


def request(number, body=b"", name=0):
    """A transaction's message, with one request in it."""
    return field(1, field(1, bytes([name]) * 16) + field(number, body))


def dial(address):
    host, port = address.split(":")
    return socket.create_connection((host, int(port)), timeout=30)


class Call:
    def __init__(self, server, name, *messages, signed_in=True):
        self.socket, self.connection = dial(server.address), H2Connection()
        self.received, self.headers, self.has_ended = b"", {}, False
        self.connection.initiate_connection()
        headers = {":method": "POST", ":scheme": "http", ":authority": server.address}
        headers |= {":path": f"/typedb.protocol.TypeDB/{name}", "content-type": "application/grpc"}
        headers |= {"authorization": server.bearer()} if signed_in else {}
        self.connection.send_headers(1, headers.items())
        for message in messages:
            self.send(message)

    def send(self, message, length=None):
        self.connection.send_data(1, b"\0" + (length or len(message)).to_bytes(4, "big") + message)
        self.socket.sendall(self.connection.data_to_send())

    def receive(self):
        data = self.socket.recv(1 << 16)
        assert data, "the server closed the connection"
        for event in self.connection.receive_data(data):
            if isinstance(event, events.DataReceived):
                self.received += event.data
                self.connection.acknowledge_received_data(event.flow_controlled_length, 1)
            elif isinstance(event, events.ResponseReceived | events.TrailersReceived):
                self.headers |= dict(event.headers)
            self.has_ended |= isinstance(event, events.StreamEnded)
        self.socket.sendall(self.connection.data_to_send())

    def until(self, wanted, times=1):
        while self.received.count(wanted) < times:
            self.receive()

    def status(self):
        """The gRPC status and our code."""
        while not self.has_ended:
            self.receive()
        self.socket.close()
        return int(self.headers[b"grpc-status"]), self.headers.get(b"grpc-message", b"")[3:-3].decode()


def transaction(server, kind, lifetime_millis=300_000):
    opening = field(1, b"db") + field(2, kind) + field(3, field(2, lifetime_millis))
    call = Call(server, "transaction", request(3, opening, name=9))
    call.until(bytes([9]) * 16)
    return call
