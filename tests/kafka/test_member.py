"""A named member that is expelled during a rebalance comes back under a new id, with no word of a loss."""

from unittest import mock

import pytest
from confluent_kafka import TopicPartition

from shiftwatch.kafka.member import Member

OURS = [TopicPartition("events", 0), TopicPartition("events", 1)]
NEXT_EVENTS = {
    "nothing": lambda *_: None,
    "a revocation": lambda client, told: told["on_revoke"](client, OURS[:1]),
    "an assignment": lambda client, told: told["on_assign"](client, [TopicPartition("events", 2)]),
}


@pytest.mark.parametrize("event", NEXT_EVENTS)
def test_work_from_before_an_expulsion_is_never_committed_under_the_new_id(event):
    client, owner = mock.Mock(**{"poll.return_value": None, "memberid.return_value": "old"}), mock.Mock()
    member = Member(mock.MagicMock(member=lambda _: client), owner, "instance", returning=False)
    told = client.subscribe.call_args.kwargs
    told["on_assign"](client, OURS)
    member.poll()
    assert member.membership() is not None

    client.memberid.return_value = "new"
    assert member.membership() is None
    owner.reset_mock()
    NEXT_EVENTS[event](client, told)
    member.poll()
    assert owner.mock_calls == [mock.call.lost([("events", 0), ("events", 1)])]
    assert member.retired
    assert member.membership() is None
