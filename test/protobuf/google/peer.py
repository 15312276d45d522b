"""A client on Google's library: peer.py PORT, with the modules from protoc on its path.

It sends one message of its own, and then answers each message with what it makes of it, until the server closes.
"""
import socket
import sys

from google.protobuf.internal.encoder import _VarintBytes

from depot_pb2 import Every, Parcel


def send(connection, message):
    content = message.SerializeToString()
    connection.sendall(_VarintBytes(len(content)) + content)


def receive(stream):
    size = shift = 0
    while byte := stream.read(1):
        size |= (byte[0] & 127) << shift
        shift += 7
        if byte[0] < 128:
            return Every.FromString(stream.read(size))
    return None


with socket.create_connection(("127.0.0.1", int(sys.argv[1]))) as connection:
    own = Every(a=-1, f=2**64 - 1, sints=[-1, 64], texts=["quai \U0001f6a2"])
    own.by_id[-5].CopyFrom(Parcel(lane="", weight_kg=0.1, state=Parcel.STATE_LOST))
    own.form.version = 7
    own.form.lineitem.add(text="first")
    send(connection, own)
    stream = connection.makefile("rb")
    while (message := receive(stream)) is not None:
        # So that only what the library understood comes back.
        message.DiscardUnknownFields()
        send(connection, message)
