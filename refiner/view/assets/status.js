// Where the server stands: its counts, its training, and whether it answers at all.

const POLL_MILLISECONDS = { idle: 3000, training: 400 };

class ServerStatus {
  trouble = "";

  /** `changed()` is called after each answer or failure. */
  constructor(first, changed) {
    Object.assign(this, { latest: first, changed, asked: 0 });
    if (!first.training.progress) this.dismiss();
    this.schedule();
  }

  schedule() {
    const pause = POLL_MILLISECONDS[this.latest.training.progress ? "training" : "idle"];
    this.timer = setTimeout(() => this.refresh(), pause);
  }

  async refresh() {
    clearTimeout(this.timer);
    const turn = ++this.asked;
    const answer = await askJson("GET", "status").catch((error) => error);
    if (turn !== this.asked) return;
    this.trouble = answer instanceof Error ? answer.message : "";
    if (!this.trouble) this.latest = answer;
    this.schedule();
    this.changed();
  }

  /** What is to be said of training: its progress, or the outcome of a run that this tab saw. */
  training(shownVersion) {
    const {
      version,
      training: { progress, error, notices, run },
    } = this.latest;
    const isNew = run !== "" && run !== this.dismissed;
    if (progress) return { text: this.trouble ? "" : `Retraining (${progress})` };
    if (isNew && error)
      return { text: `Retraining failed. ${error}`, isError: true, canClose: true };
    const hasNews = shownVersion !== undefined && version !== shownVersion;
    if (!isNew) return { text: hasNews ? "The server has a new model." : "", hasNews };
    return { text: ["Retrained.", ...notices].join(" "), hasNews, canClose: true };
  }

  dismiss() {
    this.dismissed = this.latest.training.run;
  }
}
