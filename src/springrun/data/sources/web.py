"""One HTTP request, retried, and as patient as the server asks."""

import math
from collections.abc import Callable, Mapping
from time import time
from typing import Any

from springrun.errors import SpringrunError

ATTEMPTS = 3
LONGEST_WAIT_S = 600
TRY_AGAIN = (408, 429, 500, 502, 503, 504)


class NotFetched(SpringrunError):
    """The message names the address and the cause."""


class NotFound(NotFetched):
    """The server has no such file."""


def get(
    url: str,
    params: Mapping[str, str] | None = None,
    pause_s: float = 1.0,
    fault: Callable[[bytes], str | None] | None = None,
    headers: Mapping[str, str] | None = None,
) -> bytes:
    """The body of the reply. `fault` says what is wrong with a body, if anything; such a reply is asked for again."""
    import requests  # slow to load, and few commands download anything

    retry = requests.adapters.Retry(
        total=ATTEMPTS - 1,
        status_forcelist=TRY_AGAIN,
        backoff_factor=pause_s,
        retry_after_max=LONGEST_WAIT_S,
        raise_on_status=False,
    )
    cause = None
    with requests.Session() as session:
        for scheme in ("https://", "http://"):
            session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=retry))
        # urllib3's retries end with the headers, so they miss a body that is cut short or wrong.
        for _ in range(ATTEMPTS):
            try:
                response = session.get(url, params=params, headers=headers, timeout=60, stream=True)
            except requests.RequestException as error:
                raise NotFetched(f"Could not download {url}: the connection failed ({type(error).__name__}).") from None
            _refuse_bad_status(url, response, with_token=bool(headers))
            try:
                cause = fault(response.content) if fault else None
                if cause is None:
                    return response.content
            except requests.RequestException as error:
                cause = f"the connection failed ({type(error).__name__})"
    raise NotFetched(f"Could not download {url}: {cause}.")


def _refuse_bad_status(url: str, response: Any, with_token: bool) -> None:
    status = response.status_code
    if status in (403, 429) and response.headers.get("X-RateLimit-Remaining") == "0":
        raise NotFetched(_rate_limit(response.headers, with_token))
    if status in (404, 422):
        raise NotFound(f"Could not download {url}: HTTP {status}.")
    if status == 401 and with_token:
        raise NotFetched("GitHub refused GITHUB_TOKEN. Renew it, or unset it.")
    if not response.ok:
        raise NotFetched(f"Could not download {url}: HTTP {status}.")


def _rate_limit(headers: Mapping[str, str], with_token: bool) -> str:
    reset = headers.get("X-RateLimit-Reset", "")
    when = f"in {max(math.ceil((int(reset) - time()) / 60), 1)} minutes" if reset.isdigit() else "within the hour"
    return f"GitHub's rate limit is used up. Try again {when}" + ("." if with_token else ", or set GITHUB_TOKEN.")
