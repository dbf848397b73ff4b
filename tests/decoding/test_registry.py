"""Logging in to the registry, and telling a record's fault from an outage."""

import base64
import ssl
import subprocess
import uuid
from types import SimpleNamespace

import pytest

from shiftwatch.decoding.decoder import Decoder
from shiftwatch.decoding.formats.registry import RegistryUnavailableError, client, schemas
from tests.support.pipeline import decode, monitor, reasons_of, values_of
from tests.support.records import avro_framed, avro_record
from tests.support.stand_ins import RegistryStandIn, StandIn

READING = avro_record("Reading", value="double")
GOOD = avro_framed(1, READING, {"value": 1.5})
ODD_ANSWERS = [(403, {"error_code": 40301}), (404, b""), (400, b""), (200, b"{}"), (500, b"")]


@pytest.fixture
def registry():
    with RegistryStandIn() as server:
        server.register(1, READING)
        yield server


def reader(registry, **more):
    decoder = Decoder([monitor(format="avro", registry={"url": registry.url, **more})])
    return lambda *values, headers=None: decoder.decode([b"k"] * len(values), values, None, headers)


def of_schema(schema_id):
    return b"\x00" + schema_id.to_bytes(4, signed=True) + GOOD[5:]


def test_a_negative_id_is_refused_without_asking(registry):
    [refusal] = reader(registry)(of_schema(-1)).refusals
    assert (refusal.detail, registry.requests) == ("not valid avro: the registry has no schema -1", [])


def test_a_missing_reference_is_a_dead_letter_that_names_it(registry):
    registry.register(2, READING, references=[{"name": "Gone", "subject": "gone", "version": 3}])
    events = reader(registry)(of_schema(2), GOOD)
    assert (values_of(events), reasons_of(events)) == ([1.5], {0: "undecodable"})
    assert "version 3 of subject 'gone'" in events.refusals[0].detail


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(client, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def assert_waits(read, *values):
    with pytest.raises(RegistryUnavailableError):
        read(*values)


@pytest.mark.parametrize("answer", ODD_ANSWERS)
@pytest.mark.parametrize("earlier", [[], [GOOD]], ids=["first", "after another"])
def test_an_odd_answer_about_one_id_is_a_dead_letter_once_it_has_lasted(registry, clock, answer, earlier):
    read = reader(registry)
    registry.answers["/schemas/ids/2"] = answer
    for clock.now in (0, 9):
        assert_waits(read, *earlier, of_schema(2))
    clock.now = 60
    for _ in range(2):
        assert reasons_of(read(of_schema(2), GOOD)) == {0: "undecodable"}


@pytest.mark.parametrize("answer", ODD_ANSWERS)
def test_an_odd_answer_about_every_id_is_an_outage_and_its_time_counts_against_none(registry, clock, answer):
    read = reader(registry)
    read(GOOD)
    registry.answers["/schemas/ids/2"] = answer
    assert_waits(read, of_schema(2))
    registry.failure, clock.now = answer, 3600
    assert_waits(read, of_schema(2))
    registry.failure = None
    assert_waits(read, of_schema(2))
    registry.register(2, READING)
    assert values_of(read(of_schema(2))) == [1.5]


def test_a_login_that_may_not_ask_about_unknown_ids_is_tried_on_a_known_one(registry, clock):
    read, sound = reader(registry), registry.answer
    registry.answer = lambda request: sound(request) if request.path.endswith("/1") else (403, b"")
    assert_waits(read, GOOD, of_schema(2))
    clock.now = 10
    assert reasons_of(read(GOOD, of_schema(2))) == {1: "undecodable"}


def test_a_flood_of_unknown_ids_is_worked_off_in_turns(registry, monkeypatch):
    monkeypatch.setattr(schemas, "MOST_SECONDS_A_BATCH", 0)
    read, batch = reader(registry), [of_schema(7), of_schema(8), GOOD]
    for _ in range(2):
        with pytest.raises(RegistryUnavailableError, match="more new schemas"):
            read(*batch)
    assert (values_of(read(*batch)), len(registry.requests)) == ([1.5], 3)


def test_the_schema_may_be_named_in_a_header_or_by_a_guid(registry):
    guid = b"\x01" + uuid.UUID(int=1).bytes
    headers = [[("trace", None), ("__value_schema_id", frame)] for frame in (GOOD[:5], guid)]
    events = reader(registry)(GOOD[5:], GOOD[5:], guid + GOOD[5:], GOOD, headers=[*headers, None, None])
    assert values_of(events) == [1.5] * 4
    assert values_of(decode([guid + b'{"value": 2}'])) == [2]


def test_ids_and_references_are_sought_in_the_context(registry):
    registry.register(2, READING, subject=":.eu:reading")
    registry.register(3, "Reading", references=[{"name": "Reading", "subject": "reading", "version": 1}])
    assert values_of(reader(registry, context=".eu")(of_schema(3))) == [1.5]
    assert registry.requests[0].path == "/schemas/ids/3?subject=%3A.eu%3A"


def test_a_token_file_is_read_anew_for_each_request(registry, tmp_path):
    (token := tmp_path / "token").write_text("first\n")
    read = reader(registry, token_file=token, headers={"target-sr-cluster": "lsrc-1"})
    read(GOOD)
    token.write_text("second")
    read(of_schema(2))
    sent = [(each.headers["Authorization"], each.headers["Target-Sr-Cluster"]) for each in registry.requests]
    assert sent == [("Bearer first", "lsrc-1"), ("Bearer second", "lsrc-1")]


def test_an_oauth_token_is_fetched_once_and_again_when_it_is_refused(registry):
    with StandIn() as endpoint:
        read = reader(registry, token_url=endpoint.url, username="me", password="a+b", scope="read")
        endpoint.failure = (503, b"")
        with pytest.raises(RegistryUnavailableError, match=f"token endpoint {endpoint.url}"):
            read(GOOD)
        endpoint.failure = (200, {"access_token": "old", "expires_in": "3600"})
        assert values_of(read(GOOD, of_schema(2))) == [1.5]
        endpoint.failure, registry.failure = (200, {"access_token": "new"}), (401, b"")
        for _ in range(2):
            with pytest.raises(RegistryUnavailableError, match="HTTP 401"):
                read(of_schema(3))
    assert [each.headers["Authorization"][7:] for each in registry.requests] == ["old", "old", "old", "new"]
    assert endpoint.requests[-1].body == b"grant_type=client_credentials&scope=read"
    assert base64.b64decode(endpoint.requests[-1].headers["Authorization"][6:]) == b"me:a%2Bb"


def test_mutual_tls_with_a_plain_ca_works_under_the_strict_default_of_python_3_13(tmp_path, monkeypatch):
    def certificate(name, *more):
        command = ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes"]
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([*command, *files, *more], cwd=tmp_path, check=True, capture_output=True)
        return tmp_path / f"{name}.pem", tmp_path / f"{name}.key"

    def strict_context(**options):
        context = default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    ca, _ = certificate("ca")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1"]
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=ca)
    tls.load_cert_chain(*certificate("server", *signed))
    tls.verify_mode, tls.verify_flags = ssl.CERT_REQUIRED, ssl.VERIFY_DEFAULT
    default_context = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    server = RegistryStandIn()
    server.socket, server.url = tls.wrap_socket(server.socket, True), server.url.replace("http", "https")
    with server:
        server.register(1, READING)
        own, key = certificate("client", *signed)
        assert values_of(reader(server, ca_file=ca, certificate_file=own, key_file=key)(GOOD)) == [1.5]
        with pytest.raises(RegistryUnavailableError, match="ca_file"):
            reader(server, certificate_file=own, key_file=key)(GOOD)
        with pytest.raises(RegistryUnavailableError):
            reader(server, ca_file=ca)(GOOD)
