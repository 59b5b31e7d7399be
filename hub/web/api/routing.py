"""What holds for every route under /api."""

from fastapi import APIRouter, Depends, Request

from hub.errors import Code, Refusal, quoted
from hub.messages import fields


def api_router(prefix: str, tag: str) -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], dependencies=[Depends(_check_url)])


async def _check_url(request: Request) -> None:
    """A misspelt filter that was passed over would widen a cancel to every order."""
    known = {each.alias for each in request.scope["route"].dependant.query_params}
    for name in request.query_params:
        if name not in known:
            raise Refusal(Code.INVALID_FIELD, f"unknown query parameter {quoted(name)}")
        if len(request.query_params.getlist(name)) > 1:
            raise Refusal(Code.INVALID_FIELD, f"{name} is given twice")
    for name, value in (*request.query_params.items(), *request.path_params.items()):
        try:
            fields.identifier(value)
        except ValueError as error:
            raise Refusal(Code.INVALID_FIELD, f"{name} {error}") from None
