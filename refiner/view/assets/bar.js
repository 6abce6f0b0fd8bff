// What the editor's bar always shows: whether the edits are saved, and how training goes.

function showSaving(editor) {
  const { queue, trouble } = editor.saver;
  const fault = trouble || editor.status.trouble;
  let text = editor.isEditable
    ? "All saved"
    : "To edit links, start the server with --corrections FILE.";
  if (queue.length)
    text = fault ? `${plural(queue.length, "edit")} not saved yet. ${fault}` : "Saving…";
  else if (fault) text = fault;
  byId("saving").textContent = editor.refusals.length && !fault ? "Not saved" : text;
  byId("saving").classList.toggle("failed", Boolean(fault || editor.refusals.length));
  const goOn = button("Go on editing", "Key: Esc", () => page.keys.get("Escape")());
  const refusals = editor.refusals.join(" ");
  if (byId("refusals").firstChild?.textContent !== refusals) {
    byId("refusals").replaceChildren(...(refusals ? [refusals, goOn] : []));
  }
  byId("undo").disabled = !editor.steps.done.length;
  byId("redo").disabled = !editor.steps.undone.length;
}

function showStatus(editor) {
  const { edited, checked, training } = editor.status.latest;
  const counts = `${counted(edited)} edited, ${counted(checked)} of them checked`;
  byId("counts").textContent = editor.isEditable ? counts : "";
  byId("retrain").disabled = Boolean(training.progress);
  showSaving(editor);
  const state = editor.status.training(page.listed?.version);
  // Buttons that were made anew at every poll would lose clicks.
  if (byId("training").dataset.state === JSON.stringify(state)) return;
  byId("training").dataset.state = JSON.stringify(state);
  const hasChanges = state.canClose && !state.isError && "changes" in editor.choices.show;
  const close = () => {
    editor.status.dismiss();
    showStatus(editor);
  };
  const parts = [
    state.text,
    hasChanges && button("Show what changed", "", () => page.inTurn(() => editor.showChanges())),
    state.hasNews && button("Update this page", "", () => editor.reload()),
    state.canClose && button("Close", "", close),
  ];
  byId("training").replaceChildren(...parts.filter(Boolean));
  byId("training").classList.toggle("failed", Boolean(state.isError));
}
