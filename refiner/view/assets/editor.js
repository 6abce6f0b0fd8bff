// The editor. A pair shows the model's links with its correction applied, and only ever a
// correction that the server has written to disk.

const PAIRS_PER_PAGE = 10;
const KINDS = ["add", "possible", "remove"];
const token = new URLSearchParams(location.hash.slice(1)).get("token");
let offset = 0;

async function ask(method, path, body) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) });
  if (response.ok) return response;
  const answer = await response.json();
  if (response.status === 401) answer.error = "Add #token=… to this page's address, and reload.";
  throw Object.assign(new Error(answer.error), { answer });
}

const askJson = async (...request) => (await ask(...request)).json();

function notify(text, hasFailed = false) {
  byId("notice").textContent = text;
  byId("notice").classList.toggle("failed", hasFailed);
}

const reporting = (action) => (event) => {
  event?.preventDefault();
  return action().catch((error) => notify(error.message, true));
};

const cellOf = ([i, j]) => `${i}-${j}`;
const linkOf = (cell) => cell.split("-").map(Number);
const kindsOf = (correction) =>
  new Map(KINDS.flatMap((kind) => correction[kind].map((link) => [cellOf(link), kind])));

class PairEditor {
  constructor(pair, isEditable) {
    Object.assign(this, { pair, isEditable, history: [], pending: Promise.resolve() });
    this.cursor = { i: 0, j: 0, side: "i", isArmed: false };
    const button = (label, action) => {
      const made = element("button", "", label);
      made.addEventListener("click", action);
      return made;
    };
    this.saving = element("span", "saving");
    this.saving.setAttribute("role", "status");
    this.checked = Object.assign(element("input"), { type: "checkbox" });
    this.checked.addEventListener("click", (event) => {
      event.preventDefault();
      this.toggleChecked();
    });
    const tools = [
      button("Link or unlink", () => this.toggleLink()),
      button("Sure or possible", () => this.togglePossible()),
      button("Undo", () => this.undo()),
      element("label", "", this.checked, "Checked"),
    ];
    const title = element("h2", "", pair.line ? `Line ${pair.line}` : "Typed pair");
    const why = button("Why?", () => this.explain());
    const heading = element("div", "heading", title, this.saving, why, ...(isEditable ? tools : []));
    [this.picture, this.why] = [element("div", "picture"), element("p", "why")];
    this.article = element("article", "", heading, this.picture, this.why);
    this.article.tabIndex = 0;
    this.article.dataset.line = pair.line ?? "typed";
    this.article.addEventListener("keydown", (event) => this.press(event));
    this.picture.addEventListener("click", (event) => this.click(event.target));
    this.draw();
  }

  /** The links that hold now, each with what the correction says of it, or "link". */
  get links() {
    const { correction, links } = this.pair;
    const drawn = correction.checked ? [] : links.map((link) => [cellOf(link), "link"]);
    return new Map([...new Map([...drawn, ...kindsOf(correction)])].filter(([, k]) => k !== "remove"));
  }

  get cell() {
    return cellOf([this.cursor.i, this.cursor.j]);
  }

  draw() {
    const { pair, links } = this;
    const probabilities = new Map(pair.links.map((link) => [cellOf(link), link[2]]));
    const showsChanges = pair.earlier && byId("order").value === "changes";
    const before = new Set(showsChanges ? pair.earlier.map(cellOf) : probabilities.keys());
    const marks = [...new Set([...before, ...links.keys()])].map((cell) => {
      const [[i, j], kind] = [linkOf(cell), links.get(cell)];
      const name = !kind ? "removed" : kind === "possible" ? kind : before.has(cell) ? "link" : "added";
      const probability = kind === "link" ? probabilities.get(cell) : undefined;
      const title = [pair.source.words[i], pair.target.words[j], `${cell} · ${name}`].join("\n");
      return { i, j, name, probability, title };
    });
    this.picture.replaceChildren(drawLines(pair, marks, []));
    this.checked.checked = pair.correction.checked;
    this.showCursor();
  }

  showCursor() {
    const { i, j, side } = this.cursor;
    for (const part of this.picture.querySelectorAll(".word, .mark")) {
      const place = part.dataset;
      const isChosen = (place.i ?? `${i}`) === `${i}` && (place.j ?? `${j}`) === `${j}`;
      part.classList.toggle("chosen", isChosen);
      part.classList.toggle("moving", isChosen && side in place);
    }
  }

  click(target) {
    const place = target.closest(".word, .mark")?.dataset;
    if (!place) return;
    const { cursor } = this;
    for (const side of ["i", "j"]) if (side in place) cursor[side] = Number(place[side]);
    const [side, ...others] = Object.keys(place);
    const completesLink = !others.length && cursor.isArmed && side !== cursor.side;
    Object.assign(cursor, { side, isArmed: !others.length && !completesLink });
    this.showCursor();
    if (completesLink) this.toggleLink();
  }

  press(event) {
    const isOnControl = event.target !== this.article && [" ", "Enter"].includes(event.key);
    const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
    if (isOnControl || (hasModifier && event.key !== "z")) return;
    const action = {
      ArrowLeft: () => this.move(-1),
      ArrowRight: () => this.move(1),
      ArrowUp: () => (this.cursor.side = "i"),
      ArrowDown: () => (this.cursor.side = "j"),
      " ": () => this.toggleLink(),
      Enter: () => this.toggleLink(),
      p: () => this.togglePossible(),
      c: () => this.toggleChecked(),
      w: () => this.explain(),
      u: () => this.undo(),
      z: () => this.undo(),
      j: () => this.article.nextElementSibling?.focus(),
      k: () => this.article.previousElementSibling?.focus(),
    }[event.key.length === 1 ? event.key.toLowerCase() : event.key];
    if (!action) return;
    event.preventDefault();
    action();
    this.showCursor();
  }

  move(step) {
    const { side } = this.cursor;
    const { words, direction } = side === "i" ? this.pair.source : this.pair.target;
    const place = this.cursor[side] + (direction === "rtl" ? -step : step);
    this.cursor[side] = Math.max(0, Math.min(words.length - 1, place));
  }

  toggleLink() {
    const { cell } = this;
    this.edit((kinds) => kinds.set(cell, this.links.has(cell) ? "remove" : "add"));
  }

  togglePossible() {
    const { cell } = this;
    this.edit((kinds) => kinds.set(cell, kinds.get(cell) === "possible" ? "add" : "possible"));
  }

  /** A checked pair lists all of its links, so that it stays the same under any model. */
  toggleChecked() {
    this.edit((kinds, correction) => {
      for (const [cell, kind] of this.links) if (kind === "link") kinds.set(cell, "add");
      correction.checked = !correction.checked;
    });
  }

  edit(change) {
    this.save(() => {
      const correction = { ...this.pair.correction };
      const kinds = kindsOf(correction);
      change(kinds, correction);
      for (const kind of KINDS) {
        correction[kind] = [...kinds].filter(([, said]) => said === kind).map(([cell]) => linkOf(cell));
      }
      return [correction, [...this.history, this.pair.correction]];
    });
  }

  undo() {
    this.save(() => [this.history.at(-1), this.history.slice(0, -1)]);
  }

  /** Edits go out one at a time, each based on the answer to the one before. */
  save(next) {
    if (!this.isEditable) return;
    const turn = (this.pending = this.pending.then(async () => {
      const [correction, history] = next();
      if (!correction) return this.say("Nothing to undo");
      try {
        const body = { correction, revision: this.pair.revision };
        Object.assign(this.pair, await askJson("PUT", "editor/correction", body));
        this.history = history;
        if (this.pending === turn) this.say("Saved");
      } catch (error) {
        const { correction: theirs, revision } = error.answer ?? {};
        if (theirs) Object.assign(this.pair, { correction: theirs, revision }), (this.history = []);
        this.say(`Not saved. ${error.message}`, true);
        notify(`An edit was not saved. ${error.message}`, true);
      }
      this.draw();
    }));
    this.say("Saving…");
  }

  say(text, hasFailed = false) {
    this.saving.textContent = text;
    this.saving.classList.toggle("failed", hasFailed);
  }

  async explain() {
    const { source, target } = this.pair.correction;
    const { i, j } = this.cursor;
    const words = [element("bdi", "", source[i]), " – ", element("bdi", "", target[j]), ": "];
    let text = "never a candidate";
    try {
      const { candidates } = await askJson("POST", "editor/why", this.pair.typed ?? { line: this.pair.line });
      const found = candidates.find((link) => link.source === i && link.target === j);
      if (found) text = `${found.verdict}, probability ${found.probability.toFixed(2)}. ${shares(found)}`;
    } catch (error) {
      text = error.message;
    }
    this.why.replaceChildren(...words, text);
  }
}

function shares({ parts }) {
  const byFeature = new Map();
  for (const [name, value] of Object.entries(parts)) {
    const feature = name.split(".")[0];
    byFeature.set(feature, (byFeature.get(feature) ?? 0) + value);
  }
  const largestFirst = [...byFeature].sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const signed = (value) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(1)}`;
  return `Log odds: ${largestFirst.map(([name, value]) => `${name} ${signed(value)}`).join(", ")}`;
}

let isEditable = false;

async function turnTo(first) {
  const page = await askJson("GET", `editor/pairs?order=${byId("order").value}&offset=${first}`);
  [offset, isEditable] = [first, page.editable];
  byId("name").textContent = page.name;
  byId("retrain").hidden = byId("export").hidden = !isEditable;
  byId("sorting").hidden = byId("range").parentElement.hidden = !page.corpus;
  const last = first + page.pairs.length;
  byId("range").textContent = page.total ? `${first + 1}–${last} of ${page.total}` : "0 pairs";
  byId("previous").disabled = first === 0;
  byId("next").disabled = last >= page.total;
  byId("pairs").replaceChildren(...page.pairs.map((pair) => new PairEditor(pair, isEditable).article));
  window.scrollTo(0, 0);
  if (!isEditable) notify("To edit links, start the server with --corrections FILE.");
}

async function alignTyped() {
  const typed = { source: byId("source").value, target: byId("target").value };
  const { article } = new PairEditor({ ...(await askJson("POST", "editor/typed", typed)), typed }, isEditable);
  byId("pairs").prepend(article);
  article.focus();
}

async function retrain() {
  notify("Retraining…");
  const { pairs, added, removed } = await askJson("POST", "editor/retrain", {});
  if (pairs) byId("order").value = "changes";
  await turnTo(0);
  notify(`Retrained: ${added} links added and ${removed} removed, in ${pairs} pairs.`);
}

async function exportGold() {
  const content = await (await ask("GET", "editor/gold")).blob();
  if (!content.size) throw new Error("No pair is marked as checked yet.");
  const href = URL.createObjectURL(content);
  Object.assign(element("a"), { href, download: "gold.jsonl" }).click();
}

byId("controls").addEventListener("submit", reporting(alignTyped));
byId("retrain").addEventListener("click", reporting(retrain));
byId("export").addEventListener("click", reporting(exportGold));
byId("order").addEventListener("change", reporting(() => turnTo(0)));
byId("previous").addEventListener("click", reporting(() => turnTo(offset - PAIRS_PER_PAGE)));
byId("next").addEventListener("click", reporting(() => turnTo(offset + PAIRS_PER_PAGE)));
reporting(() => turnTo(0))();
