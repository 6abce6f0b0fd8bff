"""The routes under /editor. They serve the page alone, and may change with it."""

from typing import Any

from fastapi import APIRouter, HTTPException
from fastapi.responses import JSONResponse, Response

from refiner.formats.corrections import correction_of, encode_gold
from refiner.server.api import Queues
from refiner.server.correction_file import ConflictError
from refiner.server.editor import Editor, Listing
from refiner.server.guard import refusal
from refiner.server.schemas import Strict, String
from refiner.server.work import WorkQueue


class Edit(Strict):
    """`seen` is the pair's correction as the page last had it."""

    correction: dict[str, Any]
    seen: dict[str, Any]


class Typed(Strict):
    source: String
    target: String


class Drawn(Strict):
    line: int
    version: str


def editor_routes(editor: Editor, queues: Queues) -> APIRouter:
    # One thread reads and writes the file, so a page shows every edit that was sent before it.
    router, edits = APIRouter(prefix="/editor"), WorkQueue()

    @router.get("/status")
    async def status() -> JSONResponse:
        return JSONResponse(await edits.run(editor.status))

    @router.post("/pairs")
    async def pairs(listing: Listing) -> JSONResponse:
        return JSONResponse(await edits.run(editor.page, listing))

    @router.post("/typed")
    async def typed(pair: Typed) -> JSONResponse:
        return JSONResponse({"line": await edits.run(editor.line_of, pair.source, pair.target)})

    @router.post("/why")
    async def why(pair: Drawn) -> JSONResponse:
        return JSONResponse(await queues.slow_pairs.run(editor.why, pair.line, pair.version))

    @router.put("/correction")
    async def put(edit: Edit) -> JSONResponse:
        new, seen = (correction_of(fields, "The edit") for fields in (edit.correction, edit.seen))
        try:
            saved = await edits.run(editor.file.put, new, seen)
        except ConflictError as conflict:
            cause = "It was changed in another tab, or in the file."
            return refusal(409, cause, correction=conflict.present._asdict())
        return JSONResponse({"correction": saved._asdict()})

    @router.post("/retrain")
    async def retrain(_: Strict) -> JSONResponse:  # No other site's form can send JSON.
        if not editor.retraining.start():
            raise HTTPException(409, "Training is under way already. Wait for it to end.")
        return JSONResponse({})

    @router.get("/gold")
    async def gold() -> Response:
        content = await edits.run(lambda: encode_gold(editor.file.current().all))
        return Response(content, media_type="application/jsonl")

    return router
