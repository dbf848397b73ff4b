"""Follows a member's heartbeats under the consumer protocol, from the client's statistics.

The coordinator sends a changed assignment once, in the answer to a heartbeat. If that heartbeat times out,
librdkafka does not ask again: both sides carry on, and the partitions in question have no owner.
"""

import json
from typing import Any

_REPORT_MS = 500


class Heartbeats:
    """Both flags speak of the time since the last `reset`."""

    def __init__(self) -> None:
        self._timeouts = 0
        self.reset()

    @property
    def properties(self) -> dict[str, Any]:
        """What makes a client report here, as it is polled."""
        return {"statistics.interval.ms": _REPORT_MS, "stats_cb": self._note}

    def reset(self) -> None:
        self.missed = False  # An answer was lost.
        self.answered = False  # An answer has come, and none was lost after it.
        self._sent_before: int | None = None

    def _note(self, statistics: str) -> None:
        coordinator = json.loads(statistics)["brokers"]["GroupCoordinator"]
        # The counts by kind leave heartbeats out, so they are what remains of the total.
        others = sum(count for kind, count in coordinator["req"].items() if kind != "ConsumerGroupHeartbeat")
        sent, timeouts = coordinator["tx"] - others, coordinator["req_timeouts"]
        if timeouts > self._timeouts:
            self.missed, self._timeouts, self._sent_before = True, timeouts, None
        if self._sent_before is None:
            self._sent_before = sent
        self.answered = sent >= self._sent_before + 2  # None is sent while another is unanswered.
