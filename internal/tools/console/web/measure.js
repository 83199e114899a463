// Measures the console in Chromium against its targets, and exits with 1 if it misses one. scripts/measure-console runs it.
// Usage: node measure.js CHROMIUM ORIGIN TOKEN

import { readFileSync } from "node:fs";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

const [executablePath, origin, token] = process.argv.slice(2);
const axe = readFileSync(new URL("node_modules/axe-core/axe.min.js", import.meta.url), "utf8");

/** Each view's URL, and an element that it has once it is useful. */
const views = [
  ["", ".actions li"],
  ["?action=coreV1/createCoreV1NamespacedPod&method=POST", ".call-form"],
  ["/access?q=data", ".hit"],
  ["/access", ".grid"],
  ["/access?controller=coreV1&under=spec", ".grid"],
  ["/activity", ".entry"],
  ["/drift", ".finding"],
];

/** @type {[string, string[]][]} each search's view, and what is typed */
const searches = [
  ["/access", ["data", "name", "spec.containers.image", "Secret", "ROLE_USER", "/api/v1", "nothingHasThisName"]],
  ["", ["secret", "list pod", "nothingHasThisName"]],
];

const browser = await chromium.launch({
  executablePath,
  args: ["--disable-quic", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
});

/** @returns {Promise<Page>} a tab with an empty cache, which is signed in */
async function openTab() {
  const page = await (await browser.newContext()).newPage();
  const credentials = JSON.stringify({ Authorization: `Bearer ${token}` });
  await page.addInitScript((text) => sessionStorage.setItem("iogate.credentials", text), credentials);
  return page;
}

/** @returns {Promise<number>} the most memory, in MB, that any of the browser's tabs has had resident. It needs Linux. */
async function peakTabMemory() {
  const { processInfo } = await (await browser.newBrowserCDPSession()).send("SystemInfo.getProcessInfo");
  const tabs = processInfo.filter(({ type }) => type === "renderer");
  return Math.max(...tabs.map(({ id }) => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${id}/status`, "utf8"))?.[1]) * 0.001024));
}

/** Runs in the page, so that the time has none of Playwright's own delays. It sets window.searchTime to a promise of that time. */
function timeNextSearch() {
  const searchTime = new Promise((resolve) => {
    let [began, wasBusy] = [0, false];
    addEventListener(
      "input",
      (event) => {
        began = event.timeStamp;
      },
      { once: true },
    );
    const observer = new MutationObserver(() => {
      const isBusy = document.querySelector("[aria-busy=true]") !== null;
      wasBusy ||= isBusy;
      if (!wasBusy || isBusy) return;
      observer.disconnect();
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - began)));
    });
    observer.observe(document.body, { attributes: true, childList: true, subtree: true });
  });
  Object.assign(window, { searchTime });
}

/** @type {Map<string, {worst: number, where: string, target: number}>} */
const results = new Map();

/** @param {string} name @param {number} target @param {number} value @param {string} where */
function record(name, target, value, where) {
  if (!(value <= (results.get(name)?.worst ?? -1))) results.set(name, { worst: value, where, target });
}

// The searches come first, so that the gateway has prepared nothing for them.
const searching = await openTab();
for (const [view, texts] of searches) {
  await searching.goto(`${origin}/-/docs${view}`);
  await searching.waitForSelector(".grid, .actions");
  for (const text of texts) {
    await searching.evaluate(timeNextSearch);
    await searching.fill("[name=q]", text);
    record("A search, from the last key to the painted results (ms)", 300, await searching.evaluate("window.searchTime"), text);
  }
}
for (const [view, useful = ""] of views) {
  await searching.goto(`${origin}/-/docs${view}`);
  await searching.waitForSelector(useful);
}
record("The tab's memory, after every search and view (MB)", 300, await peakTabMemory(), "");
await searching.close();

for (const [view = "", useful = ""] of views) {
  const page = await openTab();
  const began = performance.now();
  await page.goto(`${origin}/-/docs${view}`, { waitUntil: "commit" });
  await page.waitForSelector(useful);
  record("First useful view (ms)", 2000, performance.now() - began, view);
  await page.waitForLoadState("networkidle");
  const bytes = await page.evaluate(() =>
    performance.getEntries().reduce((sum, entry) => sum + (entry instanceof PerformanceResourceTiming ? entry.transferSize : 0), 0),
  );
  record("Transferred for it (KB)", 1000, bytes / 1000, view);
  await page.evaluate(axe);
  for (const width of [1280, 390]) {
    for (const colorScheme of /** @type {const} */ (["light", "dark"])) {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme });
      const overflow = await page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth);
      record("Sideways scroll of the page (px)", 0, overflow, `${view} at ${width} px`);
      /** @type {import("axe-core").AxeResults} */
      const { violations } = await page.evaluate("axe.run()");
      const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
      record("Serious or critical findings of axe-core", 0, serious.length, `${view} ${serious.map(({ id }) => id)}`);
    }
  }
  await page.close();
}
await browser.close();

for (const [name, { worst, where, target }] of results) {
  const isMet = worst <= target;
  console.log(
    `${isMet ? "met   " : "MISSED"} ${name}: ${Math.round(worst)}, at most ${target}${worst > 0 && where ? `; worst for ${where}` : ""}`,
  );
  if (!isMet) process.exitCode = 1;
}
