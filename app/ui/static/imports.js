// The import page: every change asks for a new preview, and the menus fill the steering fields.

import { abandon, dataOf, load, make } from "./dom.js";

export function steerImport(form) {
  const menus = dataOf(form);
  const preview = form.querySelector(".preview");
  const atFirst = [...preview.children];
  const list = form.querySelector(".corrections ul");
  /** By what they are about: the steering field, a name within it, its value, and words for it. */
  const corrections = new Map();

  function fillFields() {
    const fields = { columns: {}, skip: [], units: {}, header_rows: {} };
    for (const { field, name, value } of corrections.values()) {
      if (field === "skip") fields.skip.push(name);
      else if (field === "columns") (fields.columns[value] ??= []).push(name);
      else fields[field][name] = value;
    }
    for (const [name, value] of Object.entries(fields)) {
      form.elements[name].value = Object.keys(value).length ? JSON.stringify(value) : "";
    }
  }

  async function refresh() {
    fillFields();
    list.parentElement.hidden = !corrections.size;
    list.replaceChildren(
      ...[...corrections].map(([key, { words }]) => {
        const onclick = () => corrections.delete(key) && refresh();
        return make("li", {}, words, make("button", { type: "button", onclick }, "Undo"));
      }),
    );
    form.querySelector(".reply").replaceChildren();
    if (![...form.querySelectorAll("[type=file]")].some((input) => input.files.length)) {
      abandon(preview);
      preview.replaceChildren(...atFirst);
      return;
    }
    const opened = [...preview.querySelectorAll(".reading[open]")].map((each) => each.dataset.place);
    await load(preview, `${form.getAttribute("action")}/preview`, { method: "POST", body: new FormData(form) });
    for (const table of preview.querySelectorAll(".reading")) table.open ||= opened.includes(table.dataset.place);
  }

  function correct(control) {
    const { place } = control.closest(".reading").dataset;
    const { column, header } = control.closest("tr")?.dataset ?? {};
    const { steer } = control.dataset;
    const { value } = control;
    const set = (field, name, given, words) => corrections.set(`${steer} ${name}`, { field, name, value: given, words });
    if (steer === "skip") set("skip", place, null, `${place} is left out`);
    else if (steer === "header_rows") set(steer, place, [Number(value)], `The header of ${place} is in row ${value}`);
    else if (steer === "units") set(steer, column, value, `${header} is in ${value}`);
    else if (value) set(steer, column, value, `${header} is read as ${control.selectedOptions[0].text}`);
    else set("skip", column, null, `${header} is left out`);
  }

  /** A year's menu lists every element, so it is filled only once it is wanted. */
  function fillMenu({ target }) {
    if (target.dataset?.steer !== "columns" || target.length > 1) return;
    target.append(new Option("Leave it out", ""));
    for (const [label, choices] of Object.entries(menus[target.closest(".reading").dataset.menu])) {
      const group = make("optgroup", { label });
      for (const [value, words] of Object.entries(choices)) group.append(new Option(words, value));
      if (group.children.length) target.append(group);
    }
  }

  form.addEventListener("focusin", fillMenu);
  form.addEventListener("pointerdown", fillMenu);
  form.addEventListener("change", ({ target }) => {
    if (target.dataset.steer) correct(target);
    if (target.name !== "name") refresh();
  });
  form.addEventListener("click", ({ target }) => {
    if (target.dataset.steer !== "skip") return;
    correct(target);
    refresh();
  });
  // Enter ends an entry. It must not store what has not been looked at.
  form.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.matches("input:not([type=file])")) return;
    event.preventDefault();
    event.target.blur();
  });
}
