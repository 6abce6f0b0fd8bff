// Draws one pair as lines or as a matrix. Text never shrinks: a picture that is too large scrolls.
//
// A drawing has its `picture`, the `cursor` group, `cursorShapes(i, j)` to fill that with, and
// `step(key, cursor)`, which returns where an arrow key moves the cursor.

const PADDING = 8;
const WORD_GAP = 16;
const LINK_HEIGHT = 76;
const ARC_STEP = 18;
const CELL = 22;
const WIDE_CELL = 30; // for the columns of a script with marks above and below its letters
const TALL = /[\u0590-\u109f\u1780-\u17ff]/;
const SLANT = 55; // degrees, of the words above a matrix
const CROSS = "m-3.5 -3.5l7 7m0 -7l-7 7";
const PLUS = "m-4 0h8m-4 -4v8";
const SIGNS = {
  wrong: CROSS,
  added: "m-3.5 2l3.5 -4l3.5 4",
  removed: "m-4 0h8",
  possible: "h0",
  "your-link": PLUS,
  "your-removal": CROSS,
  "your-possible": "m-4 1q2 -5 4 -1t4 -1",
};
const WRITTEN_UPRIGHT = /^[\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{scx=Hang}\uff01-\uff60]+$/u;

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `15px ${getComputedStyle(document.body).fontFamily}`;
const widthOf = (word) => ruler.measureText(word).width;
const canvas = (className, width, height, ...children) =>
  shape("svg", { class: className, width, height }, ...children);
const forward = (side) => (side.direction === "rtl" ? -1 : 1);

function shortened(word, width) {
  if (widthOf(word) <= width) return word;
  const letters = [...word].slice(0, 60);
  while (widthOf(`${letters.join("")}…`) > width) letters.pop();
  return `${letters.join("")}…`;
}

/** The word at `position` of a side, with its "left", "middle" or "right" at the given place. */
function wordShape(pair, sideName, position, edge, place, room = Infinity) {
  const { words, direction } = pair[sideName];
  const firstEdge = direction === "rtl" ? "right" : "left";
  const anchor = edge === "middle" ? edge : edge === firstEdge ? "start" : "end";
  const index = sideName === "source" ? "data-i" : "data-j";
  const attributes = { class: `word ${sideName}`, [index]: position, "text-anchor": anchor };
  return shape("text", { ...attributes, direction, ...place }, shortened(words[position], room));
}

function markShape({ i, j, name, title }, parts) {
  const attributes = { class: `mark ${name}`, "data-i": i, "data-j": j };
  return shape("g", attributes, ...parts, shape("title", {}, title));
}

const shade = (probability = 1) => 0.25 + 0.75 * probability;

function cellParts(x, y, name, probability) {
  const side = CELL - 5;
  const square = { x: x - side / 2, y: y - side / 2, width: side, height: side, rx: 3 };
  const parts = [shape("rect", { class: "cell", ...square, opacity: shade(probability) })];
  if (name in SIGNS) parts.push(shape("path", { class: "sign", d: `M${x} ${y}${SIGNS[name]}` }));
  return parts;
}

/** The user's own lines bear the sign that they have in a matrix. */
function lineParts([x1, y1], [x2, y2], name, probability) {
  const d = `M${x1} ${y1}L${x2} ${y2}`;
  return [
    shape("path", { class: "line", d, opacity: shade(probability) }),
    shape("path", { class: "reach", d }),
    ...(name.startsWith("your-") ? cellParts((x1 + x2) / 2, (y1 + y2) / 2, name) : []),
  ];
}

/** An arrow that rises from y = 0 at `from` and comes down at `to`. */
function arcShape(from, to, height, relation) {
  const toward = Math.sign(to - from);
  const bend = 6 * toward;
  const d =
    `M${from + 4 * toward} 0V${6 - height}q0 -6 ${bend} -6H${to - bend}` +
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

function slotsOf(pair, arcs) {
  const least = arcs.length ? 26 : 8; // room for a relation between two neighbours, or a click
  const source = pair.source.words.map((word) => Math.max(widthOf(word), least) + WORD_GAP);
  const target = pair.target.words.map((word) => Math.max(widthOf(word), 8) + WORD_GAP);
  return { source, target, width: Math.max(sum(source), sum(target)) + 2 * PADDING };
}

/** Lines would need scrolling if the pair is long, and would all cross if its directions differ. */
function bestLayout(pair, arcs, room) {
  if (!pair.source.words.length || !pair.target.words.length) return "lines";
  const isPlain = pair.source.direction === pair.target.direction;
  return isPlain && slotsOf(pair, arcs).width <= room ? "lines" : "matrix";
}

function drawLines(pair, marks, arcs) {
  const { width, ...slots } = slotsOf(pair, arcs);
  const sourceX = centres(slots.source, width, pair.source.direction);
  const targetX = centres(slots.target, width, pair.target.direction);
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
  const cursor = shape("g", { class: "cursor" });
  const svg = canvas("", width, bottom + 26 + PADDING, tree, cursor);
  for (const mark of marks) {
    const ends = [
      [sourceX[mark.i], top],
      [targetX[mark.j], bottom],
    ];
    svg.append(markShape(mark, lineParts(...ends, mark.name, mark.probability)));
  }
  const rows = [
    ["i", "source", sourceX, top - 25],
    ["j", "target", targetX, bottom + 3],
  ];
  const box = ([, side, xs, y], at) => ({
    x: xs[at] - slots[side][at] / 2 + 2,
    y,
    width: slots[side][at] - 4,
    height: 23,
    rx: 4,
  });
  for (const row of rows) {
    const [index, side, xs, y] = row;
    xs.forEach((x, at) =>
      svg.append(
        shape("rect", { class: "reach", [`data-${index}`]: at, ...box(row, at) }), // for a full stop
        wordShape(pair, side, at, "middle", { x, y: y + 16 }),
      ),
    );
  }

  const cursorShapes = (at) => [
    shape("path", { class: "band", d: `M${sourceX[at.i]} ${top}L${targetX[at.j]} ${bottom}` }),
    ...rows.map((row) =>
      shape("rect", { class: row[0] === at.side ? "band aim" : "band", ...box(row, at[row[0]]) }),
    ),
  ];
  const step = (key, at) => {
    if (key === "ArrowUp" || key === "ArrowDown") return { side: key === "ArrowUp" ? "i" : "j" };
    const by =
      (key === "ArrowLeft" ? -1 : 1) * forward(at.side === "i" ? pair.source : pair.target);
    return { [at.side]: at[at.side] + by };
  };
  const picture = element("div", "picture lines", svg);
  return { picture, cursor, cursorShapes, step, startsAtRight: pair.source.direction === "rtl" };
}

/** The words are pictures of their own, so that they stay in view while the cells scroll. */
function drawMatrix(pair, marks, arcs, room) {
  const rows = pair.source.words.length;
  const columns = pair.target.words.length;
  const cellWidth = pair.target.words.some((word) => TALL.test(word)) ? WIDE_CELL : CELL;
  const [width, height] = [columns * cellWidth + 1, rows * CELL + 1];
  const wordRoom = Math.min(room / 3.5, 170);
  const longest = (side) => Math.min(largest(side.words.map(widthOf)), wordRoom);
  const column = (j) => (pair.target.direction === "rtl" ? columns - 1 - j : j);
  const columnX = (j) => 0.5 + cellWidth * (column(j) + 0.5);
  const rowY = (i) => 0.5 + CELL * (i + 0.5);

  const arcStep = 9;
  const arcsEnd = arcs.length ? arcStep * (largest(arcs.map(([, , level]) => level)) + 1) : 0;
  const left = Math.ceil(arcsEnd + longest(pair.source)) + 14;
  const tree = shape("g", { transform: `matrix(0 1 1 0 ${arcsEnd} 0)` }); // arcs on their side
  for (const [head, word, level, relation] of arcs) {
    tree.append(arcShape(rowY(head), rowY(word), (level + 1) * arcStep - 4, relation));
  }
  const sources = canvas("rows", left, height, tree);
  const [edge, x] = arcs.length ? ["left", arcsEnd + 6] : ["right", left - 8];
  for (let i = 0; i < rows; i++) {
    sources.append(wordShape(pair, "source", i, edge, { x, y: rowY(i) + 5 }, wordRoom));
  }

  const upright = pair.target.words.filter((w) => WRITTEN_UPRIGHT.test(w)).length > columns / 2;
  const slant = ((upright ? 90 : SLANT) * Math.PI) / 180;
  const top = Math.ceil(longest(pair.target) * Math.sin(slant)) + cellWidth;
  const targets = canvas("columns", width + longest(pair.target) * Math.cos(slant), top);
  for (let j = 0; j < columns; j++) {
    const slanted = { transform: `translate(${columnX(j) + 3} ${top - 6}) rotate(${-SLANT})` };
    const word = upright
      ? wordShape(pair, "target", j, "right", { x: columnX(j), y: top - 6 }, wordRoom)
      : wordShape(pair, "target", j, "left", slanted, wordRoom);
    word.classList.toggle("upright", upright);
    targets.append(word);
  }

  // One path for the whole grid: a long pair has a million cells, but few links.
  let grid = "";
  for (let i = 0; i <= rows; i++) grid += `M0 ${i * CELL + 0.5}h${width}`;
  for (let j = 0; j <= columns; j++) grid += `M${j * cellWidth + 0.5} 0v${height}`;
  const cursor = shape("g", { class: "cursor" });
  const cells = canvas("cells", width, height, shape("path", { class: "grid", d: grid }), cursor);
  for (const mark of marks) {
    const parts = cellParts(columnX(mark.j), rowY(mark.i), mark.name, mark.probability);
    cells.append(markShape(mark, parts));
  }

  const cursorShapes = ({ i, j }) => {
    const [x, y] = [columnX(j) - cellWidth / 2, rowY(i) - CELL / 2];
    return [
      shape("rect", { class: "band", x: 0, y, width, height: CELL }),
      shape("rect", { class: "band", x, y: 0, width: cellWidth, height }),
      shape("rect", { class: "band aim", x, y, width: cellWidth, height: CELL }),
    ];
  };
  const step = (key, { i, j }) =>
    ({
      ArrowUp: { i: i - 1 },
      ArrowDown: { i: i + 1 },
      ArrowLeft: { j: j - forward(pair.target) },
      ArrowRight: { j: j + forward(pair.target) },
    })[key];
  const cellAt = ({ target, clientX, clientY }) => {
    if (!cells.contains(target)) return null;
    const { x, y } = cells.getBoundingClientRect();
    const [i, j] = [
      Math.floor((clientY - y) / CELL),
      column(Math.floor((clientX - x) / cellWidth)),
    ];
    return i >= 0 && i < rows && j >= 0 && j < columns ? { i, j } : null;
  };
  const picture = element(
    "div",
    "picture matrix",
    element("div", "corner"),
    targets,
    sources,
    cells,
  );
  picture.style.scrollPadding = `${top + CELL}px ${3 * CELL}px ${2 * CELL}px ${left + CELL}px`;
  const startsAtRight = pair.target.direction === "rtl";
  return { picture, cursor, cursorShapes, step, cellAt, startsAtRight, covered: { top, left } };
}

/** A side as running text, since a matrix cannot be read as a sentence. */
function drawSentence(pair, sideName) {
  const sentence = element("p", "");
  sentence.dir = pair[sideName].direction;
  pair[sideName].words.forEach((word, at) => {
    const token = element("span", "token", word);
    token.dataset[sideName === "source" ? "i" : "j"] = at;
    sentence.append(token, " ");
  });
  return sentence;
}

function drawSample(layout, name, probability) {
  const middle = CELL / 2;
  const parts =
    layout === "matrix"
      ? cellParts(middle, middle, name, probability)
      : lineParts([2, middle], [34, middle], name, probability);
  const mark = shape("g", { class: `mark ${name}` }, ...parts);
  return canvas("", layout === "matrix" ? CELL : 36, CELL, mark);
}
