"""The version of the files that cellmip stores."""

from cellmip.errors import InputError

RESULT_FORMAT = 1


def require_format(data: object, newest: int, place: str) -> None:
    """Refuse a stored object that a later release wrote."""
    version = data.get("format") if isinstance(data, dict) else None
    if version not in range(1, newest + 1):
        raise InputError(f"{place}: the format is {version!r}, and this release of cellmip reads up to {newest}")
