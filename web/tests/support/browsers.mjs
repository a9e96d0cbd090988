// Starts Chromium, Firefox and WebKit through their WebDriver servers, which are found on the PATH.

import { execFileSync } from "node:child_process";

import { Builder } from "selenium-webdriver";
import chrome from "selenium-webdriver/chrome.js";
import firefox from "selenium-webdriver/firefox.js";
import { DriverService } from "selenium-webdriver/remote/index.js";
import { findFreePort } from "selenium-webdriver/net/portprober.js";

import { path } from "./files.mjs";

export const BROWSERS = ["chromium", "firefox", "webkit"];
/** Where Chromium puts what a page downloads. */
export const DOWNLOADS = path("downloads");

/** The path of the first of these programs that is installed. */
function program(...names) {
  const search = names.map((name) => `command -v ${name}`).join(" || ");
  return execFileSync("sh", ["-c", search], { encoding: "utf8" }).trim();
}

async function startChromium() {
  const options = new chrome.Options().setChromeBinaryPath(program("google-chrome", "chromium"));
  options.addArguments("--headless", "--disable-background-networking", "--disable-component-update");
  if (process.getuid?.() === 0) options.addArguments("--no-sandbox");
  options.setUserPreferences({
    "download.default_directory": DOWNLOADS,
    "profile.default_content_setting_values.automatic_downloads": 1,
  });
  const service = new chrome.ServiceBuilder(program("chromedriver")).build();
  const driver = chrome.Driver.createSession(options, service);
  return { driver, quit: () => driver.quit() };
}

async function startFirefox() {
  const options = new firefox.Options().setBinary(program("firefox-esr", "firefox")).addArguments("--headless");
  const service = new firefox.ServiceBuilder(program("geckodriver")).build();
  const driver = firefox.Driver.createSession(options, service);
  return { driver, quit: () => driver.quit() };
}

async function startWebKit() {
  const port = await findFreePort();
  const service = new DriverService(program("WebKitWebDriver"), { port, args: [`--port=${port}`], loopback: true });
  const server = await service.start();
  const driver = await new Builder().usingServer(server).withCapabilities({ browserName: "MiniBrowser" }).build();
  return { driver, quit: () => driver.quit().finally(() => service.kill()) };
}

const STARTERS = { chromium: startChromium, firefox: startFirefox, webkit: startWebKit };
const started = new Map();

/** A browser is started when it is first wanted, and then shared. */
export async function driverOf(browser) {
  if (!started.has(browser)) started.set(browser, await STARTERS[browser]());
  return started.get(browser).driver;
}

export async function quitBrowsers() {
  for (const { quit } of started.values()) await quit();
  started.clear();
}
