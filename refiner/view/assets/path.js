
// The plot of a document's path: source sentences run across, and target sentences down.

const MARGIN = 24;
const SIDE = 246;
const SYMBOL_GAP = 6;
const SYMBOLS = { doubtful: "m0 -6l6 10h-12z", unpartnered: "m-4.5 -4.5h9v9h-9z" };

const symbol = (kind, [x, y]) =>
  shape("path", { class: `symbol ${kind}`, d: `M${x} ${y}${SYMBOLS[kind]}` });

const pointOf = ({ source, target }, i, j) => [
  MARGIN + (SIDE * i) / (source.sentences.length || 1),
  MARGIN + (SIDE * j) / (target.sentences.length || 1),
];
const startOf = (group) => pointOf(group.pair, group.i, group.j);
const endOf = (group) => pointOf(group.pair, group.i + group.m, group.j + group.n);
const distance = ([x, y], [otherX, otherY]) => Math.hypot(x - otherX, y - otherY);

function middleOf({ first, last }) {
  const [start, end] = [startOf(first), endOf(last)];
  return [(start[0] + end[0]) / 2, (start[1] + end[1]) / 2];
}

/** Keep the items that lie `gap` apart, so that a long document takes no longer to draw. */
function spaced(items, placeOf, gap) {
  let last = [-Infinity, 0];
  return items.filter((item) => distance(placeOf(item), last) >= gap && (last = placeOf(item)));
}

function lineThrough(groups, className) {
  const points = [...spaced(groups, startOf, 0.5).map(startOf), endOf(groups.at(-1))];
  return shape("polyline", { class: className, points: points.join(" ") });
}

/** `choose` is given the first group of the stretch that is clicked, or else the nearest group. */
function drawPath(pair, choose) {
  const { groups, stretches } = pair;
  const label = (text, attributes) =>
    shape("text", { "text-anchor": "middle", ...attributes }, text);
  const centre = MARGIN + SIDE / 2;
  const size = MARGIN + SIDE + 8;
  const picture = shape(
    "svg",
    { viewBox: `0 0 ${size} ${size}`, role: "img", "aria-label": "The path of the alignment" },
    label(`Source: ${counted(pair.source.sentences.length)} sentences →`, { x: centre, y: 13 }),
    label(`← Target: ${counted(pair.target.sentences.length)} sentences`, {
      transform: `translate(13 ${centre}) rotate(-90)`,
    }),
    shape("rect", { id: "window", class: "window", y: MARGIN, height: SIDE }),
    shape("rect", { class: "grid", x: MARGIN, y: MARGIN, width: SIDE, height: SIDE }),
  );
  if (!groups.length) return picture;
  picture.append(lineThrough(groups, "path"));
  const marks = [];
  for (const kind of Object.keys(SYMBOLS)) {
    const own = stretches.filter((stretch) => stretch.kind === kind);
    for (const { first, last } of own) {
      if (distance(startOf(first), endOf(last)) < SYMBOL_GAP) continue;
      picture.append(lineThrough(groups.slice(first.place, last.place + 1), `stretch ${kind}`));
    }
    for (const stretch of spaced(own, middleOf, SYMBOL_GAP)) {
      const mark = symbol(kind, middleOf(stretch));
      mark.addEventListener("click", (event) => {
        event.stopPropagation();
        choose(stretch.first);
      });
      marks.push(mark);
    }
  }
  picture.append(shape("circle", { id: "place", class: "place" }), ...marks);
  picture.addEventListener("click", ({ clientX, clientY }) => {
    const toPlot = picture.getScreenCTM().inverse();
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(toPlot);
    const away = (group) => distance(middleOf({ first: group, last: group }), [x, y]);
    choose(groups.reduce((best, group) => (away(group) < away(best) ? group : best)));
  });
  return picture;
}

/** Shade the part of the path that the page shows, and circle the chosen group. */
function markPlace(shown, chosen) {
  const isPart = shown.length > 0 && shown.length < shown[0].pair.groups.length;
  const [left, right] = isPart ? [startOf(shown[0])[0], endOf(shown.at(-1))[0]] : [0, 0];
  byId("window").setAttribute("x", left);
  byId("window").setAttribute("width", isPart ? Math.max(right - left, 2) : 0);
  const [cx, cy] = chosen ? middleOf({ first: chosen, last: chosen }) : [0, 0];
  for (const [key, value] of Object.entries({ cx, cy, r: chosen ? 9 : 0 })) {
    byId("place")?.setAttribute(key, value);
  }
}
