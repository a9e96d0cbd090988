// Opens a page for one test, and leaves the browser as it found it.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";

import { BROWSERS, driverOf, quitBrowsers } from "./browsers.mjs";
import { PLAYGROUND } from "./files.mjs";
import { Visitor } from "./visitor.mjs";

const HEIGHT = 800;
/** A window that is narrower than this is taken for a phone's, and is this high. */
const PHONE = { below: 480, height: 667 };

after(quitBrowsers);

/** Serves a file on a port of its own, so with empty storage. `/frame` holds it in a sandboxed frame. */
async function serve(t, file, { policy, sandbox }) {
  const server = createServer((request, response) => {
    const isFrame = request.url === "/frame";
    if (policy && !isFrame) response.setHeader("Content-Security-Policy", policy);
    response.setHeader("Content-Type", "text/html; charset=utf-8");
    response.end(
      isFrame ? `<iframe src="/" sandbox="${sandbox}" width="1100" height="650"></iframe>` : readFileSync(file),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/${sandbox ? "frame" : ""}`;
}

/** Only Chromium can be made to lay a page out as a phone does. */
function resize(driver, browser, width) {
  if (browser !== "chromium")
    return driver
      .manage()
      .window()
      .setRect({ width, height: HEIGHT + 100 });
  const mobile = width < PHONE.below;
  const metrics = { width, height: mobile ? PHONE.height : HEIGHT, mobile, deviceScaleFactor: 1 };
  return driver.sendDevToolsCommand("Emulation.setDeviceMetricsOverride", metrics);
}

/** Closes all tabs but `home`. The last of them empties the storage, once no other is left to fill it again. */
async function closeTabs(driver, home) {
  const tabs = (await driver.getAllWindowHandles()).filter((tab) => tab !== home);
  for (const tab of tabs) {
    await driver.switchTo().window(tab);
    if (tab === tabs.at(-1)) await driver.executeScript(() => localStorage.clear());
    await driver.close();
  }
  await driver.switchTo().window(home);
}

/** `over` is "file" or "http". A `policy` or a `sandbox` needs the second. */
export async function visit(
  t,
  file,
  { browser = "chromium", over = "file", hash, width = 1280, policy, sandbox } = {},
) {
  const driver = await driverOf(browser);
  const address = over === "http" ? await serve(t, file, { policy, sandbox }) : String(pathToFileURL(file));
  const visitor = new Visitor(driver, address);
  const home = await driver.getWindowHandle();
  await driver.switchTo().newWindow("tab");
  t.after(() => visitor.assertNoMishaps().finally(() => closeTabs(driver, home)));
  await resize(driver, browser, width);
  await visitor.go(hash);
  if (sandbox) {
    await driver.switchTo().frame(0);
    await visitor.watchForMishaps();
  }
  return visitor;
}

/** Opens the playground, and types a source in it. */
export async function withSource(t, source, options) {
  const page = await visit(t, PLAYGROUND, options);
  await page.fill(".cm-content", source);
  return page;
}

/** Makes a test for each browser. Its body is given the options for `visit`. */
export function inEachBrowser(name, over, body) {
  for (const browser of BROWSERS) test(`${name} (${browser}, ${over})`, (t) => body(t, { browser, over }));
}

/** Makes a test for each browser, from a file and over HTTP. */
export function everywhere(name, body) {
  inEachBrowser(name, "file", body);
  inEachBrowser(name, "http", body);
}
