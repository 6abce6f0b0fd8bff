// The edits that can be undone and redone. They outlast a reload, but not their tab.

const MOST_STEPS = 500;

/**
 * A step is { place, cell, version, before, after }: where, at which link if any, under which model,
 * and two corrections.
 */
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
    for (const name of ["done", "undone"])
      this[name] = this[name].filter((s) => keyOf(s.after) !== key);
  }

  /**
   * An edit that brings back an earlier look brings back that correction, and so leaves no trace.
   * Only steps under the same model count: to one that has learned an edit, its lack looks the same.
   */
  earlierLike(pair, correction, version) {
    const [key, effect] = [keyOf(correction), effectOf(pair, correction)];
    const own = this.done.filter((step) => step.version === version && keyOf(step.before) === key);
    return own.findLast(({ before }) => effectOf(pair, before) === effect)?.before;
  }
}
