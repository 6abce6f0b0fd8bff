// The pairs of `refiner serve`, and what the user can do to them.

const LEGEND = [
  ["link", "the model's link"],
  ["link", "fainter: less sure", 0.15],
];
const YOURS = [
  ["your-link", "you added"],
  ["your-removal", "you removed"],
  ["your-possible", "possible"],
];
const CHANGES = [
  ["added", "new since retraining"],
  ["removed", "gone since retraining"],
];

class Editor {
  saver = new Saver(this);
  steps = new Steps();
  refusals = []; // Edits that were not saved. Nothing is edited until the user has read of them.
  why = new Why(this);

  constructor(status) {
    this.isEditable = status.editable;
    this.status = new ServerStatus(status, () => showStatus(this));
    const edits = { unchecked: "Not checked", edited: "Edited", checked: "Checked" };
    const changes = { changes: "Changed by retraining" };
    const doubt = status.corpus ? { doubt: "Most doubtful first" } : {};
    this.choices = {
      show: {
        all: "All pairs",
        ...(status.corpus && { doubtful: "Doubtful" }),
        ...(this.isEditable && { ...edits, ...(status.corpus && changes) }),
      },
      order: { ...doubt, line: "Corpus order" },
      colouring: { plain: "" },
    };
  }

  start() {
    const { name, corpus } = this.status.latest;
    byId("name").textContent = name;
    document.title = `${name}: word links`;
    byId("arcs").parentElement.hidden = true;
    byId("editing").hidden = byId("hint").hidden = !this.isEditable;
    byId("typing").hidden = false;
    byId("typing").open = !corpus;
    const on = (id, action) => byId(id).addEventListener("click", action);
    on("undo", () => this.retrace("done"));
    on("redo", () => this.retrace("undone"));
    on("retrain", () =>
      this.retrain().catch((error) => page.say(error.message, { isError: true })),
    );
    on("export", () => page.inTurn(() => this.exportGold()));
    byId("typed").addEventListener("submit", (event) => {
      event.preventDefault();
      page.inTurn(() => this.alignTyped());
    });
    this.addKeys();
    showStatus(this);
    page.start();
  }

  addKeys() {
    const cancel = page.keys.get("Escape");
    page.keys.set("Escape", () => {
      [this.refusals, this.why.isOpen] = [[], false];
      showSaving(this);
      cancel();
    });
    page.addKey(["w"], "why?", () => this.why.toggle());
    if (!this.isEditable) return;
    // A key that is held down must not edit back and forth.
    const once = (action) => (key, event) => {
      if (!event.repeat && page.takesEdit() && page.current) action(page.current);
    };
    page.addKey(
      [" "],
      "link or unlink",
      once((card) => this.editLink(card, withLinkToggled)),
      "Space",
    );
    page.addKey(
      ["p"],
      "sure or possible",
      once((card) => this.editLink(card, withPossibleToggled)),
    );
    page.addKey(
      ["c"],
      "checked",
      once((card) => this.isSeen(card) && this.edit(card, withCheckToggled)),
    );
    page.addKey(["u", "Ctrl+z"], "undo", () => this.retrace("done"), "U");
    page.addKey(["r", "Ctrl+y", "Ctrl+Shift+z"], "redo", () => this.retrace("undone"), "R");
  }

  /** Paging goes on in the order that it began in, though a new model has other doubts. */
  async page({ search, show, order, first, before }) {
    const askedAt = performance.now();
    const ranking = ((first || before) && page.listed?.ranking) || "";
    const listed = await askJson("POST", "pairs", { search, show, order, first, before, ranking });
    return { ...listed, askedAt };
  }

  /** An edit is based on what was shown, so a page that is fetched and dropped must not count. */
  showing({ pairs, askedAt }) {
    this.saver.adopt(pairs, askedAt);
    this.status.refresh();
  }

  linksOf(pair) {
    return [...linksUnder(pair, this.saver.correctionOf(pair)).keys()].map(linkOf);
  }

  marksOf(pair) {
    return marksUnder(
      pair,
      this.saver.correctionOf(pair),
      page.place.show === "changes" && pair.earlier,
    );
  }

  legend() {
    return [
      ...LEGEND,
      ...(this.isEditable ? YOURS : []),
      ...(page.place.show === "changes" ? CHANGES : []),
    ];
  }

  describe(card) {
    const correction = this.saver.correctionOf(card.pair);
    const facts = [
      !(card.pair.source.words.length && card.pair.target.words.length) && "a side is empty",
      !isEmpty(correction) && !correction.checked && "edited",
    ];
    card.details.replaceChildren(...facts.filter(Boolean).map((fact) => element("span", "", fact)));
    card.article.classList.toggle("checked", correction.checked);
    card.checkbox ??= this.addTools(card);
    card.checkbox.checked = correction.checked;
  }

  addTools(card) {
    const checkbox = Object.assign(element("input"), { type: "checkbox" });
    checkbox.addEventListener("change", () => this.edit(card, withCheckToggled) || card.draw());
    const edit = (change) => () => this.editLink(card, change);
    const tools = [
      button("Why?", "Key: W", () => this.why.toggle(), "uses-aim"),
      button("Link or unlink", "Key: Space", edit(withLinkToggled), "uses-aim"),
      button("Sure or possible", "Key: P", edit(withPossibleToggled), "uses-aim"),
      element("label", "", checkbox, "Checked"),
    ];
    card.heading.append(element("span", "tools", ...tools.slice(0, this.isEditable ? 4 : 1)));
    return checkbox;
  }

  clicked(card, { i, j }) {
    if (this.isEditable) this.edit(card, withLinkToggled, cellOf([i, j]));
  }

  /** What is out of view is brought back, and not edited. */
  isSeen(card, needsCursor = false) {
    if (card.isInView(needsCursor)) return true;
    page.say("That was out of view, so nothing was changed.");
    card.reveal();
    return false;
  }

  editLink(card, change) {
    if (!card.cursor) page.say("Choose a link first, with the arrow keys or a click.");
    else if (this.isSeen(card, true))
      this.edit(card, change, cellOf([card.cursor.i, card.cursor.j]));
  }

  /** Return whether the edit was made. */
  edit({ pair }, change, cell) {
    if (!page.takesEdit() || this.refusals.length) return false;
    const { version } = page.listed;
    const place = { ...page.place };
    delete place.layout; // Undo keeps the drawing that the user has chosen since.
    const before = this.saver.correctionOf(pair);
    const changed = change(pair, before, cell);
    const after = this.steps.earlierLike(pair, changed, version) ?? changed;
    this.steps.add({ place, cell, version, before, after });
    if (before.checked && !after.checked) page.say(`${titleOf(pair)} is no longer checked.`);
    this.put(pair, after);
    return true;
  }

  put(pair, correction) {
    this.saver.put(pair, correction);
    this.redraw(pair);
  }

  /** Equal lines share their correction. */
  cardsOf(correction) {
    return page.cards.filter((card) => keyOf(card.pair.correction) === keyOf(correction));
  }

  redraw(pair) {
    for (const card of this.cardsOf(pair.correction)) card.draw();
  }

  /** Undo the last step that is "done", or redo the last that is "undone", and show its pair. */
  retrace(name) {
    const [other, verb] = name === "done" ? ["undone", "undo"] : ["done", "redo"];
    page.inTurn(async () => {
      const step = this.steps[name].at(-1);
      if (!step) page.say(`There is nothing to ${verb}.`);
      if (!step || this.refusals.length) return;
      const card = await this.cardOf(step);
      if (this.steps[name].at(-1) !== step) return; // An edit was refused meanwhile.
      const [from, to] = name === "done" ? [step.after, step.before] : [step.before, step.after];
      if (
        !card ||
        effectOf(card.pair, this.saver.correctionOf(card.pair)) !== effectOf(card.pair, from)
      ) {
        this.steps.forget(keyOf(from));
        showSaving(this);
        throw new Error(`Cannot ${verb} that edit: its pair has been changed elsewhere.`);
      }
      this.steps[other].push(this.steps[name].pop());
      this.put(card.pair, to);
      page.choose(card);
      if (step.cell) {
        const [i, j] = linkOf(step.cell);
        card.aim({ cursor: { ...card.cursor, i, j } });
      }
      card.reveal();
      page.say(`${titleOf(card.pair)}: ${name === "done" ? "undid" : "redid"} an edit.`);
      if (page.place.show === step.place.show || page.place.show !== "all") return;
      await this.saver.done; // The filter may list the pair again.
      await page.open(step.place, { needsLine: true, isNewStep: false });
    });
  }

  async cardOf({ place, after }) {
    const shown = () => {
      const cards = this.cardsOf(after);
      return cards.find((card) => card.pair.line === place.line) ?? cards[0];
    };
    // A filter may have dropped the pair since.
    for (const changes of [place, { ...place, show: "all", first: place.line }]) {
      if (!shown()) await page.open(changes, { needsLine: true });
    }
    return shown();
  }

  aimed(card) {
    this.why.show(card);
  }

  queueChanged() {
    showSaving(this);
  }

  saved(pair) {
    const [key, characters] = [keyOf(pair.correction), `${pair.characters}`];
    const isOtherSplit = (other) =>
      `${other.characters}` === characters && keyOf(other.correction) !== key;
    if (page.cards.some((card) => isOtherSplit(card.pair))) this.reload();
    if (!this.saver.queue.length) this.status.refresh();
  }

  refused(pair, cause) {
    this.steps.forget(keyOf(pair.correction));
    this.refusals.push(
      `${titleOf(pair)}: your edit was not saved. ${cause} It is shown as the file has it.`,
    );
    page.say();
    this.status.refresh();
    this.redraw(pair);
  }

  /** Fetch the page again, and keep the cursor. */
  reload() {
    return page.inTurn(async () => {
      const { cursor, word, pair } = page.current ?? {};
      await page.open(page.place, { isNewStep: false, stays: true });
      if (page.current?.pair.line === pair?.line) page.current?.aim({ cursor, word });
    });
  }

  async showChanges() {
    await page.open({ search: "", show: "changes" });
    page.say(`Retraining changed ${plural(page.listed.total, "pair")}.`);
  }

  async retrain() {
    await this.saver.done;
    await ask("POST", "retrain", {});
    await this.status.refresh();
  }

  async alignTyped() {
    const typed = { source: byId("source").value, target: byId("target").value };
    await page.goToLine((await askJson("POST", "typed", typed)).line);
    byId("typed").reset();
    page.focusPairs();
  }

  async exportGold() {
    await this.saver.done;
    const content = await (await ask("GET", "gold")).blob();
    if (!content.size) throw new Error("No pair is marked as checked yet.");
    const href = URL.createObjectURL(content);
    Object.assign(element("a"), { href, download: "gold.jsonl" }).click();
  }
}

let page;

async function connect() {
  const status = await askJson("GET", "status").catch((error) => error);
  byId("message").textContent = status.message ?? "";
  byId("message").classList.toggle("failed", status instanceof Error);
  if (status instanceof Error) return setTimeout(connect, RETRY_MILLISECONDS);
  page = new Page(new Editor(status));
  page.source.start();
}

connect();
