"""Takes passwords and tokens out of the URLs in a text, before it is shown or stored."""

import re
from typing import Any
from urllib.parse import unquote

HIDDEN = "***"
# A password may hold / or @ that should have been escaped, so it runs to the last @.
_LOGIN = re.compile(r"(?<=://)(?:[^\s/:@]*:(?!\d+/)(?P<password>\S*)|(?P<token>[^\s/:@]+))(?=@)")
_URL = re.compile(r"://\S*")
_QUERY = re.compile(
    r"(?i)[?&;][\w.-]*?(?:pass|pwd|secret|token|key|sig|credential|auth)[\w.-]*=(?P<value>[^&;\s'\"]*[^&;\s'\".,:)])"
)
_SHORTEST_LOOSE_SECRET = 4


def redacted(text: str, source: str = "") -> str:
    """Hide the secrets of each URL in the text.

    A library may quote a piece of the URL `source` alone, so its secrets are also hidden wherever they stand.
    """
    if "://" in text:
        text = _URL.sub(lambda url: _QUERY.sub(_hidden_value, url[0]), _LOGIN.sub(HIDDEN, text))
    secrets = [found["password"] or found["token"] or "" for found in _LOGIN.finditer(source)]
    secrets += [found["value"] for found in _QUERY.finditer(source)]
    pieces = {piece for secret in secrets for piece in (secret, unquote(secret), *re.split("[/@:?#]", secret))}
    for piece in sorted(pieces, key=len, reverse=True):
        if len(piece) >= _SHORTEST_LOOSE_SECRET:
            text = text.replace(piece, HIDDEN)
    return text


def redacted_values(value: Any) -> Any:
    """Hide the secrets of URLs in each text of nested mappings and lists."""
    if isinstance(value, dict):
        return {key: redacted_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [redacted_values(item) for item in value]
    return redacted(value) if isinstance(value, str) else value


def _hidden_value(found: re.Match[str]) -> str:
    return found[0].removesuffix(found["value"]) + HIDDEN
