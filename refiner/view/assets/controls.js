// From clicks, keys and changes of the window to what the Page does.

function listenToControls(page) {
  const on = (id, type, action) => byId(id).addEventListener(type, action);
  on("search", "input", () =>
    page.inTurn(async () => {
      const search = byId("search").value;
      if (search === page.place.search || /^#\d*$/.test(search)) return;
      // Back leaves a search in one step, and not letter by letter.
      await page.open({ search }, { isNewStep: !page.isTyping });
      page.isTyping = document.activeElement === byId("search");
    }),
  );
  on("search", "blur", () => (page.isTyping = false));
  for (const id of ["search", "line"]) {
    on(id, "keydown", (event) => {
      if (event.key !== "Enter" || event.isComposing) return;
      const { value } = event.target;
      const line = (id === "line" ? /^\s*#?(\d{1,9})\s*$/ : /^#(\d{1,9})$/).exec(value);
      if (!line && id === "line") return page.say("Type the number of a line.", { isError: true });
      if (line) page.inTurn(() => page.goToLine(Number(line[1])));
      byId("line").value = "";
      page.focusPairs();
    });
  }
  for (const id of ["show", "order"]) {
    on(id, "change", ({ target: { value } }) => page.inTurn(() => page.open({ [id]: value })));
  }
  for (const id of ["colouring", "layout"])
    on(id, "change", () => page.redrawAs({ [id]: byId(id).value }));
  on("arcs", "change", () => page.redrawAs({}));
  on("previous", "click", () =>
    page.inTurn(async () => {
      await page.turn(false);
      page.choose(page.cards[0]);
      window.scrollTo(0, 0);
    }),
  );
  on("next", "click", () => page.inTurn(() => page.turn(true)));
}

function listenToWindow(page) {
  window.addEventListener("popstate", () => {
    const place = page.placeInAddress();
    [byId("search").value, page.isTyping] = [place.search, false];
    page.say();
    page.inTurn(() => page.open(place, { isNewStep: false }));
  });
  history.scrollRestoration = "manual";
  document.addEventListener("keydown", (event) => routeKey(page, event));
  document.addEventListener("click", (event) => routeClick(page, event), true);
  let isPointerUsed = false;
  for (const type of ["pointerdown", "wheel", "keydown"]) {
    document.addEventListener(type, () => (isPointerUsed = type !== "keydown"), true);
  }
  // A control that kept the focus after a click would take the next Space or letter for itself.
  for (const [type, controls] of [
    ["click", "button, [type=checkbox], summary"],
    ["change", "select"],
  ]) {
    document.addEventListener(type, ({ target }) => {
      if (isPointerUsed && target === document.activeElement && target.matches(controls))
        page.focusPairs();
    });
  }
  for (const type of ["input", "submit"]) document.addEventListener(type, () => page.say(), true);

  const measure = () => ({
    width: byId("pairs").clientWidth,
    toolbar: byId("toolbar").offsetHeight,
    bar: byId("bar").offsetHeight,
  });
  let before = measure();
  const observer = new ResizeObserver(() => {
    const now = measure();
    const isSticky = getComputedStyle(byId("toolbar")).position === "sticky";
    const { style } = document.documentElement;
    style.setProperty("--toolbar", `${isSticky ? now.toolbar : 0}px`);
    style.setProperty("--bar", `${now.bar}px`);
    // Uncover a cursor that a bar has grown over, but not one that the user has scrolled from.
    const [top, bottom] = page.visibleBand();
    const earlierBand = [top - (now.toolbar - before.toolbar), bottom + (now.bar - before.bar)];
    const card = !isPointerUsed && page.current;
    if (now.width !== before.width) requestAnimationFrame(() => page.draw());
    else if (card?.cursor && card.isInView(true, earlierBand)) card.revealCursor();
    before = now;
  });
  for (const id of ["toolbar", "bar"]) observer.observe(byId(id));
}

function routeClick(page, event) {
  if (!byId("bar").contains(event.target) || event.target.closest("nav")) page.say();
  const card = page.cards.find(({ article }) => article.contains(event.target));
  if (card) page.choose(card);
  if (event.target.closest(".uses-aim")) return;
  if (!card?.body.contains(event.target)) return page.current?.aim();
  const link = card.click(event);
  if (link) page.source.clicked?.(card, link);
}

function routeKey(page, event) {
  const { target, ctrlKey, metaKey, altKey, shiftKey } = event;
  if (event.key === "Escape" && target.matches("input, select, button")) {
    event.preventDefault(); // It would also empty the search box.
    page.focusPairs();
  }
  const isOwn = target.matches("button, summary, [type=checkbox]")
    ? [" ", "Enter"].includes(event.key)
    : target.matches("input, select");
  if ((isOwn && event.key !== "Escape") || altKey) return;
  // On a keyboard of another script, a key counts by its place.
  const isForeign = /^[^\0-\x7f]$/.test(event.key) && event.code.startsWith("Key");
  const letter = isForeign ? event.code.slice(3) : event.key;
  const modifiers = ctrlKey || metaKey ? `Ctrl+${shiftKey ? "Shift+" : ""}` : "";
  const key = modifiers + (letter.length === 1 ? letter.toLowerCase() : letter);
  if (!page.keys.has(key)) return;
  event.preventDefault();
  if (target.matches("button, summary, input")) page.focusPairs();
  page.say();
  page.keys.get(key)(key, event);
}
