// Forms that show they are working, a button that copies a secret, and live progress.
"use strict";

(() => {
  const POLL_MS = 1000;

  document.querySelectorAll("form[method=post], form[data-slow]").forEach((form) =>
    form.addEventListener("submit", (event) => {
      const busy = form.getAttribute("aria-busy") === "true";
      if (busy || (form.dataset.confirm && !confirm(form.dataset.confirm))) return event.preventDefault();
      form.setAttribute("aria-busy", "true");
    }),
  );

  // The back button can restore a page as it was left, in the middle of a submission.
  addEventListener("pageshow", () =>
    document.querySelectorAll("form[aria-busy]").forEach((form) => form.removeAttribute("aria-busy")),
  );

  // The clipboard is open only to pages that came over HTTPS or from this machine.
  document.querySelectorAll("[data-copies]").forEach((button) => {
    button.hidden = !navigator.clipboard;
    button.addEventListener("click", async () => {
      await navigator.clipboard.writeText(document.querySelector(".secret").textContent);
      button.textContent = "Copied";
    });
  });

  async function watch(panel) {
    const stage = panel.querySelector("[role=status]");
    try {
      const answer = await fetch(panel.dataset.progress, { headers: { Accept: "application/json" } });
      // The page itself explains a session that has ended, or an analysis that has gone.
      if ([401, 403, 404].includes(answer.status)) return location.reload();
      if (!answer.ok) throw new Error(answer.statusText);
      const progress = await answer.json();
      if (progress.finished) return location.reload();
      panel.querySelector("progress").value = progress.fraction;
      if (stage.textContent !== progress.stage) stage.textContent = progress.stage;
    } catch {
      stage.textContent = "The server is not answering. The work is kept, and this page keeps trying.";
    }
    setTimeout(() => watch(panel), POLL_MS);
  }

  document.querySelectorAll("[data-progress]").forEach(watch);
})();
