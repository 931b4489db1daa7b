// The panel beside the map. What it shows is in the address, so a link or Back brings it again.

import { abandon, dataOf, load } from "./dom.js";

const KINDS = ["user", "bus", "branch"];

export function connectPanel(panel, map) {
  const atFirst = [...panel.children];
  let mapFollows = false;

  function show(moves) {
    const query = new URLSearchParams(location.search);
    if (KINDS.some((kind) => query.has(kind))) {
      mapFollows = moves;
      load(panel, `${panel.dataset.panel}?${query}`);
    } else {
      abandon(panel);
      panel.replaceChildren(...atFirst);
      map.light(null);
    }
  }

  function light() {
    const lit = panel.querySelector("[data-lit]");
    map.light(lit && dataOf(lit), mapFollows);
    panel.scrollTop = 0;
  }

  function open(url, moves) {
    history.pushState(null, "", url);
    show(moves);
  }

  map.onPick = (kind, id) => {
    const url = new URL(location);
    KINDS.forEach((each) => url.searchParams.delete(each));
    url.searchParams.set(kind, id);
    open(url, false);
  };
  document.addEventListener("click", (event) => {
    const link = event.target.closest("main a[href]");
    if (link?.pathname !== location.pathname || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    open(link.href, true);
    panel.focus({ preventScroll: true });
    panel.scrollIntoView({ block: "nearest" });
  });
  panel.addEventListener("loaded", light);
  addEventListener("popstate", () => show(true));
  show(true);
}
