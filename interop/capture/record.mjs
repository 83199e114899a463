// Makes calls from a page in Chromium, and saves the traffic as a HAR file.
// Usage: node record.mjs CHROMIUM PAGE_URL CALLS_AS_JSON OUT_FILE. It prints the replies as JSON.
import { chromium } from "playwright-core";

const [executablePath, pageURL, calls, path] = process.argv.slice(2);
const browser = await chromium.launch({
  executablePath,
  args: ["--disable-quic", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
});
const context = await browser.newContext({ recordHar: { path, content: "embed" } });
await context.addCookies([{ name: "session", value: "cookie-secret", url: pageURL }]);
const page = await context.newPage();
await page.goto(pageURL);
const replies = await page.evaluate(async (calls) => {
  const replies = [];
  for (const { method, target, type, body } of calls) {
    const headers = { Authorization: "Bearer token-secret", ...(type && { "Content-Type": type }) };
    const reply = await fetch(target, { method, headers, body: body || undefined });
    replies.push({ status: reply.status, body: await reply.text() });
  }
  return replies;
}, JSON.parse(calls));
await context.close();
await browser.close();
console.log(JSON.stringify(replies));
