"""The kernel's queue of receive blocks, which is why a capture after a pause is stale."""

from collections import deque


class ReceiveQueue:
    """Blocks are filled back to back from the moment the buffer opens, for as long as one is free."""

    def __init__(self, opened_s: float, block_s: float, blocks: int) -> None:
        self._block_s = block_s
        self._starts = deque(opened_s + index * block_s for index in range(blocks))

    def take(self, now_s: float) -> tuple[float, bool]:
        """When the oldest block began, and whether samples have been lost for want of a free one."""
        full_s = self._starts[-1] + self._block_s
        start_s = self._starts.popleft()
        self._starts.append(max(full_s, now_s))
        return start_s, now_s > full_s
