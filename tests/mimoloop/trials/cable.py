"""A bad cable between two TUN devices. It does what `tc netem` does, which not every kernel has."""

import fcntl
import os
import random
import select
import struct
import threading
import time
from collections import deque

_TUNSETIFF, _TUN_WITHOUT_HEADER = 0x400454CA, 0x1001


class Cable:
    """Set `delay_s` and `loss` at any time. They apply to every IP packet, each way."""

    def __init__(self, *devices):
        self.delay_s = self.loss = 0.0
        self.lost = 0
        self._ends = [os.open("/dev/net/tun", os.O_RDWR) for _ in devices]
        for end, device in zip(self._ends, devices, strict=True):
            fcntl.ioctl(end, _TUNSETIFF, struct.pack("16sH22x", device.encode(), _TUN_WITHOUT_HEADER))
        self._is_cut = False
        self._carrier = threading.Thread(target=self._carry)

    def __enter__(self):
        self._carrier.start()
        return self

    def __exit__(self, *_):
        self._is_cut = True
        self._carrier.join()
        for end in self._ends:
            os.close(end)

    def _carry(self):
        draw, under_way = random.Random(1).random, deque()
        while not self._is_cut:
            wait_s = max(under_way[0][0] - time.monotonic(), 0) if under_way else 0.1
            for end in select.select(self._ends, [], [], wait_s)[0]:
                packet = os.read(end, 65536)
                if draw() < self.loss:
                    self.lost += 1
                else:
                    under_way.append((time.monotonic() + self.delay_s, sum(self._ends) - end, packet))
            while under_way and under_way[0][0] <= time.monotonic():
                os.write(*under_way.popleft()[1:])
