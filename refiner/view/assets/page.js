// Search, sorting and paging. Only the current page is drawn, so a long corpus stays quick.

const PAIRS_PER_PAGE = 25;
const LEGENDS = {
  gold: ["correct", "wrong", "missed", "possible"],
  changes: ["kept", "added", "removed"],
  plain: ["link"],
};
const FAULTS = { gold: ["wrong", "missed"], changes: ["added", "removed"] };

const pairs = JSON.parse(byId("data").textContent);
const hasProbabilities = pairs.some((pair) => pair.links.some((link) => link.length > 2));
let listed = pairs;
let page = 0;

/** Split the search box into the lines asked for, as in "#12", and the words. */
function searchTerms() {
  const terms = fold(byId("search").value).split(/\s+/).filter(Boolean);
  const isLine = (term) => /^#\d+$/.test(term);
  return {
    lines: terms.filter(isLine).map((term) => Number(term.slice(1))),
    words: terms.filter((term) => !isLine(term)),
  };
}

function matches(pair, { lines, words }) {
  if (lines.length && !lines.includes(pair.line)) return false;
  if (!words.length) return true;
  pair.folded ??= fold([...pair.source.words, ...pair.target.words].join(" "));
  return words.every((word) => pair.folded.includes(word));
}

const countMarks = (marks, name) => marks.filter((mark) => mark[2] === name).length;

/** The mean, over all words, of the best link's probability; an unlinked word counts as 0. */
function coverage(pair) {
  const source = pair.source.words.map(() => 0);
  const target = pair.target.words.map(() => 0);
  for (const [i, j, probability = 1] of pair.links) {
    source[i] = Math.max(source[i], probability);
    target[j] = Math.max(target[j], probability);
  }
  return (sum(source) + sum(target)) / (source.length + target.length || 1);
}

function badness(pair, order) {
  if (order === "line") return 0;
  if (order === "coverage") return -coverage(pair);
  return pair[order] ? sum(FAULTS[order].map((name) => countMarks(pair[order], name))) : -1;
}

// Unused possible links come in blocks, which as lines would hide everything else.
const isDrawn = (name) => name !== "possible" || byId("layout").value === "matrix";

function marksOf(pair) {
  const byCell = (rows = []) => new Map(rows.map(([i, j, value]) => [`${i}-${j}`, value]));
  const [probabilities, gold, changes] = [pair.links, pair.gold, pair.changes].map(byCell);
  const marks = pair[byId("colouring").value] ?? pair.links.map(([i, j]) => [i, j, "link"]);
  return marks.filter(([, , name]) => isDrawn(name)).map(([i, j, name]) => {
    const cell = `${i}-${j}`;
    const probability = probabilities.get(cell);
    const details = [cell, probability?.toFixed(2), gold.get(cell), changes.get(cell)];
    const title = [pair.source.words[i], pair.target.words[j], details.filter(Boolean).join(" · ")];
    return { i, j, name, probability, title: title.join("\n") };
  });
}

function heading(pair) {
  const parts = [element("h2", "", `Line ${pair.line}`)];
  parts.push(element("span", "", `${pair.links.length} link${pair.links.length === 1 ? "" : "s"}`));
  for (const [comparison, names] of Object.entries(FAULTS)) {
    for (const name of names) {
      const count = countMarks(pair[comparison] ?? [], name);
      if (count) parts.push(element("span", name, `${count} ${name}`));
    }
  }
  if (!pair.gold && byId("colouring").value === "gold") parts.push(element("span", "", "no gold"));
  return element("div", "heading", ...parts);
}

function card(pair, wanted) {
  const draw = byId("layout").value === "matrix" ? drawMatrix : drawLines;
  const picture = draw(pair, marksOf(pair), (byId("arcs").checked && pair.arcs) || []);
  const linked = new Set(pair.links.flatMap(([i, j]) => [`i${i}`, `j${j}`]));
  for (const word of picture.querySelectorAll(".word")) {
    const { i, j } = word.dataset;
    word.classList.toggle("unlinked", !linked.has(i ? `i${i}` : `j${j}`));
    word.classList.toggle("found", wanted.some((term) => fold(word.textContent).includes(term)));
  }
  picture.addEventListener("pointerover", (event) => light(picture, event.target));
  picture.addEventListener("pointerleave", () => light(picture, picture));
  const article = element("article", "", heading(pair), element("div", "picture", picture));
  article.dataset.line = pair.line;
  return article;
}

/** Bring out the word or link under the pointer, with whatever it joins. */
function light(picture, pointedAt) {
  for (const part of picture.querySelectorAll(".lit")) part.classList.remove("lit");
  const chosen = pointedAt.closest(".word, .mark");
  picture.classList.toggle("pointing", chosen !== null);
  if (!chosen) return;
  const sharing = Object.entries(chosen.dataset).map(([key, at]) => `[data-${key}="${at}"]`);
  for (const mark of picture.querySelectorAll(`.mark${sharing.join("")}`)) {
    const ends = `.word[data-i="${mark.dataset.i}"], .word[data-j="${mark.dataset.j}"]`;
    for (const part of [mark, ...picture.querySelectorAll(ends)]) part.classList.add("lit");
  }
}

function legend() {
  const layout = byId("layout").value;
  const names = LEGENDS[byId("colouring").value].filter(isDrawn);
  const entries = names.map((name) => element("li", "", drawSample(layout, name), name));
  if (hasProbabilities) {
    entries.push(element("li", "", drawSample(layout, names[0], 0.15), "fainter: less probable"));
  }
  return entries;
}

function showPage() {
  const first = page * PAIRS_PER_PAGE;
  const { words } = searchTerms();
  const cards = listed.slice(first, first + PAIRS_PER_PAGE).map((pair) => card(pair, words));
  const last = first + cards.length;
  const [from, to, of] = [first + 1, last, listed.length].map((n) => n.toLocaleString("en"));
  byId("range").textContent = cards.length ? `${from}–${to} of ${of}` : "0 pairs";
  byId("previous").disabled = page === 0;
  byId("next").disabled = last >= listed.length;
  byId("legend").replaceChildren(...legend());
  if (!cards.length) cards.push(element("p", "nothing", "No pair matches."));
  byId("pairs").className = byId("layout").value;
  byId("pairs").replaceChildren(...cards);
}

function turnTo(number) {
  page = number;
  showPage();
  window.scrollTo(0, 0);
}

function relist() {
  const terms = searchTerms();
  const order = byId("order").value;
  listed = pairs
    .filter((pair) => matches(pair, terms))
    .map((pair) => ({ pair, rank: badness(pair, order) }))
    .sort((a, b) => b.rank - a.rank)
    .map(({ pair }) => pair);
  turnTo(0);
}

for (const comparison of Object.keys(FAULTS)) {
  if (pairs.some((pair) => pair[comparison])) continue;
  for (const option of document.querySelectorAll(`option[value="${comparison}"]`)) option.remove();
}
byId("colouring").parentElement.hidden = byId("colouring").length === 1;
byId("arcs").parentElement.hidden = !pairs.some((pair) => pair.arcs);

byId("search").addEventListener("input", relist);
byId("order").addEventListener("change", relist);
for (const id of ["layout", "colouring", "arcs"]) byId(id).addEventListener("change", showPage);
byId("previous").addEventListener("click", () => turnTo(page - 1));
byId("next").addEventListener("click", () => turnTo(page + 1));
relist();
