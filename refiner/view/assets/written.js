// The pairs of a page that `refiner view` wrote. They are in the page, and cannot be edited.

const PAIRS_PER_PAGE = 25;
const DOUBTFUL = 0.7; // A pair with a less probable link is doubtful.
const LEGENDS = {
  gold: ["correct", "wrong", "missed", "possible"],
  changes: ["kept", "added", "removed"],
  plain: ["link"],
};
const FAULTS = { gold: ["wrong", "missed"], changes: ["added", "removed"] };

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

function isShown(pair, show) {
  if (show === "doubtful") return pair.links.some((link) => link[2] < DOUBTFUL);
  return show === "all" || badness(pair, show) > 0;
}

class WrittenPairs {
  orders = {};

  constructor(pairs) {
    this.pairs = pairs;
    this.hasProbabilities = pairs.some((pair) => pair.links.some((link) => link.length > 2));
    const has = (name) =>
      name in FAULTS
        ? pairs.some((pair) => pair[name])
        : name !== "doubtful" || this.hasProbabilities;
    const offered = (choices) =>
      Object.fromEntries(Object.entries(choices).filter(([name]) => has(name)));
    this.choices = {
      show: offered({
        all: "All pairs",
        doubtful: "Doubtful",
        gold: "With errors",
        changes: "Changed",
      }),
      order: offered({
        line: "Corpus order",
        gold: "Most errors first",
        changes: "Most changes first",
        coverage: "Weakest links first",
      }),
      colouring: offered({ gold: "Errors against gold", changes: "Changes", plain: "Links only" }),
    };
    byId("arcs").parentElement.hidden = !pairs.some((pair) => pair.arcs);
  }

  page({ search, show, order, first, before }) {
    const ordered = (this.orders[order] ??= this.pairs
      .map((pair) => ({ pair, rank: badness(pair, order) }))
      .sort((a, b) => b.rank - a.rank)
      .map(({ pair }) => pair));
    const patterns = patternsOf(search);
    const textOf = (pair) => (pair.text ??= searchText(pair.source.words, pair.target.words));
    let start = 0;
    const listed = [];
    for (const pair of ordered) {
      if (pair.line === (before || first)) start = listed.length;
      if (isShown(pair, show) && patterns.every((p) => textOf(pair).search(p) >= 0))
        listed.push(pair);
    }
    if (before || start === listed.length) start = Math.max(start - PAIRS_PER_PAGE, 0);
    const pairs = listed.slice(start, start + PAIRS_PER_PAGE);
    const next = listed[start + PAIRS_PER_PAGE]?.line;
    return { pairs, start, next, total: listed.length, lines: ordered.length };
  }

  linksOf(pair) {
    return pair.links;
  }

  /** Unused possible links come in blocks, which as lines would hide everything else. */
  marksOf(pair, layout) {
    const probabilities = new Map(pair.links.map((link) => [cellOf(link), link[2]]));
    const marks = pair[page.place.colouring] ?? pair.links.map(([i, j]) => [i, j, "link"]);
    return marks
      .filter(([, , name]) => name !== "possible" || layout === "matrix")
      .map(([i, j, name]) => ({ i, j, name, probability: probabilities.get(cellOf([i, j])) }));
  }

  legend(layouts) {
    const names = LEGENDS[page.place.colouring];
    const drawn = names.filter((name) => name !== "possible" || layouts.includes("matrix"));
    const faint = this.hasProbabilities ? [[names[0], "fainter: less probable", 0.15]] : [];
    return [...drawn.map((name) => [name, name]), ...faint];
  }

  describe({ pair, details }) {
    details.replaceChildren(element("span", "", plural(pair.links.length, "link")));
    for (const [comparison, names] of Object.entries(FAULTS)) {
      for (const name of names) {
        const count = countMarks(pair[comparison] ?? [], name);
        if (count) details.append(element("span", name, `${count} ${name}`));
      }
    }
    if (!pair.gold && page.place.colouring === "gold")
      details.append(element("span", "", "no gold"));
  }
}

const page = new Page(new WrittenPairs(JSON.parse(byId("data").textContent)));
page.start();
