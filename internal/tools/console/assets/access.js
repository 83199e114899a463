// @ts-check
// The access grid: a table for each version of each controller.

import { byId, element, notify, offer, request, start } from "./session.js";

/** @typedef {"none" | "part" | "all"} Extent */
/** @typedef {{role: string, uses: string[], in: Extent[], out: Extent[]}} Row */
/** @typedef {{name: string, methods: string[], path?: string, description?: string, terms?: string[], rows: Row[]}} Action */
/**
 * @typedef {object} Grid
 * @property {string} controller
 * @property {string} group
 * @property {number} version
 * @property {boolean} stable
 * @property {string} [ends]
 * @property {string} [message]
 * @property {boolean} gone
 * @property {string[]} fields
 * @property {Action[]} actions
 */

const role = byId("role", HTMLSelectElement);
const search = byId("search", HTMLInputElement);

/** @type {Grid[]} */
let grids = [];

/** @param {string} className @param {string} text */
const span = (className, text) => element("span", { className }, text);

/** @param {Grid} grid @returns {Row[]} */
const rowsOf = (grid) => grid.actions.flatMap((action) => action.rows);

/** @param {Row[]} rows @returns {string[]} */
const rolesOf = (rows) => [...new Set(rows.map((row) => row.role))];

/** @param {"in" | "out"} way @param {Extent} extent */
function mark(way, extent) {
  const title = extent === "none" ? "" : `${way === "in" ? "May send" : "Sees"} ${extent} of it`;
  return element("b", { className: `mark ${way} ${extent}`, title }, extent === "none" ? "" : way);
}

/** @param {Row} row @param {number[]} columns */
function roleRow(row, columns) {
  const name = element("th", { scope: "row", className: "role" }, row.role);
  if (row.uses.length === 0) {
    return element("tr", { className: "refused" }, name, element("td", { className: "uses", colSpan: columns.length + 1 }, "may not call"));
  }
  const cells = columns.map((i) => element("td", {}, mark("in", row.in[i]), mark("out", row.out[i])));
  return element("tr", {}, name, element("td", { className: "uses" }, row.uses.join(" ")), ...cells);
}

/** @param {Action} action @param {string[]} roles @param {number[]} columns */
function actionRows(action, roles, columns) {
  const rows = action.rows.filter((row) => roles.includes(row.role)).map((row) => roleRow(row, columns));
  const heading = element("th", { scope: "rowgroup", rowSpan: rows.length, className: "action" }, action.name, span("methods", action.methods.join(" ")));
  const note = [action.path, ...(action.terms ?? []), action.description].filter(Boolean).join(" · ");
  heading.append(element("small", { title: note }, note));
  rows[0].prepend(heading);
  return element("tbody", {}, ...rows);
}

/** @param {Grid} grid @param {string[]} roles @param {number[]} columns */
function table(grid, roles, columns) {
  const rows = rowsOf(grid);
  const fields = columns.map((i) => {
    const name = grid.fields[i] === "*" ? "* (any other)" : grid.fields[i];
    const granted = rows.some((row) => row.in[i] !== "none" || row.out[i] !== "none");
    return element("th", { scope: "col", className: "field" }, granted ? name : element("s", {}, name));
  });
  const head = element("tr", {}, ...["Action", "Role", "May"].map((text) => element("th", { scope: "col" }, text)), ...fields);
  return element("table", {}, element("thead", {}, head), ...grid.actions.map((action) => actionRows(action, roles, columns)));
}

/** @param {Grid} grid @param {string[]} shutOut */
function heading(grid, shutOut) {
  const made = element("h2", {}, grid.controller, span("badge", `version ${grid.version}`));
  if (grid.stable) made.append(span("badge stable", "stable"));
  if (grid.ends) made.append(span("badge ends", `${grid.gone ? "ended" : "ends"} ${grid.ends}${grid.message ? `: ${grid.message}` : ""}`));
  made.append(element("small", {}, `group ${grid.group}${shutOut.length > 0 ? ` · closed to ${shutOut.join(", ")}` : ""}`));
  return made;
}

/** @param {Grid} grid @returns {HTMLElement[]} its section, unless the search leaves nothing of it */
function section(grid) {
  const matches = (/** @type {string} */ name) => name.toLowerCase().includes(search.value.trim().toLowerCase());
  const columns = [...grid.fields.keys()].filter((i) => matches(grid.controller) || matches(grid.fields[i]));
  if (columns.length === 0 && !matches(grid.controller)) return [];
  const rows = rowsOf(grid).filter((row) => !role.value || row.role === role.value);
  const admitted = rolesOf(rows.filter((row) => row.uses.length > 0));
  const made = element("section", { className: grid.gone ? "gone" : "" }, heading(grid, rolesOf(rows).filter((name) => !admitted.includes(name))));
  if (admitted.length > 0) made.append(element("div", { className: "scroll" }, table(grid, admitted, columns)));
  return [made];
}

function show() {
  byId("content", HTMLElement).replaceChildren(...grids.flatMap(section));
}

start(async (session) => {
  const query = new URLSearchParams({ app: byId("app", HTMLSelectElement).value });
  grids = session.admin ? JSON.parse(await request(`/-/docs/access.json?${query}`)) : [];
  notify(session.admin ? "" : "This page is for administrators. Give an administrator's credentials above.");
  offer(role, rolesOf(grids.flatMap(rowsOf)), "all");
  show();
});
role.addEventListener("change", show);
search.addEventListener("input", show);
