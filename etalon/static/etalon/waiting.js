// Follows a run, and shows its result as soon as it has one.
const waiting = document.querySelector("[data-state-url]");
const since = Date.now();

async function follow() {
  try {
    const run = await (await fetch(waiting.dataset.stateUrl)).json();
    if (run.finished) return location.reload();
    if (run.progress) waiting.querySelector("progress").value = run.progress;
    for (const part of waiting.querySelectorAll("[data-when]")) {
      part.hidden = part.dataset.when !== run.state || Date.now() - since < Number(part.dataset.after || 0);
    }
  } catch {
    // The server is restarting; the run is safe in the database.
  }
  setTimeout(follow, Math.min(3000, 250 + (Date.now() - since) / 10));
}
follow();
