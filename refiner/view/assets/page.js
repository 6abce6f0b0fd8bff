// The page of pairs: which of them it shows, its place in the address, and its message.
//
// Its `source` is a WrittenPairs or an Editor. That gives the `choices` for the lists, a `page` of
// pairs, their `linksOf`, `marksOf` and `legend`, and fills a card's heading in `describe`. An
// Editor is also told which pairs it is `showing`, what is `aimed` at, and what is `clicked`.

const LISTS = ["show", "order", "colouring", "layout"];
const LAYOUTS = { auto: "Automatic", lines: "Lines", matrix: "Matrix" };
const DROPPED_EDIT = "The page was still loading, so that edit was not made.";

class Page {
  cards = [];
  current = null;
  keys = new Map();
  turns = Promise.resolve();
  loading = 0;
  left = 0; // Where J or K left the pairs, if none is chosen.
  hasDroppedEdit = false;

  constructor(source) {
    this.source = source;
    this.choices = { ...source.choices, layout: LAYOUTS };
    for (const id of LISTS) {
      const entries = Object.entries(this.choices[id]);
      byId(id).append(...entries.map(([value, label]) => new Option(label, value)));
      byId(id).parentElement.hidden = entries.length < 2;
    }
    this.place = this.placeInAddress();
    listenToControls(this);
    listenToWindow(this);
    this.addKey(["j", "k"], "next, previous pair", (key) => this.askForStep(key === "j"));
    const arrows = ["ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown"];
    this.addKey(arrows, "choose a link", (key) => this.current?.move(key), "Arrows");
    this.addKey(["Escape"], "cancel", () => this.current?.aim(), "Esc");
    this.addKey(["m"], "lines or matrix", () => this.switchLayout());
    this.addKey(["/"], "search", () => byId("search").select());
    this.addKey(["g"], "go to a line", () => byId("line").select());
  }

  addKey(keys, meaning, action, shown = keys.join(" ").toUpperCase()) {
    for (const key of keys) this.keys.set(key, action);
    const caps = shown.split(" ").map((name) => element("kbd", "", name));
    byId("keys").append(element("li", "", ...caps, meaning));
  }

  /** Show a message, until the user next does something. */
  say(text = "", { isError = false } = {}) {
    byId("message").textContent = text;
    byId("message").classList.toggle("failed", isError);
  }

  /** Steps that may fetch pairs wait for each other, so that quick keys are not lost. */
  inTurn(step) {
    this.loading++;
    const slow = setTimeout(() => (byId("range").textContent = "Loading…"), 500);
    this.turns = this.turns
      .then(step)
      .catch((error) => this.say(error.message, { isError: true }))
      .finally(() => {
        clearTimeout(slow);
        if (--this.loading === 0) this.showControls();
        byId("pairs").ariaBusy = this.loading > 0;
      });
    byId("pairs").ariaBusy = true;
    return this.turns;
  }

  placeInAddress() {
    const given = new URLSearchParams(location.hash.slice(1));
    const number = (name) => Math.max(0, Number.parseInt(given.get(name)?.slice(0, 9)) || 0);
    const place = {
      search: given.get("search") ?? "",
      first: number("first"),
      line: number("line"),
    };
    for (const id of LISTS) {
      const values = Object.keys(this.choices[id]);
      place[id] = values.includes(given.get(id)) ? given.get(id) : values[0];
    }
    return place;
  }

  writeAddress(isNewStep) {
    const address = new URLSearchParams(location.hash.slice(1));
    for (const [name, value] of Object.entries(this.place)) {
      if (value && value !== Object.keys(this.choices[name] ?? {})[0]) address.set(name, value);
      else address.delete(name);
    }
    const isSame = location.hash.slice(1) === `${address}`;
    history[isNewStep && !isSame ? "pushState" : "replaceState"](null, "", `#${address}`);
  }

  /**
   * Show another place, and return whether that worked. It must hold its `line` if `needsLine`.
   * With `stays`, the page does not scroll, unless it has other pairs now.
   */
  async open(changes, { isNewStep = true, needsLine = false, before = 0, stays = false } = {}) {
    const place = { ...this.place, first: 0, line: 0, ...changes };
    const listed = await this.source.page({ ...place, before });
    if (needsLine && !listed.pairs.some((pair) => pair.line === place.line)) return false;
    const linesOf = (list) => `${list?.pairs.map((pair) => pair.line)}`;
    const isStill = stays && linesOf(listed) === linesOf(this.listed);
    const top = isStill ? window.scrollY : 0;
    this.listed = listed;
    this.source.showing?.(listed);
    this.place = { ...place, first: listed.start ? listed.pairs[0].line : 0 };
    this.current = null;
    this.cards = listed.pairs.map((pair) => new Card(pair, this));
    const nothing = element(
      "p",
      "nothing",
      listed.lines ? "No pair matches." : "There are no pairs yet.",
    );
    byId("pairs").replaceChildren(...(listed.total ? this.cards.map((c) => c.article) : [nothing]));
    this.draw();
    window.scrollTo(0, top);
    const following = this.cards.findIndex((card) => card.pair.line === before);
    const last = before ? this.cards.at(Math.max(following, 0) - 1) : null;
    const chosen =
      last ?? this.cards.find((card) => card.pair.line === place.line) ?? this.cards[0];
    this.choose(chosen ?? null, isNewStep);
    if (chosen && (place.line || before) && !isStill) chosen.reveal();
    return true;
  }

  async goToLine(line) {
    const changes = { search: "", show: "all", order: "line", first: line, line };
    if (!(await this.open(changes, { needsLine: true })))
      throw new Error(`There is no line ${line}.`);
  }

  async turn(isForward) {
    if (!this.listed) return this.open(this.place); // The first try failed.
    const { next, start, pairs } = this.listed;
    if (isForward && next) await this.open({ first: next });
    else if (!isForward && start) await this.open({}, { before: pairs[0].line });
    else this.say(`That was the ${isForward ? "last pair. K" : "first pair. J"} goes back.`);
  }

  /** The user cannot have seen pairs that are still on their way. */
  takesEdit() {
    this.hasDroppedEdit = this.loading > 0;
    if (this.hasDroppedEdit) this.say(DROPPED_EDIT, { isError: true });
    return !this.hasDroppedEdit;
  }

  /** After a lost edit, the next J would pass over a pair that the user takes for done. */
  askForStep(isForward) {
    if (!this.hasDroppedEdit) return this.inTurn(() => this.step(isForward));
    this.hasDroppedEdit = this.loading > 0;
    this.say(DROPPED_EDIT, { isError: true });
  }

  /** If there is no pair to go to, none is chosen: the next key was not meant for the old one. */
  async step(isForward) {
    const at = this.current ? this.cards.indexOf(this.current) : this.left;
    const next = at + (isForward ? 1 : -1);
    const card = this.cards[next];
    this.left = Math.max(-1, Math.min(next, this.cards.length));
    this.choose(card ?? null);
    if (card) card.reveal();
    else await this.turn(isForward);
  }

  choose(card, isNewStep = false) {
    if (card !== this.current) this.current?.aim();
    this.current = card;
    for (const other of this.cards) other.article.classList.toggle("current", other === card);
    this.place.line = card?.pair.line ?? 0;
    this.writeAddress(isNewStep);
    this.showAim();
  }

  draw() {
    for (const card of this.cards) card.draw();
    const layouts = [...new Set(this.cards.map((card) => card.layout))].sort();
    const entries = this.source
      .legend(layouts)
      .map(([name, label, probability]) =>
        element("li", "", ...layouts.map((layout) => drawSample(layout, name, probability)), label),
      );
    byId("legend").replaceChildren(...(layouts.length ? entries : []));
  }

  redrawAs(changes) {
    Object.assign(this.place, changes);
    this.writeAddress(false);
    this.showControls();
    this.draw();
    this.current?.reveal();
  }

  switchLayout() {
    const other = this.current?.layout === "lines" ? "matrix" : "lines";
    this.redrawAs({ layout: this.place.layout === "auto" ? other : "auto" });
    if (this.current && this.current.layout !== other) this.redrawAs({ layout: other });
  }

  showControls() {
    for (const id of LISTS) byId(id).value = this.place[id];
    if (document.activeElement !== byId("search")) byId("search").value = this.place.search;
    const { start = 0, total = 0, next } = this.listed ?? {};
    const range = `${counted(start + 1)}–${counted(start + this.cards.length)} of ${counted(total)}`;
    byId("range").textContent = total ? range : "0 pairs";
    byId("previous").disabled = !start;
    byId("next").disabled = !next;
  }

  /** The chosen words stand in the bar too, where they can never be out of view. */
  showAim() {
    const { pair, cursor, word } = this.current ?? {};
    const { i, j } = cursor ?? word ?? {};
    const words = [pair?.source.words[i], pair?.target.words[j]].map((w) =>
      element("bdi", "", w ?? "…"),
    );
    byId("aim").replaceChildren(...(cursor || word ? [words[0], " – ", words[1]] : []));
    this.source.aimed?.(this.current);
  }

  /** Return the top and bottom of what the two bars leave of the window. */
  visibleBand() {
    const [toolbar, bar] = ["toolbar", "bar"].map((id) => byId(id).getBoundingClientRect());
    return [Math.max(toolbar.bottom, 0), bar.top];
  }

  /** Hand the keyboard back from a control to the pairs. */
  focusPairs() {
    document.activeElement?.blur();
    this.current?.article.focus({ preventScroll: true });
  }

  start() {
    return this.inTurn(() => this.open(this.place, { isNewStep: false }));
  }
}
