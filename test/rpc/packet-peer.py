"""One end of a SOCK_SEQPACKET connection, which Node cannot open: packet-peer.py listen|connect PATH

Each line of input is sent as a packet, and each packet is printed as a line, both in hex.
The first line of output is `ready`. It ends with the connection, or with its input.
"""

import socket
import sys
import threading

role, path = sys.argv[1:]
peer = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
if role == "listen":
    peer.bind(path)
    peer.listen()
    print("ready", flush=True)
    peer, _ = peer.accept()
else:
    peer.connect(path)
    print("ready", flush=True)


def send():
    with open(0, closefd=False) as lines:
        for line in lines:
            peer.send(bytes.fromhex(line))
    peer.shutdown(socket.SHUT_WR)


threading.Thread(target=send, daemon=True).start()
while packet := peer.recv(1 << 20):
    print(packet.hex(), flush=True)
