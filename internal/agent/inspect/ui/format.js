// Figures as people read them.

import { make } from "./dom.js";

/** @param {number} bytes */
export function size(bytes) {
  if (bytes < 1024) return `${bytes} B`;
  if (bytes < 1024 ** 2) return `${(bytes / 1024).toFixed(1)} KiB`;
  return `${(bytes / 1024 ** 2).toFixed(1)} MiB`;
}

/** @param {number} ms */
export function duration(ms) {
  return ms < 1000 ? `${ms.toFixed(ms < 10 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(2)} s`;
}

const clockFormat = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

/** @param {string} time */
export const clock = (time) => clockFormat.format(new Date(time));

/** @param {import("./api.js").Summary} request */
export function status({ status: code, done, abandoned }) {
  if (!code && abandoned) return make("b", "warn", abandoned === "the visitor left" ? "left" : "cut");
  if (!code) return make("span", "quiet", done ? "none" : "waiting");
  return make("b", code >= 500 ? "bad" : code >= 400 ? "warn" : "good", String(code));
}
