// The edits that can be undone and redone. They outlast a reload, but not their tab.

const MOST_STEPS = 500;

/** A step is { place, before, after }: where it was made, and the pair's two corrections. */
class Steps {
  done = [];
  undone = [];

  constructor() {
    try {
      Object.assign(this, JSON.parse(sessionStorage.getItem(location.pathname)));
    } catch {} // A browser may forbid storage. Then they last until the page is left.
    window.addEventListener("pagehide", () => {
      const [done, undone] = [this.done, this.undone].map((steps) => steps.slice(-MOST_STEPS));
      sessionStorage.setItem(location.pathname, JSON.stringify({ done, undone }));
    });
  }

  add(step) {
    this.done.push(step);
    this.undone = [];
  }

  forget(key) {
    for (const name of ["done", "undone"]) this[name] = this[name].filter((s) => keyOf(s.after) !== key);
  }

  /** An edit that brings back an earlier look brings back that correction, and so leaves no trace. */
  earlierLike(pair, correction) {
    const [key, effect] = [keyOf(correction), effectOf(pair, correction)];
    const isLike = ({ before }) => keyOf(before) === key && effectOf(pair, before) === effect;
    return this.done.findLast(isLike)?.before;
  }
}
