// Finding words in any script. view/searching.py does the same for the server, and says why.

const IGNORED = /(?![\u0900-\u109f\u1780-\u17ff\u3099\u309a])\p{Mn}|[\p{Cf}\u0640\u093c]/gu;
const ALIKE = { ς: "σ", ی: "ي", ى: "ي", ک: "ك", ٱ: "ا", "’": "'", "“": '"', "”": '"', "„": '"' };
const ANY_ALIKE = new RegExp(`[${Object.keys(ALIKE).join("")}]`, "g");
const UNSPACED = /[\u0e00-\u109f\u1780-\u17ff\u3000-\u30ff\u3400-\u9fff\u{20000}-\u{3ffff}]/u;

const fold = (text) =>
  /^[\0-\x7f]*$/.test(text)
    ? text.toLowerCase()
    : text
        .normalize("NFKD")
        .toUpperCase()
        .toLowerCase()
        .replace(IGNORED, "")
        .replace(ANY_ALIKE, (letter) => ALIKE[letter])
        .normalize("NFC");

const searchText = (source, target) => fold(` ${source.join(" ")} \n ${target.join(" ")} `);

function patternsOf(query) {
  const escaped = (letter) => letter.replace(/[\\^$.*+?()[\]{}|/]/, "\\$&");
  return [...fold(query).matchAll(/"([^"]+)"|(\S+)/g)].flatMap(([, quoted, bare]) => {
    const letters = [...(quoted ?? bare).replace(/\s/g, "")].map(escaped);
    if (!letters.length) return [];
    const loose = letters.join(" ?");
    if (UNSPACED.test(quoted ?? bare)) return new RegExp(loose, "gu");
    return new RegExp(` ${loose}(?= )` + (quoted ? "" : `|${letters.join("")}`), "gu");
  });
}

/** Say of each word whether a pattern matches in it. */
function foundIn(words, patterns) {
  if (!patterns.length) return [];
  const folded = words.map(fold);
  const matches = patterns.flatMap((pattern) => [...` ${folded.join(" ")} `.matchAll(pattern)]);
  let end = 0;
  return folded.map((word) => {
    const start = end + 1;
    end = start + word.length;
    return matches.some((match) => match.index < end && match.index + match[0].length > start);
  });
}
