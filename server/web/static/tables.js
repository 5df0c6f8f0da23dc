// Sorts a table by any column, and filters its rows. A cell sorts by its data-value, or else by its text.
"use strict";

(() => {
  const words = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" });

  function compare(first, second) {
    if ("value" in first.dataset || "value" in second.dataset) {
      return Number(first.dataset.value ?? Number.MAX_VALUE) - Number(second.dataset.value ?? Number.MAX_VALUE);
    }
    return words.compare(first.textContent.trim(), second.textContent.trim());
  }

  function sortBy(table, heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const column = heading.cellIndex;
    const rows = [...table.tBodies[0].rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
    table.tBodies[0].replaceChildren(...rows);
  }

  document.querySelectorAll("table.sortable thead th").forEach((heading) => {
    if (heading.querySelector(".unseen")) return;
    const button = Object.assign(document.createElement("button"), { type: "button" });
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sortBy(heading.closest("table"), heading));
    heading.append(button);
  });

  document.querySelectorAll("input[data-filters]").forEach((input) => {
    const card = input.closest(".card");
    const nothing = Object.assign(document.createElement("p"), { className: "empty", hidden: true });
    nothing.textContent = "No row matches. Clear the filter to see them all.";
    card.querySelector(".scroll").after(nothing);
    input.addEventListener("input", () => {
      const wanted = input.value.trim().toLowerCase();
      const rows = [...card.querySelector("tbody").rows];
      for (const row of rows) row.hidden = !row.textContent.toLowerCase().includes(wanted);
      nothing.hidden = rows.some((row) => !row.hidden);
    });
  });
})();
