"""A download that failed: whether and when to try it again, and how to explain it."""

import time
from email.utils import mktime_tz, parsedate_tz

from requests import Response
from requests.exceptions import ProxyError, SSLError

#: The seconds to wait before each further try at a busy server, unless it asks for more.
BACK_OFF = (1, 2, 4, 8)
#: A server that asks for a longer wait, in seconds, is left alone.
LONGEST_WAIT = 120
TOO_MANY_REQUESTS = 429
PROXY_WANTS_PASSWORD = 407
#: The HTTP statuses of a server that may answer later.
BUSY = (408, TOO_MANY_REQUESTS, 500, 502, 503, 504)
_PROXY_ADVICE = "check the variables HTTPS_PROXY, HTTP_PROXY and NO_PROXY"


def _response(error: Exception) -> Response | None:
    return getattr(error, "response", None)


def _wait_asked(response: Response) -> float:
    """The seconds of the header Retry-After, which holds a number or a date; 0 without it."""
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    date = parsedate_tz(text)
    return max(0.0, mktime_tz(date) - time.time()) if date else 0.0


def pause_before_retry(error: Exception, retries_made: int) -> float | None:
    """The seconds to wait before the next try; None if there should be none."""
    response = _response(error)
    if response is None or response.status_code not in BUSY or retries_made == len(BACK_OFF):
        return None
    asked = _wait_asked(response)
    return max(asked, BACK_OFF[retries_made]) if asked <= LONGEST_WAIT else None


def asks_to_stop(error: Exception) -> bool:
    """Whether the server wants no further requests for now, for this file or any other."""
    response = _response(error)
    return response is not None and (response.status_code == TOO_MANY_REQUESTS or _wait_asked(response) > 0)


def is_unanswered(error: Exception) -> bool:
    """Whether the fault lies with the connection or the server, and not with this one file."""
    response = _response(error)
    return isinstance(error, OSError) if response is None else response.status_code in (*BUSY, PROXY_WANTS_PASSWORD)


def explanation(error: Exception) -> str:
    """The cause, and what the user can do about it."""
    if (response := _response(error)) is not None:
        answer = f"the server answered {response.status_code} {response.reason}"
        if response.status_code == PROXY_WANTS_PASSWORD:
            return f"{answer}; {_PROXY_ADVICE}"
        asked = _wait_asked(response)
        return f"{answer}, and asks for a wait of {asked:,.0f} s" if asked > LONGEST_WAIT else answer
    if isinstance(error, ProxyError):
        return f"the proxy could not be reached, or refused the connection; {_PROXY_ADVICE}"
    if isinstance(error, SSLError) and "CERTIFICATE" in str(error).upper():
        return (
            "the server's TLS certificate is not trusted; if your network inspects secure traffic, set "
            "REQUESTS_CA_BUNDLE to a file with its certificate"
        )
    if isinstance(error, SSLError):
        return f"no secure (TLS) connection could be made; see that the address serves https, and {_PROXY_ADVICE}"
    if isinstance(error, OSError):
        return f"the connection failed or broke off ({error.strerror or type(error).__name__})"
    return "its SHA-256 is not the pinned one, so it was thrown away"
