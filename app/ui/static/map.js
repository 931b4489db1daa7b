// The map: a canvas that draws only what is in view, so that 10,000 buses move as 24 do.

import { dataOf, grouped, make } from "./dom.js";

// Viridis and Okabe and Ito's colours, as in the reports.
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const [PAYS, EARNS, INK, WIRE] = ["#D55E00", "#0072B2", "#1F2933", "#A3ADB8"];
const MOST_LABELS = 130;

function shade(fraction) {
  const step = Math.min(Math.floor(fraction * 4), 3);
  const mixed = RAMP[step].map((low, part) => low + (RAMP[step + 1][part] - low) * (fraction * 4 - step));
  return `rgb(${mixed.map(Math.round)})`;
}

const largest = (values) => values.reduce((most, each) => Math.max(most, Math.abs(each)), 0) || 1;

export class GridMap {
  onPick = () => {};
  lit = null;

  constructor(frame) {
    Object.assign(this, { frame, layers: [] }, dataOf(frame));
    this.canvas = frame.querySelector("canvas");
    this.tip = frame.querySelector(".tip");
    this.all = this.buses.id.map((_, bus) => bus);
    const seen = new Map();
    // Parallel circuits bow apart, so that each can be clicked.
    this.bow = this.branches.from.map((from, branch) => {
      const to = this.branches.to[branch];
      const ends = `${Math.min(from, to)} ${Math.max(from, to)}`;
      const earlier = seen.get(ends) ?? 0;
      seen.set(ends, earlier + 1);
      return Math.ceil(earlier / 2) * (earlier % 2 ? 1 : -1) * (from < to ? 1 : -1);
    });
    this.colour(0);
    this.resize();
    this.listen();
  }

  resize() {
    const { clientWidth, clientHeight } = this.canvas;
    if (clientWidth === this.width && clientHeight === this.height) return;
    [this.width, this.height] = [clientWidth, clientHeight];
    [this.canvas.width, this.canvas.height] = [clientWidth * devicePixelRatio, clientHeight * devicePixelRatio];
    this.wholeScale = undefined;
    this.fit(this.all);
    this.wholeScale = this.scale;
  }

  /** Colours go by rank, so that a few extreme rates do not leave all the others alike. */
  colour(index) {
    const layer = (this.layer = this.layers[index]);
    this.rated = this.all.filter((bus) => layer && layer.rate[bus] !== null);
    this.bySize = this.all.toSorted((a, b) => (layer ? layer.mw[b] - layer.mw[a] : 0));
    if (!this.rated.length) return;
    const rates = this.rated.map((bus) => layer.rate[bus]).sort((a, b) => a - b);
    const stops = [0, 1, 2, 3, 4].map((step) => rates[Math.round(((rates.length - 1) * step) / 4)]);
    const isFlat = stops[4] - stops[0] <= 1e-4 * largest(stops);
    const mostMw = largest(layer.mw);
    this.size = layer.mw.map((mw) => 0.4 + 0.6 * Math.sqrt(mw / mostMw));
    const rank = new Map(rates.map((rate, place) => [rate, isFlat ? 0.5 : place / (rates.length - 1)]));
    this.fill = layer.rate.map((rate) => (rate === null ? null : shade(rank.get(rate))));
    const key = this.frame.querySelector(".scale");
    key.hidden = false;
    key.classList.toggle("flat", isFlat);
    key.firstElementChild.textContent = layer.title;
    const labels = (isFlat ? [stops[2]] : stops).map((stop) => grouped(stop, largest(stops) < 100 ? 2 : 0));
    key.lastElementChild.replaceChildren(...labels.map((label) => make("span", {}, label)));
  }

  /** Brings these buses into view. One alone gets about a hundred neighbours around it. */
  fit(buses) {
    const [across, down] = [this.buses.x, this.buses.y].map((axis) =>
      buses.reduce(([low, high], bus) => [Math.min(low, axis[bus]), Math.max(high, axis[bus])], [1, 0]),
    );
    const closest = this.wholeScale ? this.wholeScale * Math.max(2.5, Math.sqrt(this.all.length / 100)) : 1e4;
    const room = [(this.width - 130) / (across[1] - across[0]), (this.height - 150) / (down[1] - down[0])];
    this.scale = Math.max(Math.min(...room, closest), 1);
    this.left = this.width / 2 - 15 - (this.scale * (across[0] + across[1])) / 2;
    this.top = this.height / 2 - 8 - (this.scale * (down[0] + down[1])) / 2;
    this.redraw();
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const scale = Math.min(Math.max(this.scale * factor, this.wholeScale / 2), this.wholeScale * 5000);
    this.left = x - ((x - this.left) * scale) / this.scale;
    this.top = y - ((y - this.top) * scale) / this.scale;
    this.scale = scale;
    this.redraw();
  }

  move(right, down) {
    this.left += right;
    this.top += down;
    this.redraw();
  }

  /** `lit` has an amount for some ids of buses and of branches. */
  light(lit, follows) {
    const byIndex = (ids, amounts) =>
      new Map(ids.flatMap((id, index) => (Object.hasOwn(amounts, id) ? [[index, amounts[id]]] : [])));
    this.lit = lit && { buses: byIndex(this.buses.id, lit.buses), branches: byIndex(this.branches.id, lit.branches) };
    if (lit && follows) {
      const main = (amounts) => {
        const least = largest([...amounts.values()]) / 5;
        return [...amounts.keys()].filter((index) => Math.abs(amounts.get(index)) >= least);
      };
      const buses = [...main(this.lit.buses), ...main(this.lit.branches).flatMap((branch) => this.ends(branch))];
      if (buses.length) this.fit(this.all.length > 150 ? buses : this.all);
    }
    this.redraw();
  }

  ends = (branch) => [this.branches.from[branch], this.branches.to[branch]];
  at = (bus) => [this.left + this.scale * this.buses.x[bus], this.top + this.scale * this.buses.y[bus]];

  /** A branch's start, middle and end on the screen. */
  course(branch) {
    const [[x1, y1], [x2, y2]] = this.ends(branch).map(this.at);
    const length = Math.hypot(x2 - x1, y2 - y1) || 1;
    const aside = (this.bow[branch] * Math.min(7, length / 6)) / length;
    return [x1, y1, (x1 + x2) / 2 + aside * (y2 - y1), (y1 + y2) / 2 - aside * (x2 - x1), x2, y2];
  }

  radius(bus) {
    const room = Math.min(Math.max((120 * (this.scale / this.wholeScale) ** 0.75) / Math.sqrt(this.all.length), 2.2), 14);
    return this.fill?.[bus] ? room * this.size[bus] : Math.min(room * 0.35, 3.5);
  }

  redraw() {
    this.due ??= requestAnimationFrame(() => {
      this.due = null;
      const pen = this.canvas.getContext("2d");
      pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
      pen.clearRect(0, 0, this.width, this.height);
      const inView = this.bySize.filter((bus) => {
        const [x, y] = this.at(bus);
        return x > -15 && y > -15 && x < this.width + 15 && y < this.height + 15;
      });
      this.drawBranches(pen, inView.length > 500);
      this.drawBuses(pen, inView);
      this.drawLabels(pen, inView);
    });
  }

  drawBranches(pen, isCrowded) {
    const stroke = (branch) => {
      const [x1, y1, x, y, x2, y2] = this.course(branch);
      if (Math.max(x1, x2) < 0 || Math.max(y1, y2) < 0 || Math.min(x1, x2) > this.width || Math.min(y1, y2) > this.height) return;
      pen.beginPath();
      pen.moveTo(x1, y1);
      if (this.bow[branch]) pen.lineTo(x, y);
      pen.lineTo(x2, y2);
      pen.stroke();
    };
    Object.assign(pen, { strokeStyle: WIRE, lineWidth: isCrowded ? 0.6 : 1.4, lineCap: "butt", globalAlpha: this.lit ? 0.6 : 1 });
    this.bow.forEach((_, branch) => stroke(branch));
    const most = largest([...(this.lit?.branches.values() ?? [])]);
    for (const [branch, amount] of this.lit?.branches ?? []) {
      const weight = Math.sqrt(Math.abs(amount) / most);
      if (weight < 0.03) continue;
      Object.assign(pen, { strokeStyle: amount < 0 ? EARNS : PAYS, lineWidth: 0.8 + 6.5 * weight, lineCap: "round" });
      pen.globalAlpha = Math.min(0.2 + 1.6 * weight, 1);
      stroke(branch);
    }
  }

  drawBuses(pen, inView) {
    const isCrowded = inView.length > 500;
    const dot = (bus, radius, fill, isEdged) => {
      pen.beginPath();
      pen.arc(...this.at(bus), radius, 0, 2 * Math.PI);
      pen.fillStyle = fill;
      pen.fill();
      if (isEdged) pen.stroke();
    };
    Object.assign(pen, { strokeStyle: INK, lineWidth: 0.7, globalAlpha: this.lit ? 0.35 : 1 });
    for (const bus of inView) {
      if (!this.fill?.[bus] && !(isCrowded && this.rated.length)) dot(bus, this.radius(bus), isCrowded ? EARNS : "white", !isCrowded);
    }
    for (const bus of inView) if (this.fill?.[bus]) dot(bus, this.radius(bus), this.fill[bus], !isCrowded);
    Object.assign(pen, { strokeStyle: "white", lineWidth: 1, globalAlpha: 1 });
    const most = largest([...(this.lit?.buses.values() ?? [])]);
    for (const [bus, amount] of this.lit?.buses ?? []) {
      const radius = 11 * Math.sqrt(Math.abs(amount) / most);
      if (radius > 1.2) dot(bus, radius, amount < 0 ? EARNS : INK, true);
    }
  }

  /** The largest first, and none where another stands. */
  drawLabels(pen, inView) {
    const isCrowded = inView.length > MOST_LABELS;
    const lit = [...(this.lit?.buses ?? [])].sort((a, b) => b[1] - a[1]).slice(0, 5).map(([bus]) => bus);
    const taken = isCrowded ? [] : inView.map((bus) => [...this.at(bus).map((each) => each - 4), 8, 8]);
    Object.assign(pen, { font: "11.5px system-ui, sans-serif", fillStyle: INK, strokeStyle: "white", lineWidth: 3, lineJoin: "round" });
    for (const bus of new Set([...lit, ...(isCrowded ? [] : inView)])) {
      const [x, y] = this.at(bus);
      const words = this.buses.name[bus].replace(/(?<=.) \([^()]*\)$/, "").slice(0, 24);
      const [width, gap] = [pen.measureText(words).width, (lit.includes(bus) ? 11 : Math.max(this.radius(bus), 3)) + 3];
      const isFree = (left) => !taken.some(([a, b, w, h]) => left < a + w && a < left + width && y - 7 < b + h && b < y + 7);
      const left = [x + gap, x - gap - width].find(isFree);
      if (left === undefined) continue;
      taken.push([left, y - 7, width, 14]);
      pen.strokeText(words, left, y + 4);
      pen.fillText(words, left, y + 4);
    }
  }

  /** The bus, or else the branch, under a point. */
  under(x, y) {
    const nearest = (items, distance, reach) => {
      let best = null;
      items.forEach((_, index) => {
        const away = distance(index);
        if (away < reach) [best, reach] = [index, away];
      });
      return best;
    };
    const toBus = (bus) => {
      const [bx, by] = this.at(bus);
      const away = Math.hypot(bx - x, by - y);
      return away > this.radius(bus) + 2 ? Infinity : away + (this.fill?.[bus] ? 0 : 3);
    };
    const toLine = (x1, y1, x2, y2) => {
      const along = ((x - x1) * (x2 - x1) + (y - y1) * (y2 - y1)) / ((x2 - x1) ** 2 + (y2 - y1) ** 2 || 1);
      const part = Math.min(Math.max(along, 0), 1);
      return Math.hypot(x1 + part * (x2 - x1) - x, y1 + part * (y2 - y1) - y);
    };
    const toBranch = (branch) => {
      const points = this.course(branch);
      return Math.min(toLine(...points.slice(0, 4)), toLine(...points.slice(2)));
    };
    const bus = nearest(this.all, toBus, Infinity);
    if (bus !== null) return { kind: "bus", index: bus, of: this.buses };
    const branch = nearest(this.bow, toBranch, 6);
    return branch === null ? null : { kind: "branch", index: branch, of: this.branches };
  }

  hover(x, y) {
    const found = this.under(x, y);
    this.tip.hidden = !found;
    this.canvas.style.cursor = found ? "pointer" : "";
    if (!found) return;
    const isRated = found.kind === "bus" && this.fill?.[found.index];
    const rate = isRated ? `: ${grouped(this.layer.rate[found.index])} per MW, ${grouped(this.layer.mw[found.index], 1)} MW` : "";
    this.tip.textContent = found.of.name[found.index] + rate;
    this.tip.style.translate = `${Math.max(Math.min(x + 12, this.width - this.tip.offsetWidth - 4), 0)}px ${y + 16}px`;
  }

  find(search) {
    const wanted = search.value.trim().toLowerCase();
    const list = this.frame.querySelector(".found");
    const hits = Object.entries({ bus: this.buses, branch: this.branches }).flatMap(([kind, of]) =>
      of.name.flatMap((name, index) => (wanted && name.toLowerCase().includes(wanted) ? [{ kind, of, index }] : [])),
    );
    const isExact = ({ of, index }) => of.id[index].toLowerCase() === wanted;
    const buttons = hits.sort((a, b) => isExact(b) - isExact(a)).slice(0, 8).map(({ kind, of, index }) => {
      const onclick = () => {
        search.value = "";
        list.replaceChildren();
        this.fit(kind === "bus" ? [index] : this.ends(index));
        this.light({ buses: {}, branches: {}, [kind === "bus" ? "buses" : "branches"]: { [of.id[index]]: 1 } });
        this.onPick(kind, of.id[index]);
      };
      return make("button", { onclick }, `${kind === "bus" ? "Bus" : "Branch"} ${of.name[index]}`);
    });
    list.replaceChildren(...(wanted && !hits.length ? [make("p", {}, "Nothing has that name.")] : buttons));
  }

  listen() {
    const { canvas, frame } = this;
    let held = null;
    canvas.onpointerdown = (event) => {
      held = { x: event.offsetX, y: event.offsetY, moved: 0 };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
      if (!held) return this.hover(x, y);
      this.tip.hidden = true;
      this.move(x - held.x, y - held.y);
      held = { x, y, moved: held.moved + Math.hypot(x - held.x, y - held.y) };
    };
    canvas.onpointerup = (event) => {
      const found = held?.moved < 5 && this.under(event.offsetX, event.offsetY);
      held = null;
      if (found) this.onPick(found.kind, found.of.id[found.index]);
    };
    canvas.onpointercancel = canvas.onpointerleave = () => ([held, this.tip.hidden] = [null, true]);
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.tip.hidden = true;
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.003)), event.offsetX, event.offsetY);
    };
    canvas.onkeydown = (event) => {
      const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      if (!step) return;
      event.preventDefault();
      this.move(...step);
    };
    for (const button of frame.querySelectorAll("[data-zoom]")) {
      const factor = Number(button.dataset.zoom);
      button.onclick = () => (factor ? this.zoom(factor) : this.fit(this.all));
    }
    frame.querySelector("input").oninput = ({ target }) => this.find(target);
    frame.querySelector("select")?.addEventListener("change", ({ target }) => {
      this.colour(target.selectedIndex);
      this.redraw();
    });
    new ResizeObserver(() => this.resize()).observe(canvas);
  }
}
