// The list of requests, and its filter.

import { make, part } from "./dom.js";
import { clock, duration, status } from "./format.js";

/** @import {Summary} from "./api.js" */

/**
 * Every word must match: 404 or 4xx as a status, and any word as part of the line's text.
 * @param {Summary[]} requests
 * @param {string} filter
 */
export function matching(requests, filter) {
  const words = filter.toLowerCase().split(/\s+/);
  return requests.filter((r) => {
    const text = `${r.method} ${r.path} ${r.status} ${Math.floor(r.status / 100)}xx ${r.replay_of ? "replay" : ""}`;
    return words.every((word) => text.toLowerCase().includes(word) || word === r.service || word === r.visitor);
  });
}

/**
 * Differs whenever a request would be drawn differently.
 * @param {Summary} r
 */
export const stateOf = (r) => [r.id, r.start, r.status, r.done].join();

/** @param {Summary} r */
function makeRow(r) {
  const row = make("li", "",
    make("b", "", r.method), make("span", "", r.path), status(r),
    make("small", "", clock(r.start)),
    make("small", "", `${r.service} · ${r.replay_of ? "replay" : r.visitor}`),
    make("small", "", r.done ? duration(r.duration_ms) : "open"));
  row.id = `request-${r.id}`;
  row.role = "option";
  row.dataset.id = r.id;
  return row;
}

/** @type {Map<string, HTMLElement>} */
let rows = new Map();

/**
 * Rows that have not changed stay in place, so that a click or a scroll survives traffic.
 * @param {Summary[]} requests
 * @param {string} [selected]
 */
export function showList(requests, selected) {
  const list = part("requests");
  const before = rows;
  rows = new Map(requests.map((r) => [stateOf(r), before.get(stateOf(r)) ?? makeRow(r)]));
  for (const [state, row] of before) if (!rows.has(state)) row.remove();
  list.removeAttribute("aria-activedescendant");
  let next = list.firstElementChild;
  for (const row of rows.values()) {
    if (row === next) next = row.nextElementSibling;
    else list.insertBefore(row, next);
    row.ariaSelected = String(row.dataset.id === selected);
    if (row.dataset.id === selected) list.setAttribute("aria-activedescendant", row.id);
  }
}
