"""`shiftwatch notify` as a process, with a real broker and a real Alertmanager."""

import base64

import pytest
from confluent_kafka import Consumer, TopicPartition
from msgspec.structs import replace

from shiftwatch.oncall.notify import alertmanager as receiver
from tests.support.alertmanager import Alertmanager, Webhook
from tests.support.oncall import MARKUP, record, status
from tests.support.processes import PATIENCE, wait_until


def resend_often():
    receiver.RESEND_SECONDS = 1


@pytest.fixture
def deployment(deploy):
    deployment = deploy(notify={"group_wait": 0.5}, ui={"url": "https://example.com/watch"})
    deployment.create_topic(deployment.status_topic, 2)
    deployment.publish = lambda *statuses: deployment.send(map(record, statuses), deployment.status_topic)
    return deployment


def start(deployment, *arguments, **options):
    notifier = deployment.launch("notify", *arguments, **options)
    wait_until(lambda: notifier.assert_running() or "Notifying" in notifier.stderr, "the notifier")
    return notifier


def wait_committed(deployment, kind):
    ends = deployment.ends(deployment.status_topic)
    consumer = Consumer({**deployment.client, "group.id": f"{deployment.name}-notify-{kind}-1"})
    places = [TopicPartition(deployment.status_topic, number) for number in ends]
    wait_until(lambda: {each.partition: each.offset for each in consumer.committed(places, PATIENCE)} == ends)


def region(state, name="eu", count=500, began=0):
    return [status(f"{name}{n}", state, began, labels={"region": name, "host": f"{n}"}) for n in range(count)]


def test_alerts_fire_while_keys_are_changed_and_resolve_with_no_new_page(deployment, tmp_path):
    keys = {each.key for each in region("changed")}
    with Alertmanager(tmp_path, group_by=["region"], group_wait="1s", group_interval="1s") as alertmanager:
        alertmanager.start()
        deployment.publish(status("long over"), status("long over", "recovered"))
        notifier = start(deployment, "--alertmanager", alertmanager.url, prepare=resend_often)
        deployment.publish(*region("changed"))
        wait_until(lambda: alertmanager.notified("firing") == keys)
        assert {body["groupLabels"]["region"] for body in alertmanager.pager.bodies} == {"eu"}
        alert = next(each for each in alertmanager.firing() if each["labels"]["key"] == "eu7")
        assert alert["annotations"]["summary"] == "latency of region=eu host=7 rose from 100 to 150 (+50%)"
        assert alert["generatorURL"] == f"https://example.com/watch/alarm?id={status('eu7').alarm_id}"

        alertmanager.stop()
        alertmanager.start()
        wait_until(lambda: len(alertmanager.firing()) == 500, "the alerts to be sent again")
        wait_committed(deployment, "alertmanager")
        notifier.kill()
        deployment.publish(*region("recovered")[2:], region("settled")[0], "eu1")
        assert (len(alertmanager.firing()), alertmanager.notified("resolved")) == (500, set())

        notifier = start(deployment, "--alertmanager", alertmanager.url)
        wait_until(lambda: alertmanager.notified("resolved") == keys)
        deployment.publish(region("recovered")[0])  # after it had settled
        wait_committed(deployment, "alertmanager")
        assert (alertmanager.firing(), alertmanager.notified("firing")) == ([], keys)
        assert notifier.stop() == 0


def test_a_change_shorter_than_the_group_interval_or_than_an_outage_is_notified(deployment, tmp_path):
    with Alertmanager(tmp_path, group_wait="0s", group_interval="3s") as alertmanager:
        notifier = start(deployment, "--alertmanager", alertmanager.url)
        odd = {"k8s.pod-name": MARKUP, "key": "theirs", "5": "five"}
        deployment.publish(status("outage"), status("outage", "recovered"), status("lasting", labels=odd))
        wait_until(lambda: "Nothing is lost" in notifier.stderr)
        notifier.kill()
        start(deployment, "--alertmanager", alertmanager.url)
        alertmanager.start()
        wait_until(lambda: alertmanager.notified("firing") == {"outage", "lasting"})
        deployment.publish(status("brief"), status("brief", "recovered"), status("held"))
        wait_until(lambda: "held" in (each["labels"]["key"] for each in alertmanager.firing()))
        deployment.publish(status("held", "recovered"))
        wait_until(lambda: alertmanager.notified("resolved") == {"outage", "brief", "held"})
        [lasting] = alertmanager.firing()
    ours = {"alertname": "Shift", "monitor": "latency", "key": "lasting", "topic": "events"}
    assert lasting["labels"] == ours | {"k8s_pod_name": MARKUP, "exported_key": "theirs", "_5": "five"}


def test_a_webhook_gets_one_message_an_incident_through_its_outage_and_our_restarts(deployment):
    with Webhook() as webhook:
        address = webhook.url.replace("//", "//me:open%20sesame@") + "/hooks/secret"
        deployment.publish(*region("changed"), status("long over", "recovered"))
        webhook.failure = (302, b"")
        notifier = start(deployment, "--webhook", address)
        deployment.publish(status(MARKUP, began=900), status(MARKUP, "recovered", began=900))
        wait_until(lambda: "answered 302" in notifier.stderr)
        notifier.kill()
        assert "secret" not in notifier.stderr
        assert "sesame" not in notifier.stderr

        webhook.failure = None
        notifier = start(deployment, "--webhook", address)
        wait_committed(deployment, "webhook")
        assert notifier.stop() == 0
        deployment.publish(region("changed")[0], *region("recovered")[1:])  # a second alarm is no news
        start(deployment, "--webhook", address)
        wait_committed(deployment, "webhook")

    began, brief, ended = (body["text"].splitlines() for body in webhook.bodies)
    assert began[:2] == [
        "Changed: 500 keys, all region=eu: latency rose (typically +50%)",
        "Began at about 2025-03-01 12:00:00 UTC.",
    ]
    assert began[-1].startswith("https://example.com/watch/incident?id=")
    assert "&lt;!channel&gt; &amp;" in brief[0]
    assert brief[1].endswith("By now: recovered.")
    assert ended[0].startswith("Recovered: 499 keys, all region=eu")
    assert webhook.requests[-1].path == "/hooks/secret"
    assert base64.b64decode(webhook.requests[-1].headers["Authorization"][6:]) == b"me:open sesame"


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        ([], {}, "Give --alertmanager or --webhook"),
        (["--webhook", "hooks/secret"], {}, "must look like https://"),
        (["--webhook", "http://127.0.0.1:1"], {"kafka": {"status_topic": None}}, "Set kafka.status_topic"),
    ],
)
def test_what_is_missing_is_named(deploy, arguments, settings, words):
    command = deploy().run("notify", *arguments, **settings)
    assert (command.status, words in command.stderr, "secret" in command.stderr) == (1, True, False)


def test_foreign_records_and_what_a_moved_key_left_behind_page_nobody_and_stop_nothing(deployment):
    odd_time = replace(status("odd"), since="0001-01-01T00:00:00+01:00")
    deployment.send([(b"by hand", record(status("tried"))[1]), record(odd_time)], deployment.status_topic)
    for number, state in enumerate(["changed", "recovered"]):
        for first in range(2):
            moved = record(status(f"moved from {first}", state))
            deployment.send([moved], deployment.status_topic, partition=(first + number) % 2)
    with Webhook() as webhook:
        start(deployment, "--webhook", webhook.url)
        deployment.publish(status("real", began=9000))
        wait_until(lambda: any("real" in body["text"] for body in webhook.bodies))
    assert len(webhook.bodies) == 1
