from hypothesis import example, given
from hypothesis import strategies as st

from shiftwatch.schemas.keys import key_bytes, key_text


@given(st.binary() | st.text().map(str.encode))
@example(b"hex:00")
def test_the_text_of_a_key_gives_back_its_bytes(key):
    assert key_bytes(key_text(key)) == key


def test_readable_keys_stay_as_they_are_and_others_are_hex():
    assert [key_text(key) for key in ("größe 7".encode(), b"\x1b[2J", b"\xff")] == [
        "größe 7",
        "hex:1b5b324a",
        "hex:ff",
    ]
