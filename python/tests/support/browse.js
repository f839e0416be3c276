/**
 * Opens a page in headless Chromium, waits for a text, and prints what it shows and what it did.
 * Usage: node browse.js BROWSER URL TEXT [SCREENSHOT]. PAGE_LOGIN may hold name:password.
 */
import { chromium } from "playwright-core";

const [executablePath, url, awaited, screenshot] = process.argv.slice(2);
const [username, password] = process.env.PAGE_LOGIN?.split(":") ?? [];
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
const page = await browser.newPage({
  viewport: { width: 1200, height: 600 },
  httpCredentials: username && { username, password },
});
const seen = { requests: [], faults: [] };
page.on("request", (request) => seen.requests.push(request.url()));
page.on("pageerror", (error) => seen.faults.push(error.message));
page.on("console", (message) => message.type() === "error" && seen.faults.push(message.text()));

await page.goto(url);
await page.getByText("serving").waitFor();
console.log("open");
await page.getByText(awaited).first().waitFor({ timeout: 90_000 });
if (screenshot) await page.screenshot({ path: screenshot, fullPage: true });
const tags = await page.evaluate(() => [
  ...new Set([...document.body.querySelectorAll("*")].map(({ localName }) => localName)),
]);
const text = await page.locator("body").innerText();

await page.setViewportSize({ width: 375, height: 700 });
await page.waitForFunction(() => document.querySelector("svg").viewBox.baseVal.width < 375);
const phone = await page.evaluate(() => ({
  labelHeight: document.querySelector("svg text").getBoundingClientRect().height,
  pageWidth: document.documentElement.scrollWidth,
}));
console.log(JSON.stringify({ ...seen, tags, text, phone }));
await browser.close();
