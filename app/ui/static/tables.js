// Tables that sort, filter and total all their rows, and draw one page of them.

import { dataOf, grouped, make } from "./dom.js";

const collator = new Intl.Collator("en", { numeric: true });
const valueOf = (cell) => (Array.isArray(cell) ? cell[0] : cell);
const isText = (column) => column.kind === "text" || column.kind === "status";

/** Money stays text, and is added in whole cents, so that no float rounds it. */
const withCommas = (text) => text.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));

function sum(rows, index) {
  const cents = rows.reduce((total, row) => total + BigInt((row[index] ?? "0").replace(".", "")), 0n);
  const digits = (cents < 0 ? -cents : cents).toString().padStart(3, "0");
  return `${cents < 0 ? "-" : ""}${digits.slice(0, -2)}.${digits.slice(-2)}`;
}

function shown(column, value) {
  if (value === null) return "–";
  if (column.kind === "status") return make("span", { className: `status ${value.toLowerCase()}` }, value);
  if (column.kind === "text") return value;
  if (typeof value === "string") return withCommas(value);
  return grouped(value, column.decimals) + (column.kind === "percent" ? "%" : "");
}

function drawCell(column, cell) {
  const content = shown(column, valueOf(cell));
  const linked = Array.isArray(cell) ? make("a", { href: cell[1] }, content) : content;
  return make("td", { className: isText(column) ? "" : "figure" }, linked);
}

function download(title, columns, rows) {
  // Text that a spreadsheet would run as a formula gets an apostrophe.
  const quoted = (text) => `"${text.replace(/^(?=\s*[=+\-@]|[\t\r])/, "'").replaceAll('"', '""')}"`;
  const written = (column, value) =>
    value === null ? "" : isText(column) ? quoted(value) : value + (column.kind === "percent" ? "%" : "");
  const lines = [
    columns.map((column) => quoted(column.title)),
    ...rows.map((row) => columns.map((column, index) => written(column, valueOf(row[index])))),
  ];
  const href = URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" }));
  make("a", { href, download: `${title}.csv` }).click();
}

export function drawTable(frame) {
  const { title, size, columns, rows } = dataOf(frame);
  let kept = rows;
  let first = 0;
  const body = make("tbody");
  const foot = make("tfoot");
  const count = make("span", { className: "soft" });
  const turn = (words, step) => make("button", { type: "button", onclick: () => draw(first + step) }, words);
  const [back, on] = [turn("Previous", -size), turn("Next", size)];
  const search = make("input", { type: "search", placeholder: "Filter", ariaLabel: `Filter ${title}`, oninput: filter });

  const heads = columns.map((column, index) => {
    const button = make("button", { type: "button", onclick: () => sort(index) }, column.title);
    return make("th", { scope: "col", className: isText(column) ? "" : "figure" }, button);
  });

  function sort(index) {
    const was = heads[index].ariaSort;
    const rises = was ? was === "descending" : isText(columns[index]);
    heads.forEach((head) => (head.ariaSort = null));
    heads[index].ariaSort = rises ? "ascending" : "descending";
    const compare = isText(columns[index]) ? collator.compare : (a, b) => a - b;
    rows.sort((one, other) => {
      const [a, b] = [valueOf(one[index]), valueOf(other[index])];
      return a === null || b === null ? (a === null) - (b === null) : compare(a, b) * (rises ? 1 : -1);
    });
    filter();
  }

  function filter() {
    const wanted = search.value.trim().toLowerCase();
    const holds = (cell, index) => isText(columns[index]) && valueOf(cell)?.toLowerCase().includes(wanted);
    kept = wanted ? rows.filter((row) => row.some(holds)) : rows;
    if (rows.length > 1 && columns.some((column) => column.summed)) {
      const totals = columns.map((column, index) => (column.summed ? drawCell(column, sum(kept, index)) : make("td")));
      totals[0] = make("th", { scope: "row" }, wanted ? "Subtotal" : "Total");
      foot.replaceChildren(make("tr", {}, ...totals));
    }
    draw(0);
  }

  function draw(start) {
    first = start;
    const page = kept.slice(first, first + size);
    body.replaceChildren(...page.map((row) => make("tr", {}, ...row.map((cell, index) => drawCell(columns[index], cell)))));
    back.hidden = on.hidden = kept.length <= size;
    back.disabled = first === 0;
    on.disabled = first + size >= kept.length;
    count.textContent = on.hidden
      ? `${grouped(kept.length)} row${kept.length === 1 ? "" : "s"}`
      : `${grouped(first + 1)}–${grouped(first + page.length)} of ${grouped(kept.length)}`;
  }

  const table = make("table", { ariaLabel: title }, make("thead", {}, make("tr", {}, ...heads)), body, foot);
  const save = make("button", { type: "button", title: "These rows, as a file for Excel", onclick: () => download(title, columns, kept) }, "CSV");
  search.hidden = rows.length <= Math.min(size, 10);
  frame.replaceChildren(make("div", { className: "scroll" }, table), make("div", { className: "pager" }, count, back, on, save));
  frame.prepend(search);
  filter();
}
