"""The routes under /v1, and the queue in which each request waits."""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, Body, HTTPException
from fastapi.responses import JSONResponse

from refiner.aligner import Aligner
from refiner.errors import RefinerError
from refiner.server import jobs, schemas
from refiner.server.work import WorkQueue

_CHARACTERS_IN_CALL = 20_000  # A client that has gone costs at most one more call.
_SHORT_PAIR = 2_000  # Characters.
_MOST_SHORT_PAIRS = 512
_ERRORS = {
    400: "The body cannot be read.",
    401: "The token is missing or wrong.",
    403: "The Host or the Origin is not allowed.",
    408: "The body did not arrive in time.",
    413: "The request is over a limit.",
    415: "The body is not declared as JSON.",
    422: "The request is malformed, or asks too much.",
    500: "The server failed. Its log has the traceback.",
    503: "Too many requests are waiting. Try again after `Retry-After` seconds.",
}


class Queues(NamedTuple):
    """No kind of work waits for a slower kind."""

    short_pairs: WorkQueue
    slow_pairs: WorkQueue  # Long ones, and explanations.
    batches: WorkQueue

    @classmethod
    def start(cls) -> "Queues":
        return cls(WorkQueue(_MOST_SHORT_PAIRS), WorkQueue(), WorkQueue())


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Describe these errors, or all, for /openapi.json."""
    return {n: {"model": schemas.Error, "description": _ERRORS[n]} for n in statuses or _ERRORS}


def api_routes(aligner_of: Callable[[], Aligner], queues: Queues) -> APIRouter:
    router = APIRouter(prefix="/v1", responses=errors())

    def add(job: Callable[..., Any], route: Callable[..., Any], answer: Any) -> None:
        # The routes return their JSON themselves, so `answer` costs no time. A test holds it true.
        name, text = job.__name__, job.__doc__
        post = router.post(f"/{name}", name=name, description=text, response_model=answer)
        post(route)

    def add_for_pairs(job: jobs.Job, kind: Any, result: Any) -> None:
        is_slow = job is jobs.explain

        def shared(pairs: Sequence[Any]) -> list[Any]:
            return job(aligner_of(), pairs)

        async def route(body: Annotated[schemas.one_or_many(kind), Body()]) -> JSONResponse:  # type: ignore[valid-type]
            given: Any = body
            if not isinstance(given, schemas.Many):
                if is_slow or (size := _characters(given)) > _SHORT_PAIR:
                    return JSONResponse(await queues.slow_pairs.run_shared(shared, given, 1))
                share = size / _CHARACTERS_IN_CALL
                return JSONResponse(await queues.short_pairs.run_shared(shared, given, share))
            results, work = [], partial(_results, job, aligner_of(), given.pairs)
            queue = queues.slow_pairs if len(given.pairs) == 1 else queues.batches
            if is_slow:
                await queue.run(
                    lambda: jobs.check_explainable(jobs.texts_of(aligner_of(), given.pairs))
                )
            for part in _parts(given.pairs, 0 if is_slow else _CHARACTERS_IN_CALL):
                results += await queue.run(work, part)
            return JSONResponse({"results": results})

        add(job, route, result | schemas.Results[result])

    async def documents(body: schemas.Documents) -> JSONResponse:
        is_over = threading.Event()

        def stop_if_over(_: object) -> None:
            if is_over.is_set():
                raise ConnectionAbortedError

        try:
            work = partial(jobs.sentences, aligner_of(), body, stop_if_over)
            return JSONResponse(await queues.batches.run(work))
        finally:
            is_over.set()

    add_for_pairs(jobs.align, schemas.Pair, schemas.Alignment)
    add_for_pairs(jobs.transfer, schemas.TaggedPair, schemas.TaggedTarget)
    add_for_pairs(jobs.project, schemas.PairWithSpans, schemas.ProjectedSpans)
    add_for_pairs(jobs.explain, schemas.Pair, schemas.Explanation)
    add_for_pairs(jobs.filter, schemas.PairToJudge, schemas.Verdict)
    add(jobs.sentences, documents, schemas.AlignedSentences)
    return router


def _characters(pair: Any) -> int:
    """A token counts with its space."""
    return sum(len(s if isinstance(s, str) else " ".join(s)) for s in (pair.source, pair.target))


def _parts(pairs: Sequence[Any], characters: int) -> Iterator[range]:
    start, size = 0, 0
    for stop, pair in enumerate(pairs, 1):
        if (size := size + _characters(pair)) >= characters or stop == len(pairs):
            yield range(start, stop)
            start, size = stop, 0


def _results(job: jobs.Job, aligner: Aligner, pairs: Sequence[Any], part: range) -> list[Any]:
    """Do a part of a request for many pairs. A fault in one of them is given with its place."""
    try:
        return job(aligner, pairs[part.start : part.stop])
    except (RefinerError, HTTPException) as error:
        if len(part) > 1:
            for number in part:
                _results(job, aligner, pairs, range(number, number + 1))
            raise
        place = f"pairs.{part.start}: "
        if isinstance(error, HTTPException):
            raise HTTPException(error.status_code, place + error.detail) from None
        raise RefinerError(place + error.message) from None
