"""Bytes as text that the report's script unpacks again."""

import base64
import zlib


def pack(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 4)).decode("ascii")
