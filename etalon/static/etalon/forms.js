// A double click sends a form once. The server refuses duplicates too; this spares the second request.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  if (Date.now() - Number(form.dataset.sentAt || 0) < 1500) event.preventDefault();
  else form.dataset.sentAt = Date.now();
});
