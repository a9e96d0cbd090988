// What the tests share. `TAM` names the binary, and `CHROMIUM` a browser other than the one on PATH.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "tam-"));
let browser;
after(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

export const path = (name) => join(folder, name);
export const write = (name, contents) => (writeFileSync(path(name), contents), path(name));
export const example = (name) => readFileSync(join(ROOT, "examples", name), "utf8");
export const tam = (words, input = "") => spawnSync(process.env.TAM, words, { cwd: folder, input, encoding: "utf8" });

/** The test fails if the page throws, opens a dialog, asks for anything from a network or is wider than its window. */
export async function visit(t, file, { hash = "", width = 1280 } = {}) {
  const executablePath = execFileSync("which", [process.env.CHROMIUM ?? "chromium"], { encoding: "utf8" }).trim();
  browser ??= await chromium.launch({ executablePath });
  const page = await (await browser.newContext({ viewport: { width, height: 800 } })).newPage();
  const mishaps = [];
  page.on("pageerror", (error) => mishaps.push(error.message));
  page.on("dialog", (dialog) => mishaps.push(dialog.message()));
  page.on("request", (request) => /^(file|blob|data):/.test(request.url()) || mishaps.push(request.url()));
  t.after(async () => {
    assert.deepEqual(mishaps, []);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
    await page.context().close();
  });
  await page.goto(pathToFileURL(file) + hash);
  const text = async (selector) => (await page.locator(selector).allTextContents()).join("|");
  const until = async (look, isRight, wanted) => {
    for (const end = Date.now() + 30_000; !isRight(await look()); await page.waitForTimeout(20)) {
      assert.ok(Date.now() < end, `expected ${wanted}, found ${await look()}`);
    }
  };
  return {
    page,
    text,
    press: async (...keys) => { for (const key of keys) await page.keyboard.press(key); },
    shows: (selector, part) => until(() => text(selector), (found) => found.includes(part), `${part} in ${selector}`),
    isAt: (step) => until(() => page.inputValue("#step"), (found) => found === step.toLocaleString("en"), `step ${step}`),
  };
}
