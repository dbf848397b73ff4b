"""A client for the part of Schema Registry's API that a reader needs."""

import http.client
import ssl
import time
import urllib.error
import urllib.request
from urllib.parse import quote, urlencode
from uuid import UUID

import msgspec

from shiftwatch.decoding.formats.registry.login import (
    LONGEST_ANSWER,
    TIMEOUT_SECONDS,
    Login,
    RegistryUnavailableError,
)
from shiftwatch.settings.input import RegistrySettings

# The registry's own codes for a subject, version or schema that is absent, deleted or invalid.
_NOT_THERE = frozenset({40401, 40402, 40403, 40404, 40406, 42201, 42202, 42208})
# Statuses that may be about one id, such as one that a login may not see, or about every request.
# Each has the seconds for which it must last, to be held against the id.
_PATIENCE = dict.fromkeys([200, 400, 403, 404, 410, 414, 422], 10) | {500: 60}
_ABSENT = f"/schemas/ids/{2**31 - 1}"
_MOST_REFUSED = 4096
_HEALTH = "url, and the registry's health"


class UnknownSchemaError(Exception):
    """The registry works, and will not give this schema. The text, if any, is a remark in brackets."""


class Reference(msgspec.Struct, frozen=True):
    """Another schema, whose named types a schema uses."""

    subject: str
    version: int
    name: str | None = None


class Schema(msgspec.Struct, frozen=True):
    text: str = msgspec.field(name="schema")
    type: str = msgspec.field(name="schemaType", default="AVRO")
    references: list[Reference] | None = None


class _Failure(msgspec.Struct):
    error_code: int


class _AnswerError(Exception):
    """The server answered, with something other than a schema."""

    def __init__(self, status: int, code: int | None = None) -> None:
        self.status = status
        self.code = code  # A proxy or a wrong address gives HTTP 404 too, but not the registry's own code.

    def __str__(self) -> str:
        return "something other than a schema" if self.status == 200 else f"HTTP {self.status}"


class Registry:
    """Each call blocks on HTTP. It raises UnknownSchemaError, or in an outage RegistryUnavailableError."""

    def __init__(self, settings: RegistrySettings, *, serialized: bool) -> None:
        """With `serialized`, Protobuf comes as descriptors. Raises ShiftwatchError for an unreadable file."""
        self._settings = settings
        self._login = Login(settings)
        self._format = {"format": "serialized"} if serialized else {}
        context = (settings.context or "").strip(":.")
        self._context = f":.{context}:" if context else ""
        self._served: str | None = None  # the last request that worked
        self._refused_since: dict[str, float] = {}  # by request

    def schema(self, schema_id: int | UUID) -> Schema:
        if isinstance(schema_id, UUID):
            return self._get(f"/schemas/guids/{schema_id}", {})
        if schema_id < 0:
            raise UnknownSchemaError
        return self._get(f"/schemas/ids/{schema_id}", {"subject": self._context} if self._context else {})

    def referenced(self, reference: Reference) -> Schema:
        subject = (
            reference.subject if reference.subject.startswith(":.") else self._context + reference.subject
        )
        return self._get(
            f"/subjects/{quote(subject, safe='')}/versions/{reference.version}", {"deleted": "true"}
        )

    def _get(self, path: str, query: dict[str, str]) -> Schema:
        target = f"{path}?{urlencode(query | self._format)}".removesuffix("?")
        try:
            schema = self._request(target)
        except _AnswerError as answer:
            predates_guids = answer.code == 404 and path.startswith("/schemas/guids/")
            if answer.code in _NOT_THERE or predates_guids:
                raise UnknownSchemaError from None
            if self._is_refused_alone(target, answer.status):
                raise UnknownSchemaError(f" (it keeps giving {answer}, and works otherwise)") from None
            self._login.forget_token()
            setting = self._login.settings_used if answer.status in (401, 403) else _HEALTH
            raise self._unavailable(f"answered {path} with {answer}", setting) from None
        self._served = target
        self._refused_since.pop(target, None)
        return schema

    def _is_refused_alone(self, target: str, status: int) -> bool:
        """Whether an answer has lasted too long for a passing fault, while the registry worked."""
        since = self._refused_since.pop(target, time.monotonic())
        if status not in _PATIENCE or not any(map(self._answers, filter(None, [self._served, _ABSENT]))):
            return False
        if len(self._refused_since) > _MOST_REFUSED:
            self._refused_since.clear()
        self._refused_since[target] = since
        return time.monotonic() - since >= _PATIENCE[status]

    def _answers(self, target: str) -> bool:
        try:
            return bool(self._request(target))
        except _AnswerError as answer:
            return answer.code in _NOT_THERE

    def _request(self, target: str) -> Schema:
        request = urllib.request.Request(self._settings.url + target, headers={"Accept": "application/json"})
        for name, value in [*self._settings.headers.items(), ("Authorization", self._login.authorization())]:
            if value:
                request.add_unredirected_header(name, value)
        try:
            with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS, context=self._login.tls) as answer:
                body = answer.read(LONGEST_ANSWER)
                if answer.length and len(body) < LONGEST_ANSWER:
                    raise http.client.IncompleteRead(body)
        except urllib.error.HTTPError as error:
            with error:
                raise _AnswerError(error.code, _error_code(error)) from None
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error) if isinstance(error, urllib.error.URLError) else error
            setting = "ca_file and certificate_file" if isinstance(cause, ssl.SSLError) else _HEALTH
            raise self._unavailable(f"cannot be reached ({cause})", setting) from None
        try:
            return msgspec.json.decode(body, type=Schema)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            raise _AnswerError(200) from None

    def _unavailable(self, cause: str, setting: str) -> RegistryUnavailableError:
        return RegistryUnavailableError(
            f"the Schema Registry at {self._settings.url} {cause}. Check input.registry's {setting}."
        )


def _error_code(error: urllib.error.HTTPError) -> int | None:
    try:
        return msgspec.json.decode(error.read(LONGEST_ANSWER), type=_Failure).error_code
    except (OSError, http.client.HTTPException, msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
