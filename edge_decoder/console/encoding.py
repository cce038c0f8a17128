"""Turns what the console sends into JSON, whatever bytes a file's name has put into its text."""

import json

import msgspec


def encoded(data: object) -> bytes:
    """A name that is not UTF-8 is sent with escapes, or it would silence every page."""
    try:
        return msgspec.json.encode(data)
    except UnicodeEncodeError:
        plain = json.dumps(msgspec.to_builtins(data))
        return json.dumps(json.loads(plain, parse_constant=lambda _: None)).encode()  # NaN is null
