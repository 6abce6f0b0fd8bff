// What a correction makes of a pair's links, and how an edit changes it. Nothing here has a state.
// A correction is a line of the file. `pair.links` are the model's own.

const KINDS = ["add", "possible", "remove"];

const keyOf = ({ source, target }) => JSON.stringify([source, target]);
const kindsOf = (correction) =>
  new Map(KINDS.flatMap((kind) => correction[kind].map((link) => [cellOf(link), kind])));
const modelLinks = (pair) => new Map(pair.links.map((link) => [cellOf(link), link[2]]));
const isEmpty = (correction) => !correction.checked && !kindsOf(correction).size;

function withKinds(correction, kinds) {
  const links = (kind) => [...kinds].filter(([, said]) => said === kind).map(([cell]) => linkOf(cell));
  return { ...correction, ...Object.fromEntries(KINDS.map((kind) => [kind, links(kind)])) };
}

/** Return the links that hold, each as "add" if it is sure, or as "possible". */
function linksUnder(pair, correction) {
  const own = correction.checked ? [] : pair.links.map((link) => [cellOf(link), "add"]);
  const all = new Map([...own, ...kindsOf(correction)]);
  return new Map([...all].filter(([, kind]) => kind !== "remove"));
}

/** Return a string that is the same for corrections which give the pair the same look. */
const effectOf = (pair, correction) => `${correction.checked} ${[...linksUnder(pair, correction)].sort()}`;

/** A correction says of a link only what would not hold without it. */
function withLink(pair, correction, cell, kind) {
  const kinds = kindsOf(correction);
  const otherwise = !correction.checked && modelLinks(pair).has(cell) ? "add" : "remove";
  if (kind === otherwise) kinds.delete(cell);
  else kinds.set(cell, kind);
  return withKinds(correction, kinds);
}

const withLinkToggled = (pair, correction, cell) =>
  withLink(pair, correction, cell, linksUnder(pair, correction).has(cell) ? "remove" : "add");

const withPossibleToggled = (pair, correction, cell) =>
  withLink(pair, correction, cell, kindsOf(correction).get(cell) === "possible" ? "add" : "possible");

/** A checked pair lists all of its links, so that it stays the same under any model. */
function withCheckToggled(pair, correction) {
  const links = linksUnder(pair, correction);
  if (!correction.checked) return { ...withKinds(correction, links), checked: true };
  const model = modelLinks(pair);
  const added = [...links].filter(([cell, kind]) => kind === "possible" || !model.has(cell));
  const removed = [...model.keys()].filter((cell) => !links.has(cell)).map((cell) => [cell, "remove"]);
  return { ...withKinds(correction, new Map([...added, ...removed])), checked: false };
}

/** Return the marks of a pair. With `earlier` links, the model's are marked by how they changed. */
function marksUnder(pair, correction, earlier) {
  const [model, kinds, links] = [modelLinks(pair), kindsOf(correction), linksUnder(pair, correction)];
  const before = new Set(earlier && !correction.checked ? earlier.map(cellOf) : model.keys());
  return [...new Set([...before, ...model.keys(), ...kinds.keys()])].map((cell) => {
    const [i, j] = linkOf(cell);
    const isYours = correction.checked ? model.has(cell) !== links.has(cell) : kinds.has(cell);
    if (links.get(cell) === "possible") return { i, j, name: "your-possible" };
    if (isYours || kinds.get(cell) === "remove") {
      return { i, j, name: links.has(cell) ? "your-link" : "your-removal" };
    }
    const name = !model.has(cell) ? "removed" : before.has(cell) ? "link" : "added";
    return { i, j, name, probability: correction.checked ? undefined : model.get(cell) };
  });
}
