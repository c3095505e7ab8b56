"""One HTTP request, retried, and as patient as the server asks."""

from collections.abc import Callable, Mapping
from time import sleep

from springrun.errors import SpringrunError

ATTEMPTS = 3
LONGEST_WAIT_S = 600


class NotFetched(SpringrunError):
    """The message names the address and the cause."""


def get(
    url: str,
    params: Mapping[str, str] | None = None,
    pause_s: float = 1.0,
    fault: Callable[[bytes], str | None] | None = None,
) -> bytes:
    """`fault` says what is wrong with a body, if anything; such a reply is asked for again."""
    import requests  # slow to load, and few commands download anything

    cause, wait = "", 0.0
    for attempt in range(1, ATTEMPTS + 1):
        sleep(wait)
        wait = pause_s * attempt
        try:
            response = requests.get(url, params, timeout=60)
        except requests.RequestException as error:
            cause = f"the connection failed ({type(error).__name__})"
            continue
        if response.ok and not (cause := (fault and fault(response.content)) or ""):
            return response.content
        if not response.ok:
            cause, wait = f"HTTP {response.status_code}", max(wait, _asked_wait(response.headers))
        if wait > LONGEST_WAIT_S:
            cause += f", and the server asks for a wait of {wait / 60:.0f} minutes"
        if response.status_code in (404, 422) or wait > LONGEST_WAIT_S:
            break
    raise NotFetched(f"Could not download {url}: {cause}.")


def _asked_wait(headers: Mapping[str, str]) -> float:
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return Retry().parse_retry_after(headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0
