// Requests to the server, and the queue of edits that it has yet to write.

const RETRY_MILLISECONDS = 1000;
const SLOW_MILLISECONDS = 2000;

/** An error has the `status` and the `answer`, if there was one. */
async function ask(method, path, body) {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  const response = await fetch(`editor/${path}`, {
    method,
    headers,
    body: body && JSON.stringify(body),
  }).catch(() => Promise.reject(new Error("The server cannot be reached.")));
  if (response.ok) return response;
  const { status } = response;
  const answer = await response.json().catch(() => ({ error: `The server answered ${status}.` }));
  if (status === 401) answer.error = "Open this page as /#token=TOKEN, with the server's token.";
  throw Object.assign(new Error(answer.error), { status, answer });
}

const askJson = async (...request) => (await ask(...request)).json();

/** An edit shows at once. Edits go out one at a time, each based on the answer to the one before. */
class Saver {
  saved = new Map(); // By pair: { correction, at }, as the server last gave it.
  queue = []; // { pair, key, correction }
  trouble = ""; // Why the queue is held up.

  /** `listener` has `saved(pair)`, `refused(pair, cause)` and `queueChanged()`. */
  constructor(listener) {
    this.listener = listener;
    window.addEventListener("beforeunload", (event) => this.queue.length && event.preventDefault());
  }

  /** Take the corrections of pairs that were asked for at this time, unless newer ones are known. */
  adopt(pairs, askedAt) {
    for (const { correction } of pairs) {
      const key = keyOf(correction);
      const isNewer =
        this.saved.get(key)?.at >= askedAt || this.queue.some((edit) => edit.key === key);
      if (!isNewer) this.saved.set(key, { correction, at: askedAt });
    }
  }

  correctionOf(pair) {
    const key = keyOf(pair.correction);
    return (this.queue.findLast((edit) => edit.key === key) ?? this.saved.get(key)).correction;
  }

  put(pair, correction) {
    if (this.queue.push({ pair, key: keyOf(correction), correction }) === 1)
      this.done = this.work();
    this.listener.queueChanged();
  }

  async work() {
    while (this.queue.length) {
      const { pair, key, correction } = this.queue[0];
      const keep = (correction) => this.saved.set(key, { correction, at: performance.now() });
      const slow = setTimeout(() => this.holdUp("The server is not answering."), SLOW_MILLISECONDS);
      try {
        const seen = this.saved.get(key).correction;
        keep((await askJson("PUT", "correction", { correction, seen })).correction);
        this.queue.shift();
        this.trouble = "";
        this.listener.saved(pair);
      } catch (error) {
        // A proxy answers with a status over 500 for a server that is down.
        if (!error.status || error.status > 500) {
          this.holdUp(error.message);
          await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
          continue;
        }
        if (error.answer.correction) keep(error.answer.correction);
        // The pair's later edits were made on top of this one.
        [this.queue, this.trouble] = [this.queue.filter((edit) => edit.key !== key), ""];
        this.listener.refused(pair, error.message);
      } finally {
        clearTimeout(slow);
        this.listener.queueChanged();
      }
    }
  }

  holdUp(trouble) {
    this.trouble = trouble;
    this.listener.queueChanged();
  }
}
