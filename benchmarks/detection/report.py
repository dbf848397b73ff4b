"""The results as tables."""

import math
from collections.abc import Sequence

from scipy import stats

from benchmarks.detection.comparison import OURS, Row
from benchmarks.detection.protocol import EARLY_SHARE, HISTORY
from benchmarks.detection.summary import Delay
from benchmarks.tables import markdown

MARGIN = 1.05
"""A row is lost when our delay is over this many times the best peer's."""


def false_alarm_table(results: dict[str, dict[str, int]], events: int) -> str:
    rows = [[law, *(f"{alarms:,}" for alarms in counts.values())] for law, counts in results.items()]
    return markdown([f"False alarms in {events:,} events", *next(iter(results.values()))], rows)


def delay_table(rows: Sequence[Row]) -> str:
    header = ["Change", "Oracle", OURS, *rows[0].peers, "Ours / best peer"]
    return markdown(header, map(_delay_cells, rows))


def _delay_cells(row: Row) -> list[str]:
    delays = [row.ours, *row.peers.values()]
    least, against = min(delay.mean for delay in delays), row.against_best
    cells = [_cell(delay, bold=delay.mean == least) for delay in delays]
    verdict = f"{against.value:.2f} ({against.low:.2f}-{against.high:.2f})"
    return [row.change, _cell(row.oracle), *cells, verdict + (" lost" if against.value > MARGIN else "")]


def _cell(delay: Delay, bold: bool = False) -> str:
    mean = f"{delay.mean:.1f}" if delay.mean < 99.95 else f"{delay.mean:.0f}"
    return (f"**{mean}**" if bold else mean) + (f" [{delay.missed:.0%}]" if delay.missed > 0.005 else "")


def tally(rows: Sequence[Row]) -> str:
    ratios = [row.against_best.value for row in rows]
    ahead, lost = sum(value < 1 for value in ratios), sum(value > MARGIN for value in ratios)
    return f"Of {len(rows)} rows: ahead on {ahead}, within 5% on {len(rows) - ahead - lost}, lost {lost}."


def matched_rate(rows: Sequence[Row], count: int) -> str:
    """The rate that was aimed at, how well `count` streams pin it down, and the range that was met."""
    interval = stats.binomtest(round(EARLY_SHARE * count), count).proportion_ci()
    spacing = [-HISTORY / math.log1p(-share) for share in (EARLY_SHARE, interval.high, interval.low)]
    met = [delay.early for row in rows for delay in (row.ours, row.oracle, *row.peers.values())]
    return (
        f"Matched rate: {EARLY_SHARE:.0%} of {count} streams alarm within {HISTORY:,} unchanged events, or "
        f"one false alarm in {spacing[0]:,.0f} events (95%: {spacing[1]:,.0f} to {spacing[2]:,.0f}). "
        f"Measured shares: {min(met):.1%} to {max(met):.1%}."
    )
