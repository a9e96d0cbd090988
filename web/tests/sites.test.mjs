// The playground on course sites that forbid some of what it uses.

import assert from "node:assert/strict";
import { test } from "node:test";

import { PLAYGROUND } from "./support/files.mjs";
import { inEachBrowser, visit, withSource } from "./support/visit.mjs";

const ECHO = "let var n: Integer in begin getint(var n); putint(n + 1); while true do end";

async function answersAndStops(page) {
  await page.click("#run");
  await page.fill("#line", "41");
  await page.press("Enter");
  await page.shows("#console", "42");
  await page.click("#stop");
  await page.shows("#console", "stopped here");
}

inEachBrowser("with no blob: allowed, programs run on the page's own thread", "http", async (t, where) => {
  const policy = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data:";
  const page = await withSource(t, ECHO, { ...where, policy });
  await answersAndStops(page);
  await page.click("#step-through");
  await page.shows("#variables", "n = 41");
});

// WebKit lets the page's own policy allow WebAssembly, whatever the site's says.
for (const browser of ["chromium", "firefox"]) {
  test(`with no WebAssembly allowed, the page says so (${browser})`, async (t) => {
    const page = await withSource(t, ECHO, { browser, over: "http", policy: "script-src 'unsafe-inline' blob:" });
    await page.shows("#page-notice", "does not allow WebAssembly");
    await page.click("#run");
    await page.shows("#console .error", "does not allow WebAssembly");
  });
}

inEachBrowser("with no inline script allowed, the page says so", "http", async (t, where) => {
  const page = await visit(t, PLAYGROUND, { ...where, policy: "script-src 'self'" });
  assert.ok(await page.isShown("#no-script"));
});

inEachBrowser(
  "in a frame that allows only scripts, input is sent, and the lack of storage is told",
  "http",
  async (t, where) => {
    const page = await visit(t, PLAYGROUND, { ...where, sandbox: "allow-scripts" });
    // WebKit gives a frame the focus only once the user has clicked in it.
    await page.click(".cm-line");
    await page.fill(".cm-content", ECHO);
    await answersAndStops(page);
    await page.shows("#unsaved", "a reload will lose your changes to links.tri");
  },
);
