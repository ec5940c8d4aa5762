// On a phone, a table too wordy or too wide for its columns is shown as cards: see book.css.
addEventListener("DOMContentLoaded", () => {
  // Maths counts for ten letters, whether or not it has been typeset yet.
  const length = (cell) => [...cell.querySelectorAll(".math")].reduce(
    (total, math) => total + 10 - math.textContent.length, cell.textContent.length);

  function prepare(table) {
    // Some browsers forget that a table is one when its layout changes, unless they are told.
    table.role = "table";
    for (const row of table.rows) {
      row.role = "row";
      for (const cell of row.cells) {
        const heading = table.tHead.rows[0].cells[cell.cellIndex];
        cell.role = cell === heading ? "columnheader" : cell.matches("th") ? "rowheader" : "cell";
        if (length(heading) && length(cell)) cell.dataset.heading = heading.textContent.trim();
      }
    }
  }

  function isWordy(table) {
    const rows = [...table.tBodies[0].rows], columns = [...table.tHead.rows[0].cells];
    const long = columns.filter((_, k) => rows.some((row) => length(row.cells[k]) > 30));
    return long.length >= (columns.length > 2 ? 1 : 2);
  }

  // A table of results keeps its columns for as long as they fit. It has no width while folded.
  function fit(table) {
    table.classList.remove("cards");
    table.classList.toggle("cards", table.offsetWidth > table.parentElement.clientWidth);
  }

  for (const table of document.querySelectorAll("article table:has(thead)")) {
    prepare(table);
    if (table.matches(".results")) {
      new ResizeObserver(() => requestAnimationFrame(() => fit(table))).observe(table.parentElement);
    } else {
      table.classList.toggle("cards", isWordy(table));
    }
  }
});
