"""Makes Kafka clients. All of them get the user's TLS and SASL properties, and explain their failures."""

import logging
import re
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import count
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from shiftwatch.errors import ShiftwatchError
from shiftwatch.kafka import msk
from shiftwatch.settings.sections import KafkaSettings

Client = TypeVar("Client")

CONNECT_SECONDS = 10
_SECRET_PROPERTY = re.compile(r"password|secret|passphrase|\.pem$|jaas|oauthbearer\.config")
_PERMISSION_ERRORS = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
}
_PASSING_ERRORS = {
    KafkaError.REQUEST_TIMED_OUT,
    KafkaError.NOT_CONTROLLER,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.BROKER_NOT_AVAILABLE,
    KafkaError.NETWORK_EXCEPTION,
    KafkaError.THROTTLING_QUOTA_EXCEEDED,
}
_NO_TOKEN = "Failed to acquire SASL OAUTHBEARER token"
_TOKEN_REFUSED = re.compile(r"invalid_(client|grant|scope|request)|unauthorized_client|access_denied")
_COMMON_DEFAULTS = {
    "client.id": "shiftwatch",
    "reconnect.backoff.max.ms": 2000,
    "socket.nagle.disable": True,
    # A hung broker keeps its connections open, so only asking shows that its duties have moved.
    "topic.metadata.refresh.interval.ms": 3000,
    "metadata.max.age.ms": 180_000,
}
_PRODUCER_DEFAULTS = {
    "enable.idempotence": True,
    "partitioner": "murmur2_random",  # As Java's, so that our topics can be joined with theirs.
}
# A client keeps asking the broker that it asked last, until a request times out.
_QUESTION_DEFAULTS = {"socket.timeout.ms": 5000}
_CONSUMER_DEFAULTS = _QUESTION_DEFAULTS | {"coordinator.query.interval.ms": 3000}
_READER_DEFAULTS = _CONSUMER_DEFAULTS | {
    "socket.timeout.ms": 10_000,  # A large fetch has to arrive within it.
    "receive.message.max.bytes": 256 * 2**20,  # It also bounds what a batch of zstd may expand to.
    "fetch.queue.backoff.ms": 5,  # The default second would idle a fast reader.
    "fetch.wait.max.ms": 100,  # A newly assigned partition waits this long for the fetch in flight.
    "queued.min.messages": 200_000,
    "queued.max.messages.kbytes": 16 * 1024,  # It bounds a fetch too. More costs memory and gains no speed.
}
_ADMIN_RULES = {"allow.auto.create.topics": False}
_READER_RULES = {
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "isolation.level": "read_committed",
    "auto.offset.reset": "error",
}


class ClusterError(ShiftwatchError):
    """The cluster is out of reach, or refuses a request."""


class UnreachableError(ClusterError):
    """Kafka, or the service that issues its tokens, does not answer, which waiting may mend."""


def is_denied(error: KafkaError) -> bool:
    """Say whether an error is a missing permission."""
    return error.code() in _PERMISSION_ERRORS


def is_passing(error: KafkaError) -> bool:
    """Say whether an admin request failed for want of an answer. The client's own errors are negative."""
    return error.code() < KafkaError.UNKNOWN or error.code() in _PASSING_ERRORS


def find_leaders(reader: Consumer, topics: Iterable[str]) -> None:
    """Spare a reader the second that it would wait when first assigned each topic. Blocks briefly."""
    with suppress(KafkaException):
        for topic in topics:
            reader.list_topics(topic, timeout=1)


class Clients:
    """The source of every client of one cluster. Raises ShiftwatchError for a bad property or secret file."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self._msk = msk.MskTokens(settings.msk_iam_region) if settings.msk_iam_region else None
        self.properties = dict(msk.LOGIN if self._msk else {})
        self.properties |= {name: value.get_secret_value() for name, value in settings.client.items()}
        self.properties |= _read_secrets(settings)
        self._secrets = [
            value
            for name, value in self.properties.items()
            if value and (name in settings.client_files or _SECRET_PROPERTY.search(name))
        ]
        self._trouble: KafkaError | None = None
        self._logger = logging.Logger("librdkafka")
        self._logger.addHandler(_ClientLog(self.redact))

    def admin(self) -> AdminClient:
        """Return an admin client for quick questions, without waiting for the cluster."""
        return self._make(AdminClient, _QUESTION_DEFAULTS, _ADMIN_RULES)

    def connect(self, seconds: float = CONNECT_SECONDS) -> AdminClient:
        """Return an admin client that has reached the cluster. Blocks; raises ClusterError."""
        admin = self._make(AdminClient, {}, _ADMIN_RULES)
        deadline = time.monotonic() + min(seconds, self.settings.timeout)
        waits = count(1)  # Short at first, to report a refused login soon. A large cluster takes longer.
        while True:
            try:
                admin.list_topics(timeout=next(waits))
            except KafkaException:
                admin.poll(0)
                if self._is_rejected() or time.monotonic() > deadline:
                    raise self.unreachable() from None
            else:
                self.forget_trouble()
                return admin

    def producer(self, rules: Mapping[str, Any] | None = None) -> Producer:
        """Return an idempotent producer. `rules` are properties that the user's cannot override."""
        return self._make(Producer, _PRODUCER_DEFAULTS | {"retry.backoff.ms": 10}, rules or {})

    def reader(self, rules: Mapping[str, Any] | None = None) -> Consumer:
        """Return a consumer of committed records that is assigned by hand and joins no group."""
        group = {"group.id": self.settings.group_id}
        return self._make(Consumer, _READER_DEFAULTS, _READER_RULES | group | dict(rules or {}))

    @property
    def classic_protocol(self) -> bool:
        return self.properties.get("group.protocol", "classic") == "classic"

    def member(self, rules: Mapping[str, Any] | None = None) -> Consumer:
        """Return a consumer for membership of the group, rebalancing cooperatively under either protocol."""
        defaults: dict[str, Any] = _CONSUMER_DEFAULTS | {"group.protocol": "classic"}
        if self.classic_protocol:
            session = self.milliseconds("session.timeout.ms", 15_000)
            defaults |= {
                "partition.assignment.strategy": "cooperative-sticky",
                "session.timeout.ms": session,
                "heartbeat.interval.ms": min(1000, session // 3),
            }
        group = {"group.id": self.settings.group_id, "enable.partition.eof": False}
        return self._make(Consumer, defaults, _READER_RULES | group | dict(rules or {}))

    def milliseconds(self, name: str, default: int) -> int:
        """Return the user's value of a property that is a duration."""
        try:
            return int(self.properties.get(name, default))
        except ValueError:
            raise ShiftwatchError(f"kafka.client: {name} must be a whole number of milliseconds.") from None

    def unreachable(self) -> ClusterError:
        """Explain why the cluster does not answer, from the most telling error that any client met."""
        servers = self.settings.bootstrap_servers
        trouble = self._trouble
        code, cause = (trouble.code(), self.redact(trouble.str())) if trouble else (None, "no answer")
        if self._msk and self._msk.failure:
            return UnreachableError(
                f"Cannot get a token for Kafka from AWS's signer ({self._msk.failure}). "
                "Check this process's AWS credentials."
            )
        endpoint = self.properties.get("sasl.oauthbearer.token.endpoint.url")
        if _NO_TOKEN in cause or (
            endpoint and code is None
        ):  # The client retries a busy endpoint in silence.
            return self._no_token(endpoint, cause.removeprefix(f"{_NO_TOKEN}: "))
        if code == KafkaError._AUTHENTICATION:
            login = "sasl.mechanism, sasl.username and sasl.password under [kafka.client]"
            if self._msk or endpoint:
                login = "kafka.msk_iam_region and the IAM policy" if self._msk else "the token's scope"
            return ClusterError(f"Kafka at {servers} refused the login ({cause}). Check {login}.")
        if code == KafkaError._SSL:
            return ClusterError(
                f"TLS with Kafka at {servers} failed ({cause}). "
                "Check security.protocol and ssl.ca.location under [kafka.client]."
            )
        return UnreachableError(
            f"Cannot reach Kafka at {servers} ({cause}). Check that it is running, kafka.bootstrap_servers, "
            "and security.protocol under [kafka.client] if it needs TLS or SASL."
        )

    def forget_trouble(self) -> None:
        """Let `unreachable` go by later errors only."""
        self._trouble = None

    def redact(self, text: str) -> str:
        """Return a client's message without any secret that it quotes."""
        for secret in self._secrets:
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return text

    def _no_token(self, endpoint: str | None, cause: str) -> ClusterError:
        issuer = f"the OAuth endpoint {self.redact(endpoint)}" if endpoint else "its issuer"
        if _TOKEN_REFUSED.search(cause):
            return ClusterError(
                f"A token for Kafka was refused by {issuer} ({cause}). "
                "Check sasl.oauthbearer.client.id, its secret and its scope under [kafka.client]."
            )
        return UnreachableError(f"Cannot get a token for Kafka from {issuer} ({cause}). Check that it is up.")

    def _is_rejected(self) -> bool:
        return not isinstance(self.unreachable(), UnreachableError)

    def _note_error(self, error: KafkaError) -> None:
        if self._trouble is None or _weight(error) >= _weight(self._trouble):
            self._trouble = error

    def _make(
        self, kind: Callable[[dict[str, Any]], Client], defaults: Mapping[str, Any], rules: Mapping[str, Any]
    ) -> Client:
        ours: dict[str, Any] = {
            "bootstrap.servers": self.settings.bootstrap_servers,
            "error_cb": self._note_error,
            "logger": self._logger,
        }
        if self._msk:
            ours["oauth_cb"] = self._msk
        try:
            return kind({**_COMMON_DEFAULTS, **defaults, **self.properties, **rules, **ours})
        except KafkaException as error:
            raise ShiftwatchError(
                f"Invalid setting kafka.client: {self.redact(error.args[0].str())}"
            ) from None


class _ClientLog(logging.Handler):
    """Passes librdkafka's lines on at debug level: it repeats itself, and we report what matters once."""

    def __init__(self, redact: Callable[[str], str]) -> None:
        super().__init__()
        self._redact = redact

    def emit(self, record: logging.LogRecord) -> None:
        logging.getLogger("librdkafka").debug("%s", self._redact(record.getMessage()))


def _weight(error: KafkaError) -> int:
    """How much an error says about why a client cannot connect."""
    if error.code() in (KafkaError._AUTHENTICATION, KafkaError._SSL):
        return 2
    return int(error.code() != KafkaError._ALL_BROKERS_DOWN)


def _read_secrets(settings: KafkaSettings) -> dict[str, str]:
    secrets = {}
    for name, path in settings.client_files.items():
        try:
            secrets[name] = path.read_text(encoding="utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeDecodeError) as error:
            # The path is left out: a secret put here by mistake would be printed.
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise ShiftwatchError(
                f"Cannot read the file for {name} in kafka.client_files: {cause}."
            ) from None
    return secrets
