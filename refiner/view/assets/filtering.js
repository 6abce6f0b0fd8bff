// The report of `refiner filter`. Moving the threshold shows what another one would keep.

const [run, ...examples] = JSON.parse(byId("data").textContent);
const faults = Object.entries(run.histogram).filter(([, counts]) => sum(counts));
const bins = faults[0][1].map((_, bin) => sum(faults.map(([, counts]) => counts[bin])));
const EXAMPLES_AT_ONCE = 6;
const [BAR, PLOT_HEIGHT, MARGIN] = [7, 150, 14];

let threshold = run.threshold;
const binsUnder = () => Math.round(threshold * bins.length);

function drawHistogram() {
  const x = (score) => MARGIN + score * bins.length * BAR;
  const plot = shape("svg", { viewBox: `0 0 ${x(1) + MARGIN} ${PLOT_HEIGHT + 20}`, role: "img" });
  plot.ariaLabel = "Histogram of scores";
  bins.forEach((count, bin) => {
    const score = bin / bins.length;
    const height = count && Math.max(PLOT_HEIGHT * Math.sqrt(count / largest(bins)), 1);
    const box = { x: x(score), y: PLOT_HEIGHT - height, width: BAR - 1, height };
    const title = shape("title", {}, `From ${score.toFixed(2)}: ${plural(count, "pair")}`);
    plot.append(shape("rect", { class: bin < binsUnder() ? "bar rejected" : "bar", ...box }, title));
  });
  for (let tenth = 0; tenth <= 10; tenth++) {
    plot.append(shape("text", { x: x(tenth / 10), y: PLOT_HEIGHT + 16 }, String(tenth / 10)));
  }
  plot.append(shape("path", { class: "limit", d: `M${x(threshold)} 0V${PLOT_HEIGHT}` }));
  plot.addEventListener("click", ({ clientX }) => {
    const { left, width } = plot.getBoundingClientRect();
    const at = ((clientX - left) / width) * (x(1) + MARGIN);
    byId("threshold").value = (at - MARGIN) / BAR / bins.length;
    moveThreshold();
  });
  byId("histogram").replaceChildren(plot);
}

function showCounts() {
  const isMoved = threshold !== run.threshold;
  const under = (name) =>
    sum(run.histogram[name].slice(0, name === "duplicate" ? bins.length : binsUnder()));
  const names = new Set([...Object.keys(run.rejected), ...faults.map(([name]) => name)]);
  const rows = [...names]
    .map((name) => [name, run.rejected[name] ?? 0, ...(isMoved ? [under(name)] : [])])
    .filter(([, ...counts]) => sum(counts))
    .map(([name, ...counts]) => [name, ...counts.map(counted)])
    .map((cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell))));
  byId("reasons").replaceChildren(...rows);
  Object.assign(byId("tried"), { hidden: !isMoved, textContent: `At ${threshold}` });
  const total = sum(bins);
  const kept = total - sum(isMoved ? [...names].map(under) : Object.values(run.rejected));
  byId("outcome").replaceChildren(
    isMoved ? element("code", "", `--min-score ${threshold}`) : "This run",
    isMoved && run.hasUnits ? " keeps, before whole units are rejected," : " keeps",
    ` ${counted(kept)} of ${plural(total, "pair")} (${((100 * kept) / total).toFixed(1)}%)`,
  );
}

function drawExample(pair, room) {
  const marks = pair.links.map(([i, j, probability]) => {
    const title = `${pair.source.words[i]}\n${pair.target.words[j]}\n${probability.toFixed(2)}`;
    return { i, j, name: "link", probability, title };
  });
  const isMatrix = bestLayout(pair, [], room) === "matrix";
  const { picture } = (isMatrix ? drawMatrix : drawLines)(pair, marks, [], room);
  const sentences = ["source", "target"].map((side) => drawSentence(pair, side));
  const body = element("div", "drawing", picture);
  if (isMatrix) body.prepend(element("div", "sentences", ...sentences));
  ["i", "j"].forEach((index, side) => {
    for (const word of body.querySelectorAll(`:is(.word, .token)[data-${index}]`)) {
      const at = Number(word.dataset[index]);
      word.classList.toggle("unlinked", !pair.links.some((link) => link[side] === at));
      word.classList.toggle("unmatched", pair.unmatched[side].includes(at));
      word.classList.toggle("in-question", pair.inQuestion[side].includes(at));
    }
  });
  const verdict =
    pair.score < threshold
      ? element("span", "reason", pair.reason)
      : element("span", "", `likeliest fault: ${pair.reason}`);
  const heading = [element("h3", "", `Pair ${pair.line}`), `score ${pair.score.toFixed(4)}`, verdict];
  return element("article", "", element("div", "heading", ...heading), body);
}

function showExamples(id, title, isBelow) {
  const section = byId(id);
  const reason = byId("reason").value;
  const waiting = examples
    .filter((pair) => pair.score < threshold === isBelow && (!reason || pair.reason === reason))
    .sort((a, b) => Math.abs(a.score - threshold) - Math.abs(b.score - threshold));
  const more = button("Show more", "Further from the threshold", () => {
    const room = section.clientWidth - 30;
    more.before(...waiting.splice(0, EXAMPLES_AT_ONCE).map((pair) => drawExample(pair, room)));
    more.hidden = !waiting.length;
  });
  const none = waiting.length ? [] : [element("p", "nothing", "The sample has no such pair.")];
  section.replaceChildren(element("h2", "", title), ...none, more);
  more.click();
}

function show() {
  drawHistogram();
  showCounts();
  showExamples("below", `Just under ${threshold}`, true);
  showExamples("above", `From ${threshold} up`, false);
}

function moveThreshold() {
  threshold = byId("threshold").valueAsNumber;
  show();
}

const sampled = [...new Set(examples.map((pair) => pair.reason))].sort();
byId("reason").append(new Option("All reasons", ""), ...sampled.map((name) => new Option(name)));
byId("reason").addEventListener("change", show);
byId("threshold").value = threshold;
byId("threshold").addEventListener("input", moveThreshold);
show();
