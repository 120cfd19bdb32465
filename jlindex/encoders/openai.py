"""`openai:MODEL`: any server with OpenAI's protocol for embeddings, such as Ollama, vLLM or TEI.

The address and the key come only from the environment, and there is no default address. So an
index, which stores just the model's name, cannot choose where a text or a key is sent.
"""

import email.utils
import ipaddress
import os
import random
import time
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from jlindex.encoders.model import EncoderModel
from jlindex.errors import EncoderError, InputError, StateError, import_extra

ADDRESS_VARIABLE = "OPENAI_BASE_URL"
KEY_VARIABLE = "OPENAI_API_KEY"

_MAX_TOKENS = 8191  # of one text, at OpenAI; other servers do not tell theirs
_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 300  # a local server may have to load its model first
_TRIES = 5
_TRIES_WHEN_TOLD = 10  # where the server says how long to wait
_FIRST_WAIT_SECONDS = 0.25  # each later wait is twice the one before
_LONGEST_WAIT_SECONDS = 120
_PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.CONFLICT, HTTPStatus.TOO_MANY_REQUESTS)
# Servers with a lower limit on batches than OpenAI's refuse with one of these.
_PERHAPS_TOO_MANY = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)
_SHOWN_CHARACTERS = 300


class OpenAIModel(EncoderModel):
    batch_size = 256  # OpenAI takes 2,048, and `Encoder` keeps a batch within its limit on tokens

    def __init__(self, name: str) -> None:
        self._httpx = import_extra("httpx", "openai")
        self._name = name
        self._key = os.environ.get(KEY_VARIABLE, "").strip()
        if not (self._key.isascii() and self._key.isprintable()):
            raise InputError(f"{KEY_VARIABLE} has a character that no key has")
        base = self._base_url()
        self._url = base.copy_with(path=base.path.rstrip("/") + "/embeddings")
        self._server = f"the embedding server at {base.netloc.decode()}"
        self._client = self._httpx.Client(
            headers={"Authorization": f"Bearer {self._key}"} if self._key else {},
            timeout=self._httpx.Timeout(_ANSWER_SECONDS, connect=_CONNECT_SECONDS),
            follow_redirects=False,
            # A proxy cannot reach a server on this machine, and should not see its texts.
            mounts={f"all://{base.netloc.decode()}": None} if _is_loopback(base.host) else None,
        )

    @property
    def token_limit(self) -> int:
        return _MAX_TOKENS

    def encode(self, items: Sequence[str], *, as_queries: bool) -> list[Any]:
        texts = [text or " " for text in items]  # the protocol allows no empty text
        vectors: list[Any] = []
        size = self.batch_size
        while some := texts[len(vectors) : len(vectors) + size]:
            response = self._post(some)
            if response.status_code in _PERHAPS_TOO_MANY and len(some) > 1:
                size = len(some) // 2
            elif response.is_success:
                vectors += self._vectors(response, len(some))
            else:
                raise self._refusal(response, some)
        self.batch_size = size  # only now is it clear that no single text was at fault
        return vectors

    def _base_url(self) -> Any:
        address = os.environ.get(ADDRESS_VARIABLE, "").strip()
        if not address:
            raise StateError(
                f"the encoder openai:{self._name} sends texts to a server: set {ADDRESS_VARIABLE} "
                "to its address, such as http://localhost:11434/v1 or https://api.openai.com/v1"
            )
        with suppress(self._httpx.InvalidURL):
            url = self._httpx.URL(address)
            if url.scheme in ("http", "https") and url.host:
                return url
        raise InputError(f"{ADDRESS_VARIABLE} must be an address that starts with http or https")

    def _post(self, texts: list[str]) -> Any:
        """The first answer that another try would not change, or else the last one."""
        body = {"model": self._name, "input": texts, "encoding_format": "float"}
        tries = 0
        while True:
            tries += 1
            wait = _FIRST_WAIT_SECONDS * 2 ** (tries - 1) * random.uniform(1, 1.25)
            try:
                response = self._client.post(self._url, json=body)
            except self._httpx.HTTPError as error:
                if tries >= _TRIES or isinstance(error, self._httpx.ReadTimeout):
                    reason = self._shown(str(error) or type(error).__name__)
                    raise EncoderError(f"{self._server} did not answer: {reason}") from None
            else:
                told = _retry_after(response.headers)
                is_last = tries >= (_TRIES if told is None else _TRIES_WHEN_TOLD)
                wait = wait if told is None else told
                if is_last or wait > _LONGEST_WAIT_SECONDS or not _may_pass(response):
                    return response
            time.sleep(wait)

    def _vectors(self, response: Any, count: int) -> list[Any]:
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            data = response.json()["data"]
            found = {each.get("index", at): each["embedding"] for at, each in enumerate(data)}
            if len(data) == count:
                return [found[place] for place in range(count)]
        raise EncoderError(
            f"{self._server} did not answer {count:,} texts with a vector for each, but with: "
            f"{self._shown(response.text)}"
        )

    def _refusal(self, response: Any, texts: list[str]) -> EncoderError:
        status, reason = response.status_code, response.text
        with suppress(ValueError, LookupError, TypeError):
            reason = response.json()["error"]
            reason = reason["message"]
        hint = ""
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            hint = f" (check {KEY_VARIABLE})"
        elif status == HTTPStatus.NOT_FOUND or response.is_redirect:
            hint = f" (check the model's name and {ADDRESS_VARIABLE}, which usually ends in /v1)"
        elif status in _PERHAPS_TOO_MANY:
            hint = f" (for the text {texts[0]!r:.60} of {len(texts[0]):,} characters)"
        elif told := _retry_after(response.headers):
            hint = f" (try again in {told:,.0f} s)"
        return EncoderError(f"{self._server} answered {status}: {self._shown(str(reason))}{hint}")

    def _shown(self, text: str) -> str:
        """A server's words on one short line. Some repeat the key that they refuse."""
        text = text.replace(self._key, "[the key]") if self._key else text
        return " ".join(text.split())[:_SHOWN_CHARACTERS]


def _may_pass(response: Any) -> bool:
    """Whether the failure is of a kind that passes. A used-up quota has a rate limit's status."""
    is_passing = response.status_code in _PASSING or response.is_server_error
    return is_passing and "insufficient_quota" not in response.text


def _retry_after(headers: Any) -> float | None:
    """How many seconds the server asks us to wait."""
    with suppress(KeyError, ValueError):
        return max(0.0, float(headers["retry-after-ms"]) / 1000)
    with suppress(KeyError, ValueError):
        return max(0.0, float(headers["retry-after"]))
    with suppress(KeyError, ValueError):
        until = email.utils.parsedate_to_datetime(headers["retry-after"])
        return max(0.0, until.timestamp() - time.time())
    return None


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
