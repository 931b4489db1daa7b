// Brings each page's parts to life.

import { load } from "./dom.js";
import { watchForms } from "./forms.js";
import { steerImport } from "./imports.js";
import { GridMap } from "./map.js";
import { connectPanel } from "./panel.js";
import { drawTable } from "./tables.js";

const drawTables = (within) => within.querySelectorAll("[data-table]").forEach(drawTable);

drawTables(document);
document.addEventListener("loaded", (event) => drawTables(event.target));
watchForms();
document.body.classList.add("ready");
document.querySelectorAll("[data-import]").forEach(steerImport);
document.querySelectorAll("[data-load]").forEach((each) => load(each, each.dataset.load));
for (const frame of document.querySelectorAll("[data-map]")) {
  const map = new GridMap(frame);
  document.querySelectorAll("[data-panel]").forEach((panel) => connectPanel(panel, map));
}
