// One pair on the page: its drawing, and what the user is pointing at or has chosen in it.

const NEAREST = { block: "nearest", inline: "nearest" };

const cellOf = ([i, j]) => `${i}-${j}`;
const linkOf = (cell) => cell.split("-").map(Number);
const titleOf = (pair) => (pair.isInCorpus === false ? "Not in the corpus" : `Line ${pair.line}`);
const isAt = (place, { i, j }) => (place.i ?? i) === i && (place.j ?? j) === j;

/** Return the `i` and `j` of a link, or the one that a word has. */
function placeOf(part) {
  const entries = Object.entries(part.closest("[data-i], [data-j]")?.dataset ?? {});
  return entries.length ? Object.fromEntries(entries.map(([k, at]) => [k, Number(at)])) : null;
}

class Card {
  cursor = null; // { i, j, side }: the link that keys act on. There is none until one is chosen.
  word = null; // { i } or { j }: a word that was clicked, and waits for its translation.

  constructor(pair, page) {
    Object.assign(this, { pair, page, details: element("span", "details") });
    this.heading = element("div", "heading", element("h2", "", titleOf(pair)), this.details);
    this.body = element("div", "drawing");
    this.article = element("article", "", this.heading, this.body);
    this.article.tabIndex = -1;
    this.article.dataset.line = pair.line;
    this.body.addEventListener("pointermove", (event) => this.point(this.placeAt(event)));
    this.body.addEventListener("pointerleave", () => this.point(null));
  }

  /** The card must be in the document, which gives it its width. */
  draw() {
    const { pair, page } = this;
    const arcs = (byId("arcs").checked && pair.arcs) || [];
    const room = this.body.clientWidth;
    const layout = page.place.layout === "auto" ? bestLayout(pair, arcs, room) : page.place.layout;
    const scrolled = layout === this.layout && this.drawing.picture;
    const [left, top] = [scrolled.scrollLeft, scrolled.scrollTop];
    const marks = page.source.marksOf(pair, layout);
    const legend = page.source.legend([layout]);
    for (const mark of marks) {
      const words = [pair.source.words[mark.i], pair.target.words[mark.j]];
      const label = legend.find(([name]) => name === mark.name)?.[1];
      const facts = [cellOf([mark.i, mark.j]), mark.probability?.toFixed(2), label];
      mark.title = [...words, facts.filter(Boolean).join(" · ")].join("\n");
    }
    [this.layout, this.marks] = [layout, marks];
    this.drawing = (layout === "matrix" ? drawMatrix : drawLines)(pair, marks, arcs, room);
    this.body.replaceChildren(this.drawing.picture);
    if (layout === "matrix") {
      const sentences = ["source", "target"].map((side) => drawSentence(pair, side));
      this.body.prepend(element("div", "sentences", ...sentences));
    }
    const start = this.drawing.startsAtRight ? this.drawing.picture.scrollWidth : 0;
    this.drawing.picture.scrollTo(left ?? start, top ?? 0);
    this.links = page.source.linksOf(pair);
    this.markWords();
    page.source.describe(this);
    this.showAim();
  }

  markWords() {
    const patterns = patternsOf(this.page.place.search);
    for (const [end, index, side] of [
      [0, "i", "source"],
      [1, "j", "target"],
    ]) {
      const linked = new Set(this.links.map((link) => link[end]));
      const found = foundIn(this.pair[side].words, patterns);
      for (const word of this.body.querySelectorAll(`:is(.word, .token)[data-${index}]`)) {
        const at = Number(word.dataset[index]);
        word.classList.toggle("unlinked", !linked.has(at));
        word.classList.toggle("found", found[at] ?? false);
      }
    }
  }

  placeAt(event) {
    return this.drawing.cellAt?.(event) ?? placeOf(event.target);
  }

  setClass(name, places) {
    for (const part of this.body.querySelectorAll(`.${name}`)) part.classList.remove(name);
    for (const { i, j } of places) {
      const words = `:is(.word, .token):is([data-i="${i}"], [data-j="${j}"])`;
      const parts = this.body.querySelectorAll(`${words}, .mark[data-i="${i}"][data-j="${j}"]`);
      for (const part of parts) part.classList.add(name);
    }
  }

  /** Return the links of a word, or the link in a cell. */
  linksAt(place) {
    return this.links.map(([i, j]) => ({ i, j })).filter((link) => isAt(place, link));
  }

  /** Bring out the word or cell under the pointer, with whatever it joins. */
  point(place) {
    if (this.pointed === JSON.stringify(place)) return;
    this.pointed = JSON.stringify(place);
    this.body.classList.toggle("pointing", place !== null && this.layout === "lines");
    const joined = this.marks.filter(
      (mark) => place && isAt(place, mark) && mark.name !== "your-removal",
    );
    this.setClass("lit", place ? [place, ...joined] : []);
  }

  aim({ cursor = null, word = null } = {}) {
    Object.assign(this, { cursor: cursor && { side: "i", ...cursor }, word });
    this.showAim();
  }

  showAim() {
    this.pointed = undefined;
    this.drawing.cursor.replaceChildren(
      ...(this.cursor ? this.drawing.cursorShapes(this.cursor) : []),
    );
    this.setClass("chosen", this.cursor ? [this.cursor] : []);
    this.setClass("waiting", this.word ? [this.word] : []);
    if (this === this.page.current) this.page.showAim();
  }

  /** Return the link that a click asks to be made or removed, if it asks for any. */
  click(event) {
    const place = this.placeAt(event);
    if (place && "i" in place && "j" in place) {
      this.aim({ cursor: place });
      return this.layout === "matrix" && !event.shiftKey && event.detail < 2 ? place : null;
    }
    const both = { ...this.word, ...place };
    if (place && "i" in both && "j" in both) {
      this.aim({ cursor: both });
      return both;
    }
    this.aim({ word: JSON.stringify(place) === JSON.stringify(this.word) ? null : place });
    return null;
  }

  /** The first arrow only shows the cursor: at the word that was clicked, or at the start. */
  move(key) {
    const [rows, columns] = [this.pair.source.words.length, this.pair.target.words.length];
    if (!rows || !columns) return;
    const word = this.word ?? { i: 0 };
    const { i, j, side } = this.cursor
      ? { ...this.cursor, ...this.drawing.step(key, this.cursor) }
      : { i: 0, j: 0, side: "i", ...word, ...this.linksAt(word)[0] };
    const within = (at, length) => Math.max(0, Math.min(length - 1, at));
    this.aim({ cursor: { i: within(i, rows), j: within(j, columns), side } });
    this.reveal();
  }

  reveal() {
    (this.cursor ? this.drawing.picture : this.article).scrollIntoView(NEAREST);
    this.revealCursor();
  }

  revealCursor() {
    this.drawing.cursor.querySelector(".aim")?.scrollIntoView(NEAREST);
  }

  /** Whether the user can see the cursor, or else a fair part of the card. */
  isInView(needsCursor, [top, bottom] = this.page.visibleBand()) {
    if (!needsCursor) {
      const card = this.article.getBoundingClientRect();
      return (
        Math.min(card.bottom, bottom) - Math.max(card.top, top) >= Math.min(card.height / 2, 120)
      );
    }
    const aim = this.drawing.cursor.querySelector(".aim").getBoundingClientRect();
    const frame = this.drawing.picture.getBoundingClientRect();
    const covered = this.drawing.covered ?? { top: 0, left: 0 };
    return (
      aim.right > frame.left + covered.left &&
      aim.left < frame.right &&
      aim.bottom > Math.max(frame.top + covered.top, top) &&
      aim.top < Math.min(frame.bottom, bottom)
    );
  }
}
