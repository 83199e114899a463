// Makes calls with WordPress's own api-fetch script, and prints their results as JSON.
// Usage: node client.mjs SCRIPTS ROOT AUTHORIZATION, where SCRIPTS is wp-includes/js/dist and ROOT is the API's URL.
// Standard input has a JSON list of calls. testkit.APIFetchCall and testkit.APIFetchResult describe both formats.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { runInThisContext } from "node:vm";

/**
 * @typedef {{name: string, type: string, content: string, raw?: boolean}} Upload
 * @typedef {{path: string, method?: string, data?: Record<string, unknown>, file?: Upload}} Call
 * @typedef {{method: string, url: string, override: string, status: number, header: Record<string, string[]>, body: string}} Exchange
 */

const [scripts, root, authorization] = process.argv.slice(2);

/** @type {Exchange[]} */
let exchanges = [];

/**
 * Is the browser's fetch, which also records each exchange. A link that leads away from the API's origin is an error.
 * @param {string} url
 * @param {RequestInit} options
 * @returns {Promise<Response>}
 */
async function recordingFetch(url, options) {
  if (new URL(url).origin !== new URL(root).origin) {
    console.error(`api-fetch was led to ${url}`);
    process.exit(1);
  }
  const response = await fetch(url, { ...options, redirect: "manual" });
  exchanges.push({
    method: options.method ?? "GET",
    url,
    override: new Headers(options.headers).get("X-HTTP-Method-Override") ?? "",
    status: response.status,
    header: Object.fromEntries([...response.headers].map(([name, value]) => [name, [value]])),
    body: await response.clone().text(),
  });
  return response;
}

/**
 * Returns api-fetch's options for a call. A file goes in a form with the call's data, as the block editor sends it, or is the whole body.
 * @param {Call} call
 * @returns {object}
 */
function optionsOf({ file, ...call }) {
  if (!file) {
    return call;
  }
  const { data = {}, ...options } = call;
  const content = new Blob([Buffer.from(file.content, "base64")], { type: file.type });
  if (file.raw) {
    return { ...options, body: content, headers: { "Content-Disposition": `attachment; filename="${file.name}"` } };
  }
  const body = new FormData();
  body.append("file", content, file.name);
  for (const [name, value] of Object.entries(data)) {
    body.append(name, String(value));
  }
  return { ...options, body };
}

globalThis.window = { fetch: recordingFetch };
for (const name of ["hooks", "i18n", "url", "api-fetch"]) {
  const filename = join(scripts, `${name}.js`);
  runInThisContext(readFileSync(filename, "utf8"), { filename });
}

// WordPress sets its pages up in the same way, but with a nonce in place of the Authorization header.
const { apiFetch } = window.wp;
apiFetch.use(apiFetch.createRootURLMiddleware(root));
apiFetch.use((/** @type {RequestInit} */ options, /** @type {Function} */ next) =>
  next({ ...options, headers: { ...options.headers, Authorization: authorization } }),
);
apiFetch.use(apiFetch.mediaUploadMiddleware);

/** @type {object[]} */
const results = [];
for (const call of JSON.parse(readFileSync(0, "utf8"))) {
  exchanges = [];
  try {
    results.push({ value: await apiFetch(optionsOf(call)), exchanges });
  } catch (error) {
    // With per_page=-1, api-fetch rejects with the Response itself.
    results.push({ rejected: true, value: error instanceof Response ? null : error, exchanges });
  }
}
console.log(JSON.stringify(results));
