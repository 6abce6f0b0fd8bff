
// Two texts side by side. Only one page of one document is drawn, so long ones stay quick.

const GROUPS_PER_PAGE = 200;
const NAMES = { doubtful: "doubtful", unpartnered: "no partner" };

const pairs = JSON.parse(byId("data").textContent);
let rank = 0; // A group's place among those of all documents.
for (const pair of pairs) unpack(pair);

let current = pairs[0];
let listed = [];
let page = 0;
let chosen = null;

/** Give each group its first sentences, and join neighbours of one kind into stretches. */
function unpack(pair) {
  const rows = pair.groups;
  Object.assign(pair, { groups: [], stretches: [], rank });
  let [i, j] = [0, 0];
  for (const [m, n, confidence, kind] of rows) {
    const group = { pair, i, j, m, n, confidence, kind, place: pair.groups.length, rank: rank++ };
    i += m;
    j += n;
    if (kind === "blank") continue;
    if (kind in NAMES) {
      if (pair.groups.at(-1)?.kind !== kind) pair.stretches.push({ kind, first: group });
      pair.stretches.at(-1).last = group;
    }
    pair.groups.push(group);
  }
}

const sentencesOf = ({ pair, i, j, m, n }) => [
  pair.source.sentences.slice(i, i + m),
  pair.target.sentences.slice(j, j + n),
];

function cell(sentences, first, direction) {
  const made = element("td", "");
  made.dir = direction;
  sentences.forEach((sentence, offset) => {
    if (sentence) made.appendChild(element("p", "", sentence)).dataset.number = first + offset + 1;
  });
  return made;
}

function row(group) {
  const [source, target] = sentencesOf(group);
  // Rounded down, so that a doubtful group never shows the limit itself.
  const confidence = (Math.floor(group.confidence * 100 + 1e-6) / 100).toFixed(2);
  const made = element(
    "tr",
    group.kind,
    cell(source, group.i, current.source.direction),
    element("td", "verdict", confidence, element("b", "", NAMES[group.kind] ?? "")),
    cell(target, group.j, current.target.direction),
  );
  made.classList.toggle("chosen", group === chosen);
  return made;
}

const shownKinds = () => byId("filter").value.split(" ");

/** The stretches of all documents that the filter shows, and those before and after this place. */
function neighbours() {
  const kinds = shownKinds();
  const all = pairs.flatMap((pair) => pair.stretches).filter(({ kind }) => kinds.includes(kind));
  const here = chosen?.rank ?? (page ? listed[page * GROUPS_PER_PAGE] : current).rank - 0.5;
  return {
    all,
    at: all.findIndex(({ first, last }) => chosen && first.rank <= here && here <= last.rank),
    earlier: all.findLast(({ last }) => last.rank < here),
    later: all.find(({ first }) => first.rank > here),
  };
}

function showPage() {
  const first = page * GROUPS_PER_PAGE;
  const shown = listed.slice(first, first + GROUPS_PER_PAGE);
  const [from, to, of] = [first + 1, first + shown.length, listed.length].map(counted);
  byId("range").textContent = shown.length ? `${from}–${to} of ${of}` : "0 groups";
  byId("previous").disabled = page === 0;
  byId("next").disabled = first + shown.length >= listed.length;
  byId("nothing").hidden = shown.length > 0;
  byId("groups").replaceChildren(...shown.map(row));
  const { all, at, earlier, later } = neighbours();
  byId("stretch").textContent = `${at < 0 ? "" : `${counted(at + 1)} of `}${counted(all.length)}`;
  byId("earlier").disabled = !earlier;
  byId("later").disabled = !later;
  markPlace(shown, chosen);
}

function turnTo(number) {
  [page, chosen] = [number, null];
  showPage();
  window.scrollTo(0, 0);
}

function relist() {
  const kinds = shownKinds();
  const words = fold(byId("search").value).split(/\s+/).filter(Boolean);
  const textOf = (group) => (group.folded ??= fold(sentencesOf(group).flat().join(" ")));
  listed = current.groups.filter(
    (group) => kinds.includes(group.kind) && words.every((word) => textOf(group).includes(word)),
  );
}

function openPair(pair) {
  current = pair;
  byId("document").selectedIndex = pairs.indexOf(pair);
  for (const side of ["source", "target"]) {
    byId(side).replaceChildren(element("bdi", "", pair[side].name));
    byId(side).dir = pair[side].direction;
  }
  byId("unrelated").hidden = pair.isTranslation;
  byId("plot").replaceChildren(drawPath(pair, choose));
  relist();
}

/** Go to a group, and lift the search or the filter if it hides that group. */
function choose(group) {
  if (group.pair !== current) openPair(group.pair);
  if (!listed.includes(group)) {
    byId("search").value = "";
    if (!shownKinds().includes(group.kind)) byId("filter").selectedIndex = 0;
    relist();
  }
  [page, chosen] = [Math.floor(listed.indexOf(group) / GROUPS_PER_PAGE), group];
  showPage();
  document.querySelector(".chosen").scrollIntoView({ block: "center" });
}

for (const { source, stretches, isTranslation } of pairs) {
  const state = isTranslation ? `${counted(stretches.length)} to check` : "no translation";
  byId("document").append(element("option", "", `${source.name} (${state})`));
}
byId("document").hidden = pairs.length === 1;
for (const [kind, name] of Object.entries(NAMES)) {
  const sample = shape("svg", { width: 14, height: 14 }, symbol(kind, [7, 8]));
  byId("legend").append(element("li", "", sample, name));
}

byId("document").addEventListener("change", ({ target }) => {
  openPair(pairs[target.selectedIndex]);
  turnTo(0);
});
for (const id of ["search", "filter"]) {
  byId(id).addEventListener("input", () => {
    relist();
    turnTo(0);
  });
}
for (const id of ["earlier", "later"]) {
  byId(id).addEventListener("click", () => choose(neighbours()[id].first));
}
byId("previous").addEventListener("click", () => turnTo(page - 1));
byId("next").addEventListener("click", () => turnTo(page + 1));
document.addEventListener("keydown", ({ key, target, ctrlKey, metaKey, altKey }) => {
  const id = { n: "later", p: "earlier" }[key];
  if (id && !(ctrlKey || metaKey || altKey) && !target.matches("input, select")) byId(id).click();
});
openPair(current);
showPage();
