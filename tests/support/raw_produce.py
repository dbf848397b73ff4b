"""Writes a record that a broker accepts and the Python client would not send."""

import socket
import struct
import time


def send_with_header(broker, topic, key, value, header_name):
    """To partition 0, by version 3 of Produce. The record's parts must come to under 64 bytes."""
    now = time.time_ns() // 1_000_000
    record = bytes(3) + _sized(key) + _sized(value) + _varint(1) + _sized(header_name) + _sized(b"")
    checked = struct.pack(">hiqqqhii", 0, 0, now, now, -1, -1, -1, 1) + _sized(record)
    batch = bytes(8) + _prefixed(4, struct.pack(">ibI", -1, 2, _crc32c(checked)) + checked)
    header = struct.pack(">hhih", 0, 3, 1, -1)
    to_topic = _prefixed(2, topic.encode()) + struct.pack(">ii", 1, 0) + _prefixed(4, batch)
    host, port = broker.split(":")
    with socket.create_connection((host, int(port))) as connection:
        connection.sendall(_prefixed(4, header + struct.pack(">hhii", -1, -1, 10_000, 1) + to_topic))
        connection.recv(1024)


def _prefixed(width, data):
    return len(data).to_bytes(width) + data


def _sized(data):
    return _varint(len(data)) + data


def _varint(number):
    assert number < 64
    return bytes([2 * number])


def _crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF
