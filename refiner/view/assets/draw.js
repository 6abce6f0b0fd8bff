// Draws one pair as SVG.

const PADDING = 8;
const WORD_GAP = 18;
const LINK_HEIGHT = 76;
const ARC_STEP = 18;
const CELL = 22;
const SLANT = 55; // degrees, of the words above a matrix
const SIGNS = {
  wrong: "m-3.5 -3.5l7 7m0 -7l-7 7",
  added: "m-4 0h8m-4 -4v8",
  removed: "m-4 0h8",
  possible: "h0",
};
const WRITTEN_UPRIGHT = /^[\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{scx=Hang}\uff01-\uff60]+$/u;

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `15px ${getComputedStyle(document.body).fontFamily}`;
const widthOf = (word) => ruler.measureText(word).width;
const largest = (numbers) => numbers.reduce((a, b) => Math.max(a, b), 0);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** A picture too wide for its card shrinks while it stays legible, and then scrolls. */
function canvas({ width, height }, ...children) {
  const picture = shape("svg", { width, height, viewBox: `0 0 ${width} ${height}` }, ...children);
  picture.style.minWidth = `${0.7 * width}px`;
  return picture;
}

/** The word at `position` of a side, with its "left", "middle" or "right" at the given place. */
function wordShape(pair, sideName, position, edge, place) {
  const { words, direction } = pair[sideName];
  const firstEdge = direction === "rtl" ? "right" : "left";
  const anchor = edge === "middle" ? edge : edge === firstEdge ? "start" : "end";
  const index = sideName === "source" ? "data-i" : "data-j";
  const attributes = { class: `word ${sideName}`, [index]: position, "text-anchor": anchor };
  return shape("text", { ...attributes, direction, ...place }, words[position]);
}

function markShape({ i, j, name, title }, parts) {
  const attributes = { class: `mark ${name}`, "data-i": i, "data-j": j };
  return shape("g", attributes, ...parts, shape("title", {}, title));
}

const shade = (probability = 1) => 0.25 + 0.75 * probability;

function lineParts(d, probability) {
  return [
    shape("path", { class: "line", d, opacity: shade(probability) }),
    shape("path", { class: "reach", d }),
  ];
}

function cellParts(x, y, name, probability) {
  const side = CELL - 5;
  const square = { x: x - side / 2, y: y - side / 2, width: side, height: side, rx: 3 };
  const parts = [shape("rect", { class: "cell", ...square, opacity: shade(probability) })];
  if (name in SIGNS) parts.push(shape("path", { class: "sign", d: `M${x} ${y}${SIGNS[name]}` }));
  return parts;
}

/** An arrow that rises from y = 0 at `from` and comes down at `to`. */
function arcShape(from, to, height, relation) {
  const toward = Math.sign(to - from);
  const bend = 6 * toward;
  const d = `M${from + 4 * toward} 0V${6 - height}q0 -6 ${bend} -6H${to - bend}` +
    `q${bend} 0 ${bend} 6V0m-3 -4l3 4l3 -4`;
  return shape("path", { class: "arc", d }, shape("title", {}, relation));
}

/** Spread a row of words over the width, in its own direction. */
function centres(slots, width, direction) {
  const extra = (width - 2 * PADDING - sum(slots)) / slots.length;
  let end = PADDING;
  return slots.map((slot) => {
    end += slot + extra;
    const centre = end - (slot + extra) / 2;
    return direction === "rtl" ? width - centre : centre;
  });
}

function drawLines(pair, marks, arcs) {
  const leastSlot = arcs.length ? 26 : 0; // room for a relation between two neighbours
  const sourceSlots = pair.source.words.map((w) => Math.max(widthOf(w), leastSlot) + WORD_GAP);
  const targetSlots = pair.target.words.map((w) => widthOf(w) + WORD_GAP);
  const width = Math.max(sum(sourceSlots), sum(targetSlots)) + 2 * PADDING;
  const sourceX = centres(sourceSlots, width, pair.source.direction);
  const targetX = centres(targetSlots, width, pair.target.direction);
  const base = PADDING + ARC_STEP * largest(arcs.map(([, , level]) => level));
  const top = base + 25;
  const bottom = top + LINK_HEIGHT;

  const tree = shape("g", { transform: `translate(0 ${base})` });
  for (const [head, word, level, relation] of arcs) {
    const height = level * ARC_STEP - 4;
    const place = { x: (sourceX[head] + sourceX[word]) / 2, y: -height - 3 };
    tree.append(
      arcShape(sourceX[head], sourceX[word], height, relation),
      shape("text", { class: "relation", ...place }, relation),
    );
  }
  const picture = canvas({ width, height: bottom + 24 + PADDING }, tree);
  for (const mark of marks) {
    const d = `M${sourceX[mark.i]} ${top}L${targetX[mark.j]} ${bottom}`;
    picture.append(markShape(mark, lineParts(d, mark.probability)));
  }
  sourceX.forEach((x, i) =>
    picture.append(wordShape(pair, "source", i, "middle", { x, y: top - 9 })));
  targetX.forEach((x, j) =>
    picture.append(wordShape(pair, "target", j, "middle", { x, y: bottom + 19 })));
  return picture;
}

function drawMatrix(pair, marks, arcs) {
  const rows = pair.source.words.length;
  const columns = pair.target.words.length;
  const arcStep = 9;
  const longestTarget = largest(pair.target.words.map(widthOf));
  const arcsEnd = PADDING + arcStep * (largest(arcs.map(([, , level]) => level)) + 1);
  const left = Math.round(arcsEnd + largest(pair.source.words.map(widthOf))) + 16.5;
  const top = Math.round(PADDING + longestTarget) + 10.5;
  const column = (j) => (pair.target.direction === "rtl" ? columns - 1 - j : j);
  const columnX = (j) => left + CELL * (column(j) + 0.5);
  const rowY = (i) => top + CELL * (i + 0.5);

  // One path for the whole grid: a long pair has a million cells, but few links.
  let grid = "";
  for (let i = 0; i <= rows; i++) grid += `M${left} ${top + i * CELL}h${columns * CELL}`;
  for (let j = 0; j <= columns; j++) grid += `M${left + j * CELL} ${top}v${rows * CELL}`;
  const tree = shape("g", { transform: `matrix(0 1 1 0 ${arcsEnd} 0)` }); // arcs on their side
  for (const [head, word, level, relation] of arcs) {
    tree.append(arcShape(rowY(head), rowY(word), (level + 1) * arcStep - 4, relation));
  }
  const overhang = longestTarget * Math.cos((SLANT * Math.PI) / 180);
  const size = { width: left + columns * CELL + overhang, height: top + rows * CELL + PADDING };
  const picture = canvas(size, tree, shape("path", { class: "grid", d: grid }));

  for (const mark of marks) {
    const parts = cellParts(columnX(mark.j), rowY(mark.i), mark.name, mark.probability);
    picture.append(markShape(mark, parts));
  }
  const [edge, x] = arcs.length ? ["left", arcsEnd + 6] : ["right", left - 8];
  for (let i = 0; i < rows; i++) {
    picture.append(wordShape(pair, "source", i, edge, { x, y: rowY(i) + 5 }));
  }
  const upright = pair.target.words.filter((w) => WRITTEN_UPRIGHT.test(w)).length > columns / 2;
  for (let j = 0; j < columns; j++) {
    const slanted = { transform: `translate(${columnX(j) + 3} ${top - 6}) rotate(${-SLANT})` };
    const word = upright
      ? wordShape(pair, "target", j, "right", { x: columnX(j), y: top - 6 })
      : wordShape(pair, "target", j, "left", slanted);
    word.classList.toggle("upright", upright);
    picture.append(word);
  }
  return picture;
}

function drawSample(layout, name, probability) {
  const inMatrix = layout === "matrix";
  const parts = inMatrix
    ? cellParts(CELL / 2, CELL / 2, name, probability)
    : lineParts(`M2 ${CELL / 2}h22`, probability);
  const size = { width: inMatrix ? CELL : 26, height: CELL };
  return shape("svg", size, shape("g", { class: `mark ${name}` }, ...parts));
}
