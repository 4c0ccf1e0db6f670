// What only the browser can know or do.
if (!window.varplanListens) {
  window.varplanListens = true;

  // A table sends an edit a moment after its cell closes. A click in that moment would overtake the edit, or leave the
  // page and lose it. So such a click waits.
  const WAIT_MS = 450;
  const TABLE = '[data-testid="stDataFrame"], #portal';
  let editedAt = -Infinity;
  const noteEdit = (event) => {
    const isCellOpen = document.querySelector("#portal textarea");
    const isInTable = event.type !== "pointerdown" && event.target.closest?.(TABLE);
    if (isCellOpen || isInTable) editedAt = performance.now();
  };
  for (const type of ["pointerdown", "keydown", "paste", "click"]) window.addEventListener(type, noteEdit, true);
  window.addEventListener("click", (event) => {
    const control = event.target.closest?.("button, a");
    if (!event.isTrusted || !control || control.closest(TABLE) || performance.now() - editedAt > WAIT_MS) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    setTimeout(() => control.click(), WAIT_MS);
  }, true);

  // A box in a fold is there only once the fold has opened.
  window.varplanFocus = (key, triesLeft = 30) => {
    const box = document.querySelector(`.st-key-${key} input`);
    box?.focus();
    if (box && document.activeElement === box) setTimeout(() => box.scrollIntoView({ block: "center" }), WAIT_MS);
    else if (triesLeft) setTimeout(() => window.varplanFocus(key, triesLeft - 1), 100);
  };

  // Tabs share one study, so a tab that comes to the front asks whether it has changed meanwhile.
  const catchUp = () => document.hidden || document.querySelector(".st-key-catch-up button")?.click();
  document.addEventListener("visibilitychange", catchUp);
  window.addEventListener("focus", catchUp);
}
