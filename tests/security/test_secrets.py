"""A secret stays out of the message, wherever the mistake around it is."""

import pytest

from tests.security.complaints import complaint, dead_address

SECRET = "s3cr3t+/=Value"
LOGIN = {"security.protocol": "SASL_SSL", "sasl.mechanism": "PLAIN", "sasl.username": "someone"}
MISTAKES = {
    "misspelt property": ({"client": {"sasl.pasword": SECRET}}, "sasl.pasword"),
    "misspelt table": ({"clients": {"sasl.password": SECRET}}, "clients"),
    "property outside its table": ({"sasl.password": SECRET}, "sasl.password"),
    "secret for a table": ({"client": SECRET}, "client"),
    "secret for a file name": ({"client_files": {"sasl.password": SECRET}}, "sasl.password"),
    "given twice": ({"client": {"sasl.password": SECRET}, "client_files": {"sasl.password": "a"}}, "both"),
    "Java's property": ({"client": {"sasl.jaas.config": f'Module required password="{SECRET}";'}}, "JAAS"),
    "not a key": ({"client": {"security.protocol": "SSL", "ssl.key.pem": SECRET}}, "ssl.key.pem"),
    "unknown mechanism": ({"client": LOGIN | {"sasl.mechanism": "MD5", "sasl.password": SECRET}}, "MD5"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_beside_a_secret_is_named_without_it(tmp_path, mistake):
    kafka, named = MISTAKES[mistake]
    with dead_address() as address:
        message = complaint(tmp_path, "check", {"kafka": {"bootstrap_servers": address, **kafka}})
    assert named in message
    assert SECRET not in message


@pytest.mark.parametrize("name", ["security.protocol", "session.timeout.ms", "sasl.mechanism"])
def test_a_secret_file_given_for_the_wrong_property_is_not_quoted(tmp_path, name):
    file = tmp_path / "secret"
    file.write_text(SECRET)
    client = {other: value for other, value in LOGIN.items() if other != name}
    with dead_address() as address:
        kafka = {"bootstrap_servers": address, "client": client, "client_files": {name: str(file)}}
        message = complaint(tmp_path, "run", {"kafka": kafka})
    assert "kafka.client" in message
    assert SECRET not in message
