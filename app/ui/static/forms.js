// Forms are sent from here, so that a refusal leaves every entry and file in place.

import { load, make } from "./dom.js";

function entries(form) {
  const found = {};
  for (const [name, value] of new FormData(form)) (found[name] ??= []).push(value);
  for (const box of form.querySelectorAll(".flag input:not(:checked)")) found[box.name] = ["false"];
  return JSON.stringify(found);
}

async function send(event) {
  const form = event.target;
  if (form.getAttribute("method") !== "post") return;
  event.preventDefault();
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  const reply = form.querySelector(".reply") ?? form.appendChild(make("div", { className: "reply" }));
  const body = form.enctype === "multipart/form-data" ? new FormData(form) : entries(form);
  const button = event.submitter;
  button.disabled = true;
  button.disabled = !(await load(reply, form.getAttribute("action"), { method: "POST", body }));
  const wrong = [...reply.querySelectorAll("[data-field]")].map((each) => each.dataset.field);
  for (const input of form.querySelectorAll("[name]")) {
    input.ariaInvalid = wrong.includes(input.name) ? "true" : null;
    if (input.ariaInvalid) input.closest("details")?.setAttribute("open", "");
  }
  reply.scrollIntoView({ block: "nearest" });
}

function changed({ target }) {
  if (target.closest("[data-query]")) {
    const url = new URL(location);
    url.searchParams.set(target.name, target.value);
    location.assign(url);
  } else if (target.type === "file") {
    const names = [...target.files].map((file) => file.name);
    const shown = target.nextElementSibling;
    shown.dataset.empty ??= shown.textContent;
    const more = names.length > 6 ? ` and ${names.length - 6} more` : "";
    shown.textContent = names.slice(0, 6).join(", ") + more || shown.dataset.empty;
    target.parentElement.classList.toggle("filled", names.length > 0);
  }
}

/** Files that are dropped join those that are there, and replace any of the same name. */
function dropped(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  const input = event.target.closest(".drop")?.querySelector("input");
  if (event.type !== "drop" || !input) return;
  const all = new DataTransfer();
  const byName = new Map([...input.files, ...event.dataTransfer.files].map((file) => [file.name, file]));
  byName.forEach((file) => all.items.add(file));
  input.files = all.files;
  input.dispatchEvent(new Event("change", { bubbles: true }));
}

function clear({ target }) {
  if (!target.matches("[data-clear]")) return;
  const input = target.previousElementSibling.querySelector("input");
  input.value = "";
  input.dispatchEvent(new Event("change", { bubbles: true }));
}

function repeat({ target }) {
  if (!target.matches("[data-repeat]")) return;
  const copy = target.closest("section").querySelector(".fields").cloneNode(true);
  const remove = make("button", { type: "button", onclick: () => copy.remove() }, "Remove");
  copy.append(make("div", {}, remove));
  target.parentElement.before(copy);
}

export function watchForms() {
  document.addEventListener("submit", send);
  document.addEventListener("change", changed);
  document.addEventListener("dragover", dropped);
  document.addEventListener("drop", dropped);
  document.addEventListener("click", clear);
  document.addEventListener("click", repeat);
}
