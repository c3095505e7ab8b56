"""One HTTP request, retried, and as patient as the server asks."""

import math
from collections.abc import Callable, Mapping
from time import sleep, time

from springrun.errors import SpringrunError

ATTEMPTS = 3
LONGEST_WAIT_S = 600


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
    """`fault` says what is wrong with a body, if anything; such a reply is asked for again."""
    import requests  # slow to load, and few commands download anything

    cause, wait = "", 0.0
    for attempt in range(1, ATTEMPTS + 1):
        sleep(wait)
        wait = pause_s * attempt
        try:
            response = requests.get(url, params, headers=headers, timeout=60)
        except requests.RequestException as error:
            cause = f"the connection failed ({type(error).__name__})"
            continue
        if response.ok and not (cause := (fault and fault(response.content)) or ""):
            return response.content
        if response.status_code in (403, 429) and response.headers.get("X-RateLimit-Remaining") == "0":
            raise NotFetched(_rate_limit(response.headers, bool(headers)))
        if response.status_code in (404, 422):
            raise NotFound(f"Could not download {url}: HTTP {response.status_code}.")
        if response.status_code == 401 and headers:
            raise NotFetched("GitHub refused GITHUB_TOKEN. Renew it, or unset it.")
        if not response.ok:
            cause, wait = f"HTTP {response.status_code}", max(wait, _asked_wait(response.headers))
        if wait > LONGEST_WAIT_S:
            cause += f", and the server asks for a wait of {wait / 60:.0f} minutes"
            break
    raise NotFetched(f"Could not download {url}: {cause}.")


def _rate_limit(headers: Mapping[str, str], with_token: bool) -> str:
    reset = headers.get("X-RateLimit-Reset", "")
    when = f"in {max(math.ceil((int(reset) - time()) / 60), 1)} minutes" if reset.isdigit() else "within the hour"
    return f"GitHub's rate limit is used up. Try again {when}" + ("." if with_token else ", or set GITHUB_TOKEN.")


def _asked_wait(headers: Mapping[str, str]) -> float:
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return Retry().parse_retry_after(headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0
