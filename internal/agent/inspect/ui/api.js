// Calls hvym. The types mirror ../view.go.

/**
 * @typedef {{name: string, value: string}} Field
 * @typedef {{service: string, url: string, target: string}} Tunnel
 * @typedef {{id: string, service: string, visitor: string, start: string, method: string, path: string,
 *   status: number, done: boolean, wait_ms: number, duration_ms: number, size: number, replay_of?: string,
 *   abandoned?: string}} Summary
 * @typedef {{version: number, tunnels: Tunnel[] | null, requests: Summary[] | null}} List
 * @typedef {{kind: "empty" | "text" | "json" | "form" | "binary", size: number, kept: number, cut: boolean,
 *   note?: string, text: string, pretty?: string, fields?: Field[], editable: boolean}} Body
 * @typedef {{headers: Field[] | null, body: Body}} Message
 * @typedef {Summary & {url: string, query: Field[] | null, request: Message, response: Message | null,
 *   curl: string, no_replay?: string}} Detail
 * @typedef {{method?: string, path?: string, headers?: Field[], body?: string}} Edit
 */

const requests = "ui/requests";

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
async function call(path, options) {
  const response = await fetch(path, { cache: "no-store", ...options }).catch(() => {
    throw new Error("hvym does not answer. Is hvym tunnel up still running?");
  });
  if (response.ok) return response.status === 204 ? null : response.json();
  const failure = await response.json().catch(() => ({}));
  throw new Error(failure.msg ?? `hvym answered with status ${response.status}.`);
}

/**
 * @param {number} [after] a version to wait beyond
 * @returns {Promise<List>}
 */
export const list = (after) => call(after === undefined ? requests : `${requests}?after=${after}`);

/**
 * @param {string} id
 * @returns {Promise<Detail>}
 */
export const detail = (id) => call(`${requests}/${encodeURIComponent(id)}`);

/**
 * @param {string} id
 * @param {Edit} edit
 * @returns {Promise<Summary>}
 */
export const replay = (id, edit) =>
  call(`${requests}/${encodeURIComponent(id)}/replay`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(edit),
  });

export const clear = () => call(requests, { method: "DELETE" });
