"""The application: its routes, their description, and how an error is answered."""

from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError, StarletteHTTPException
from fastapi.responses import HTMLResponse, JSONResponse

from refiner.core.version import __version__
from refiner.errors import RefinerError
from refiner.server.api import Queues, api_routes, errors
from refiner.server.editor import Editor
from refiner.server.editor_routes import editor_routes
from refiner.server.guard import OPEN_PATHS, Access, refusal
from refiner.server.middleware import Middleware
from refiner.server.schemas import FORMS, Health
from refiner.view.page import editor_page


def make_app(editor: Editor, access: Access) -> FastAPI:
    app = FastAPI(
        title="link-refiner",
        version=__version__,
        docs_url=None,  # FastAPI's interactive pages would load scripts from the network.
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    queues, page = Queues.start(), editor_page()
    app.add_middleware(Middleware, access=access)
    app.include_router(api_routes(lambda: editor.aligner, queues))
    app.include_router(editor_routes(editor, queues), include_in_schema=False)
    for kind in (RefinerError, RequestValidationError, StarletteHTTPException):
        app.add_exception_handler(kind, _answer_error)

    @app.head("/v1/health", include_in_schema=False)
    @app.get("/v1/health", responses=errors(403, 408, 413))
    @app.api_route("/health", methods=["GET", "HEAD"], include_in_schema=False)
    async def health() -> Health:
        """Answers once the aligner is ready."""
        return Health(status="ok", version=__version__)

    @app.get("/", include_in_schema=False)
    async def home() -> HTMLResponse:
        return HTMLResponse(page, headers={"Content-Security-Policy": "frame-ancestors 'none'"})

    describe = app.openapi
    app.openapi = lambda: _with_token(describe(), bool(access.token))  # type: ignore[method-assign]
    return app


def _with_token(description: dict[str, Any], is_needed: bool) -> dict[str, Any]:
    """The middleware checks the token, so FastAPI does not know of it."""
    scheme = {"type": "http", "scheme": "bearer", "description": "The token of the server."}
    description["components"]["securitySchemes"] = {"token": scheme}
    for path in description["paths"].keys() - OPEN_PATHS:
        for operation in description["paths"][path].values():
            operation["security"] = [{"token": []}] if is_needed else [{"token": []}, {}]
    return description


async def _answer_error(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        where, *path = (part for part in first["loc"] if part not in FORMS)
        is_whole = not path or first["type"] == "json_invalid"
        place = where if is_whole else ".".join(str(part)[:40] for part in path)
        is_tuple = first.get("ctx", {}).get("field_type") == "Tuple"  # Its length is no limit.
        status = 413 if first["type"].endswith("too_long") and not is_tuple else 422
        cause = first["msg"].replace("tuple", "list").replace("Tuple", "List")
        cause = cause.replace(" after validation", "")
        return refusal(status, f"{place}: {cause}.")
    if isinstance(error, StarletteHTTPException):
        return refusal(error.status_code, error.detail, error.headers)
    assert isinstance(error, RefinerError)
    return refusal(422, error.message)
