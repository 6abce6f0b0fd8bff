// The reasons for a link or for its lack, in plain words.

const FEATURES = {
  adjacency: "the links next to it",
  association: "how often the two words turn up in the same pairs",
  context: "the links around it",
  dependency: "the link of the word that it depends on",
  dictionary: "the dictionary",
  encoder: "how alike the two words are in meaning",
  grammar: "the words' parts of speech",
  habits: "how these words usually behave",
  lexicon: "how often these words are linked in other pairs",
  "link probability": "how often these words are linked in other pairs",
  "null links": "how seldom these words go without a link",
  position: "where the words stand",
  posterior: "the first, rough alignment",
  seed: "the first, rough alignment",
  shape: "the words' length, capitals and punctuation",
  spelling: "the spelling of the two words",
  syntax: "the links of related words in the parse",
  tags: "the word's part of speech",
};
const REFUSALS = {
  "below the threshold": "that is too little",
  "refused by one-to-one": "one of the words has a better link",
  "refused by cohesion": "the link would break up a phrase",
};
const LEAST_REASON = 0.1; // Log odds.

const percent = (p) =>
  p > 0.995 ? "over 99%" : p < 0.005 ? "under 1%" : `${Math.round(100 * p)}%`;

function userPart(pair, correction, cell) {
  const kind = editsOf(correction).get(cell);
  if (kind === "possible") return "You marked this link as possible.";
  if (kind) return `You ${kind === "add" ? "added" : "removed"} this link.`;
  if (!correction.checked) return "";
  const isLinked = linksUnder(pair, correction).has(cell);
  return `You checked the pair ${isLinked ? "with" : "without"} this link.`;
}

function modelPart(candidate, drawnProbability, isOverruled) {
  const subject = isOverruled ? "By itself, the model" : "The model";
  if (!candidate) return `${subject} sees no sign that these words belong together.`;
  if ("correction" in candidate.parts) {
    const outcome = candidate.verdict === "linked" ? "makes" : "removes";
    return `A correction that was saved in the model ${outcome} this link.`;
  }
  const chance = `gives it a chance of ${percent(drawnProbability ?? candidate.probability)}`;
  if (candidate.verdict === "linked") return `${subject} makes this link, and ${chance}.`;
  return `${subject} does not make this link. It ${chance}: ${REFUSALS[candidate.verdict]}.`;
}

function reasons(parts, sign, lead) {
  const strongest = Object.entries(parts)
    .filter(([name, value]) => name !== "bias" && sign * value >= LEAST_REASON)
    .sort((a, b) => sign * (b[1] - a[1]))
    .map(([name]) => FEATURES[name] ?? `the feature “${name}”`);
  return strongest.length ? `${lead}: ${[...new Set(strongest)].slice(0, 3).join("; ")}.` : "";
}

/** Explain a cell, or for a word its first link, or else its likeliest candidate. */
function explanation(card, correction, candidates) {
  const { pair } = card;
  const aim = card.cursor ?? card.word;
  const isAimed = ({ link: [i, j] }) => isAt(aim, { i, j });
  const likeliest = candidates.filter(isAimed).sort((a, b) => b.probability - a.probability)[0];
  const { i, j } = card.cursor ??
    card.linksAt(aim)[0] ?? { i: likeliest?.link[0], j: likeliest?.link[1] };
  if (i === undefined) return ["The model sees no word that this one could belong with."];
  const cell = cellOf([i, j]);
  const candidate = candidates.find(({ link }) => cellOf(link) === cell);
  const yours = userPart(pair, correction, cell);
  const parts = candidate && !("correction" in candidate.parts) ? candidate.parts : {};
  const sentences = [
    yours,
    modelPart(candidate, modelLinks(pair).get(cell), Boolean(yours)),
    reasons(parts, 1, "For it"),
    reasons(parts, -1, "Against it"),
  ];
  const words = [
    element("bdi", "", pair.source.words[i]),
    " – ",
    element("bdi", "", pair.target.words[j]),
  ];
  return [element("b", "", ...words), ": ", sentences.filter(Boolean).join(" ")];
}

/** While it is open, the explanation follows the cursor and the edits. */
class Why {
  isOpen = false;

  constructor(editor) {
    this.editor = editor;
  }

  toggle() {
    const isAimed = Boolean(page.current?.cursor || page.current?.word);
    if (!isAimed) page.say("Choose a word or a link first, with the arrow keys or a click.");
    this.isOpen = isAimed && !this.isOpen;
    this.show(page.current);
  }

  async show(card) {
    const isWanted = () =>
      this.isOpen && card && card === page.current && (card.cursor || card.word);
    const say = (...parts) => byId("why").replaceChildren(...parts);
    if (!isWanted()) return say();
    if (!card.candidates) say("Asking the model…");
    try {
      card.asked ??= askJson("POST", "why", { line: card.pair.line, version: page.listed.version });
      card.candidates = await card.asked;
      if (isWanted())
        say(...explanation(card, this.editor.saver.correctionOf(card.pair), card.candidates));
    } catch (error) {
      card.asked = null;
      if (!isWanted()) return;
      if (error.status === 409 && !page.loading) this.editor.reload();
      else say(error.message);
    }
  }
}
