// What the scripts share. Text only ever enters a page as text, or in HTML from the server.

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const dataOf = (element) => JSON.parse(element.querySelector(":scope > script").textContent);

export const grouped = (value, decimals = 0) =>
  (Math.abs(value) < 0.5 / 10 ** decimals ? 0 : value).toLocaleString("en", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
  });

const latest = new WeakMap();

/** Forgets the request whose reply was to go into `target`. */
export function abandon(target) {
  latest.get(target)?.abort();
  target.removeAttribute("aria-busy");
}

/**
 * Asks the server, and shows its reply in `target` or goes where it says. A reply that is marked
 * `data-again` is asked for anew. Resolves to whether the page stays.
 */
export async function load(target, url, options = {}) {
  abandon(target);
  const request = new AbortController();
  latest.set(target, request);
  target.setAttribute("aria-busy", "true");
  try {
    const headers = { "X-Workbench": "1" };
    const reply = await fetch(url, { ...options, headers, signal: request.signal });
    const type = reply.headers.get("content-type") ?? "";
    if (type.startsWith("application/json")) {
      location.assign((await reply.json()).go);
      return false;
    }
    const text = await reply.text();
    // A proxy's own error page is no part of ours.
    if (type.startsWith("text/html") && reply.headers.has("x-request-id")) target.innerHTML = text;
    else complain(target, type.includes("problem") ? JSON.parse(text).detail : `The server answered ${reply.status} ${reply.statusText}.`);
  } catch {
    if (request.signal.aborted) return true;
    const files = options.body instanceof FormData ? " If a file has changed since you chose it, choose it again." : "";
    complain(target, `Gridtoll cannot be reached.${files}`);
  }
  target.removeAttribute("aria-busy");
  target.dispatchEvent(new Event("loaded", { bubbles: true }));
  if (target.querySelector("[data-again]")) {
    setTimeout(() => request.signal.aborted || load(target, url), 700);
  }
  return true;
}

function complain(target, words) {
  target.replaceChildren(make("p", { className: "note bad", role: "alert" }, words));
}
