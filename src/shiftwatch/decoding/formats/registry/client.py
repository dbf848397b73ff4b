"""A client for the part of Schema Registry's API that a reader needs."""

import http.client
import ssl
import urllib.error
import urllib.request
from collections.abc import Iterable
from contextlib import suppress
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

SchemaId = int | UUID

# The registry's own codes for a subject, version or schema that is absent, deleted or invalid.
_NOT_THERE = frozenset({40401, 40402, 40403, 40404, 40406, 42201, 42202, 42208})
# Statuses that may be about one id, such as one that a login may not see, or about every request.
_AMBIGUOUS = frozenset({200, 400, 403, 404, 410, 414, 422, 500})
_ATTEMPTS = 4  # A proxy may take turns between a sick replica and a sound one.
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

    def schema(self, schema_id: SchemaId, others: Iterable[SchemaId] = ()) -> Schema:
        """`others` are ids by which to tell if the registry works, should it have served none yet."""
        if isinstance(schema_id, int) and schema_id < 0:
            raise UnknownSchemaError
        return self._get(self._target_of(schema_id), map(self._target_of, others))

    def referenced(self, reference: Reference) -> Schema:
        subject = (
            reference.subject if reference.subject.startswith(":.") else self._context + reference.subject
        )
        path = f"/subjects/{quote(subject, safe='')}/versions/{reference.version}"
        return self._get(self._target(path, {"deleted": "true"}), ())

    def _target_of(self, schema_id: SchemaId) -> str:
        if isinstance(schema_id, UUID):
            return self._target(f"/schemas/guids/{schema_id}", {})
        return self._target(f"/schemas/ids/{schema_id}", {"subject": self._context} if self._context else {})

    def _target(self, path: str, query: dict[str, str]) -> str:
        return f"{path}?{urlencode(query | self._format)}".removesuffix("?")

    def _get(self, target: str, others: Iterable[str]) -> Schema:
        """An ambiguous answer is about this schema only if it comes again after another has been served."""
        for attempt in range(_ATTEMPTS):
            try:
                schema = self._request(target)
            except _AnswerError as error:
                answer = error
            else:
                self._served = target
                return schema
            predates_guids = answer.code == 404 and target.startswith("/schemas/guids/")
            if answer.code in _NOT_THERE or predates_guids:
                raise UnknownSchemaError
            if answer.status not in _AMBIGUOUS or (attempt == 0 and not self._serves_others(target, others)):
                self._login.forget_token()
                setting = self._login.settings_used if answer.status in (401, 403) else _HEALTH
                raise self._unavailable(f"answered {target.partition('?')[0]} with {answer}", setting)
        raise UnknownSchemaError(f" (it answered with {answer}, and serves others)")

    def _serves_others(self, failed: str, others: Iterable[str]) -> bool:
        probes = dict.fromkeys([self._served] if self._served else others)
        for target in [each for each in probes if each != failed][:_ATTEMPTS]:
            with suppress(_AnswerError):
                self._request(target)
                self._served = target
                return True
        return False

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
