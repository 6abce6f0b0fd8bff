// What a correction makes of a pair's links, and how an edit changes it. Nothing here has a state.
// A correction is a line of the file. `pair.links` are the model's own.

const KINDS = ["add", "possible", "remove"];
const MARK_OF_EDIT = { add: "your-link", possible: "your-possible", remove: "your-removal" };

const keyOf = ({ source, target }) => JSON.stringify([source, target]);
const kindsOf = (correction) =>
  new Map(KINDS.flatMap((kind) => correction[kind].map((link) => [cellOf(link), kind])));
const modelLinks = (pair) => new Map(pair.links.map((link) => [cellOf(link), link[2]]));
const isEmpty = (correction) => !correction.checked && !kindsOf(correction).size;

function withKinds(correction, kinds) {
  const links = (kind) =>
    [...kinds].filter(([, said]) => said === kind).map(([cell]) => linkOf(cell));
  return { ...correction, ...Object.fromEntries(KINDS.map((kind) => [kind, links(kind)])) };
}

/** Return the links that hold, each as "add" if it is sure, or as "possible". */
function linksUnder(pair, correction) {
  const own = correction.checked ? [] : pair.links.map((link) => [cellOf(link), "add"]);
  const all = new Map([...own, ...kindsOf(correction)]);
  return new Map([...all].filter(([, kind]) => kind !== "remove"));
}

/** Return a string that is the same for corrections which give the pair the same look. */
const effectOf = (pair, correction) =>
  `${correction.checked} ${[...linksUnder(pair, correction)].sort()}`;

/** Return what the user did by hand. A checked pair also lists the links that were left alone. */
function editsOf(correction) {
  const add = correction.checked ? correction.added_by_hand : correction.add;
  return kindsOf({ ...correction, add });
}

/** A checked pair lists all of its links, so that it stays the same under any model. */
function checkedWith(correction, links, edits) {
  const added_by_hand = withKinds(correction, edits).add;
  return { ...withKinds(correction, new Map([...edits, ...links])), checked: true, added_by_hand };
}

/** An edit is kept only if the model does not agree with it. */
function withLink(pair, correction, cell, kind) {
  const edits = editsOf(correction);
  if (kind === (modelLinks(pair).has(cell) ? "add" : "remove")) edits.delete(cell);
  else edits.set(cell, kind);
  if (!correction.checked) return withKinds(correction, edits);
  const links = linksUnder(pair, correction);
  if (kind === "remove") links.delete(cell);
  else links.set(cell, kind);
  return checkedWith(correction, links, edits);
}

const withLinkToggled = (pair, correction, cell) =>
  withLink(pair, correction, cell, linksUnder(pair, correction).has(cell) ? "remove" : "add");

const withPossibleToggled = (pair, correction, cell) =>
  withLink(
    pair,
    correction,
    cell,
    kindsOf(correction).get(cell) === "possible" ? "add" : "possible",
  );

/** Return the user's edits, and any others that it takes to get these links from this model. */
function allEditsOf(pair, correction) {
  const [model, links] = [modelLinks(pair), linksUnder(pair, correction)];
  const added = [...links].filter(([cell]) => !model.has(cell));
  const removed = [...model.keys()]
    .filter((cell) => !links.has(cell))
    .map((cell) => [cell, "remove"]);
  return new Map([...added, ...removed, ...editsOf(correction)]);
}

function withCheckToggled(pair, correction) {
  if (!correction.checked)
    return checkedWith(correction, linksUnder(pair, correction), editsOf(correction));
  return {
    ...withKinds(correction, allEditsOf(pair, correction)),
    checked: false,
    added_by_hand: [],
  };
}

/** Return the marks of a pair. With `earlier` links, the model's are marked by how they changed. */
function marksUnder(pair, correction, earlier) {
  const [model, edits] = [modelLinks(pair), allEditsOf(pair, correction)];
  const before = new Set(earlier && !correction.checked ? earlier.map(cellOf) : model.keys());
  return [...new Set([...before, ...model.keys(), ...edits.keys()])].map((cell) => {
    const [i, j] = linkOf(cell);
    if (edits.has(cell)) return { i, j, name: MARK_OF_EDIT[edits.get(cell)] };
    const name = !model.has(cell) ? "removed" : before.has(cell) ? "link" : "added";
    return { i, j, name, probability: correction.checked ? undefined : model.get(cell) };
  });
}
