"""The application: the API's routes, the editor's, and how an error is answered."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, FastAPI, HTTPException, Query, Request
from fastapi.exceptions import RequestValidationError, StarletteHTTPException
from fastapi.responses import HTMLResponse, JSONResponse, Response

from refiner.core.version import __version__
from refiner.errors import RefinerError
from refiner.formats.corrections import correction_of, encode_gold
from refiner.server.api import Strict, String, api_routes
from refiner.server.correction_file import ConflictError
from refiner.server.editor import Editor
from refiner.server.guard import Access, Guard, refusal
from refiner.server.work import WorkQueue
from refiner.view.page import editor_page

_PAIRS_ON_A_PAGE = 10


class Edit(Strict):
    correction: dict[str, Any]
    revision: str


class Drawn(Strict):
    """A line of the corpus, or else a pair as it was typed."""

    line: int | None = None
    source: String = ""
    target: String = ""


def make_app(editor: Editor, access: Access) -> FastAPI:
    # The interactive pages of FastAPI would load scripts from the network.
    app = FastAPI(title="link-refiner", version=__version__, docs_url=None, redoc_url=None)
    queue, page = WorkQueue(), editor_page()
    app.add_middleware(Guard, access=access)
    app.include_router(api_routes(lambda: editor.aligner, queue))
    app.include_router(_editor_routes(editor, queue), include_in_schema=False)
    for kind in (RefinerError, RequestValidationError, StarletteHTTPException, Exception):
        app.add_exception_handler(kind, _answer_error)

    @app.get("/v1/health")
    @app.get("/health")
    async def health() -> dict[str, str]:
        return {"status": "ok", "version": __version__}

    @app.get("/", include_in_schema=False)
    async def home() -> HTMLResponse:
        return HTMLResponse(page, headers={"Content-Security-Policy": "frame-ancestors 'none'"})

    return app


def _editor_routes(editor: Editor, queue: WorkQueue) -> APIRouter:
    """These serve the page alone, and may change with it."""
    router, edits = APIRouter(prefix="/editor"), WorkQueue()

    @router.get("/pairs")
    async def pairs(
        order: Literal["doubt", "line", "changes", "edited"] = "doubt",
        offset: Annotated[int, Query(ge=0, le=1 << 40)] = 0,
    ) -> JSONResponse:
        return JSONResponse(await edits.run(editor.page, order, offset, _PAIRS_ON_A_PAGE))

    @router.post("/typed")
    async def typed(pair: Drawn) -> JSONResponse:
        return JSONResponse(await queue.run(editor.typed, pair.source, pair.target))

    @router.post("/why")
    async def why(pair: Drawn) -> JSONResponse:
        return JSONResponse(await queue.run(editor.why, pair.line, pair.source, pair.target))

    @router.put("/correction")
    async def put(edit: Edit) -> JSONResponse:
        correction = correction_of(edit.correction, "The correction")
        try:
            await edits.run(editor.file.put, correction, edit.revision)
        except ConflictError:
            cause = "This pair was changed elsewhere. It is shown as it is now; edit it again."
            return refusal(409, cause, **editor.state(*correction[:2]))
        return JSONResponse(editor.state(*correction[:2]))

    @router.post("/retrain")
    async def retrain() -> JSONResponse:
        if not editor.training.acquire(blocking=False):
            raise HTTPException(409, "Training is under way already. Wait for it to end.")
        try:
            return JSONResponse(await queue.run(editor.retrain, is_long=True))
        finally:
            editor.training.release()

    @router.get("/gold")
    async def gold() -> Response:
        content = encode_gold(await edits.run(lambda: editor.file.index.all))
        return Response(content, media_type="application/jsonl")

    return router


async def _answer_error(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        path = first["loc"]
        if len(path) > 2:  # Its start says only that this is the body, and in which form.
            path = path[2:] if path[1] in ("pair", "pairs") else path[1:]
        elif path[0] == "body" and isinstance(path[-1], str) and path[-1] not in ("pair", "pairs"):
            path = path[-1:]
        place = ".".join(str(part)[:40] for part in path)
        status = 413 if first["type"].endswith("too_long") else 422
        return refusal(status, f"{place}: {first['msg'].replace('valid tuple', 'valid list')}.")
    if isinstance(error, StarletteHTTPException):
        return refusal(error.status_code, str(error.detail))
    if isinstance(error, RefinerError):
        return refusal(422, error.message)
    return refusal(500, f"The server failed ({type(error).__name__}). Its log has the details.")
