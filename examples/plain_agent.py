"""A UE that follows docs/protocol.md and imports nothing of mimoloop. It reports its last estimate.

Usage: python plain_agent.py HOST:PORT ID PILOT_SNR_DB
"""

import secrets
import sys

import msgspec
import numpy as np
import zmq

address, user, pilot_snr = sys.argv[1], int(sys.argv[2]), 10 ** (float(sys.argv[3]) / 10)
socket = zmq.Context().socket(zmq.DEALER)
socket.routing_id = f"ue-{user}/{secrets.token_hex(8)}".encode()
socket.connect(f"tcp://{address}")


def send(*fields: object) -> None:
    socket.send(b"\x01" + msgspec.msgpack.encode(fields))


send("hello", user, {})
totals: dict[int, float] = {}
channel = np.zeros(1, complex)
while (message := msgspec.msgpack.decode(socket.recv()[1:]))[0] != "stop":
    if message[0] == "observation":
        drop, slot, (rows, pilots), noise, delivered = message[1:6]
        estimate = np.frombuffer(pilots, "<c16").conj() / np.sqrt(pilot_snr)
        # A slot without pilots is NaN.
        channel = np.where(np.isnan(estimate), channel, estimate)
        totals[drop] = totals.get(drop, 0.0) + delivered
        error = 1 / pilot_snr
        csi = ([rows, channel.astype("<c16").tobytes()], error, 1.0, error, error)
        power, power_variance = 1.0, rows / len(channel)
        send("report", slot, *csi, noise, power, power_variance, delivered, drop, totals[drop])
sys.exit(message[1])
