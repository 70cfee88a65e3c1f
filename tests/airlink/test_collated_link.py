from types import SimpleNamespace

from airlink.link import CollatedLink


def test_each_slots_reports_are_shown_once_and_in_order_however_they_come():
    # In each exchange, the slots of the reports that came from each of two UEs, or None if one is gone.
    arrivals = [([], []), ([0], [0]), ([1], []), ([2], [1, 2]), ([3], [3]), ([4], []), ([5], [5])]
    arrivals += [([6], []), ([7], []), ([8], []), ([9], None)]
    newest, overtaken, shown = [None, None], [], []

    def exchange(observations):
        overtaken.clear()
        for user, slots in enumerate(arrivals[observations[0].slot]):
            reports = [SimpleNamespace(slot=slot) for slot in slots or []]
            overtaken.extend((user, report) for report in reports[:-1])
            newest[user] = None if slots is None else (reports or [newest[user]])[-1]
        return list(newest)

    inner = SimpleNamespace(exchange=exchange, command=None)
    link = CollatedLink(inner, [shown.append], lag=1, patience=2, overtaken=lambda: overtaken)
    counts = []
    for slot in range(len(arrivals)):
        link.exchange([SimpleNamespace(slot=slot)])
        counts.append(len(shown))
    assert [[report and report.slot for report in reports] for reports in shown] == [
        [slot, slot if slot in (0, 1, 2, 3, 5) else None] for slot in range(10)
    ]
    assert counts == [0, 1, 1, 3, 4, 4, 6, 6, 6, 7, 10]
