// What a user does on a page, and what they see there.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

import { By, Key } from "selenium-webdriver";

/** This only ends a test that would otherwise hang. */
const PATIENCE_MS = 30_000;

/** WebDriver's code for a key such as `ArrowLeft` or `n`. */
function keyCode(name) {
  return name.length === 1 ? name : Key[name.replace(/(?<=.)[A-Z]/g, "_$&").toUpperCase()];
}

/** Waits until `look` gives something that `isRight` accepts, and gives that. */
export async function until(look, isRight, wanted) {
  const end = Date.now() + PATIENCE_MS;
  for (;;) {
    const found = await look();
    if (isRight(found)) return found;
    assert.ok(Date.now() < end, `expected ${wanted}, found ${String(found).slice(-2000)}`);
    await sleep(20);
  }
}

export class Visitor {
  constructor(driver, address) {
    this.driver = driver;
    this.address = address;
  }

  /** Runs a function in the page. */
  evaluate(script, ...parameters) {
    return this.driver.executeScript(script, ...parameters);
  }

  /** Loads the page afresh. A change of the hash alone would not do that. */
  async go(hash = "") {
    await this.driver.get("about:blank");
    await this.driver.get(this.address + hash);
    await this.watchForMishaps();
  }

  async reload() {
    await this.assertNoMishaps();
    await this.driver.navigate().refresh();
    await this.watchForMishaps();
  }

  /** Opens the page in another tab, and gives the handle of the tab that it has left. */
  async newTab(hash) {
    const left = await this.driver.getWindowHandle();
    await this.driver.switchTo().newWindow("tab");
    await this.go(hash);
    return left;
  }

  async toTab(handle) {
    const left = await this.driver.getWindowHandle();
    await this.driver.switchTo().window(handle);
    return left;
  }

  watchForMishaps() {
    return this.evaluate(() => {
      window.mishaps = [];
      addEventListener("error", ({ message }) => window.mishaps.push(message));
      addEventListener("unhandledrejection", ({ reason }) => window.mishaps.push(String(reason)));
      window.alert = (message) => window.mishaps.push(`alert: ${message}`);
    });
  }

  /** The page must not have thrown, have asked anything of a network, or be wider than its window. */
  async assertNoMishaps() {
    const mishaps = await this.evaluate(() => {
      const fetched = performance.getEntriesByType("resource").map(({ name }) => name);
      const { scrollWidth, clientWidth } = document.documentElement;
      return [
        ...(window.mishaps ?? []),
        ...fetched.filter((name) => name.startsWith("http") && !name.endsWith("favicon.ico")),
        ...(scrollWidth > clientWidth ? [`the page is ${scrollWidth} wide`] : []),
      ];
    });
    assert.deepEqual(mishaps, []);
  }

  /** The texts of all the elements that match and are shown, with `|` between them. */
  text(selector) {
    const texts = (selector) =>
      [...document.querySelectorAll(selector)]
        .filter((each) => !each.closest("[hidden]"))
        .map((each) => each.textContent)
        .join("|");
    return this.evaluate(texts, selector);
  }

  value(selector) {
    return this.evaluate((selector) => document.querySelector(selector).value, selector);
  }

  count(selector) {
    return this.evaluate((selector) => document.querySelectorAll(selector).length, selector);
  }

  isShown(selector) {
    return this.evaluate((selector) => document.querySelector(selector)?.checkVisibility() ?? false, selector);
  }

  /** Where the first element that matches is in the window. */
  box(selector) {
    return this.evaluate((selector) => document.querySelector(selector).getBoundingClientRect().toJSON(), selector);
  }

  /** Waits until a text holds a part, or matches a pattern. */
  shows(selector, part) {
    const isRight = (found) => (part instanceof RegExp ? part.test(found) : found.includes(part));
    return until(() => this.text(selector), isRight, `${part} in ${selector}`);
  }

  hides(selector) {
    return until(
      () => this.isShown(selector),
      (isShown) => !isShown,
      `no ${selector}`,
    );
  }

  hasValue(selector, value) {
    return until(
      () => this.value(selector),
      (found) => found === value,
      `${value} in ${selector}`,
    );
  }

  isAt(step) {
    return this.hasValue("#step", step.toLocaleString("en"));
  }

  /** Waits for a shown element that matches, and that holds `text`. `index` may count from the end. */
  find(selector, text = "", index = 0) {
    const matching = (selector, text, index) => {
      const isWanted = (each) => each.checkVisibility() && !each.disabled && each.textContent.includes(text);
      return [...document.querySelectorAll(selector)].filter(isWanted).at(index) ?? null;
    };
    return until(() => this.evaluate(matching, selector, text, index), Boolean, `${selector} with "${text}"`);
  }

  async click(selector, text, index) {
    await (await this.find(selector, text, index)).click();
  }

  async hover(selector, text) {
    const origin = await this.find(selector, text);
    await this.evaluate((element) => element.scrollIntoView({ block: "nearest" }), origin);
    await this.driver.actions().move({ origin, duration: 0 }).perform();
  }

  async focus(selector) {
    await this.evaluate((element) => element.focus(), await this.find(selector));
  }

  /** Presses keys such as `Enter` or `Shift+ArrowDown`, one after another. */
  async press(...keys) {
    for (const key of keys) {
      const codes = key.split("+").map(keyCode);
      const actions = this.driver.actions();
      for (const code of codes) actions.keyDown(code);
      for (const code of codes.reverse()) actions.keyUp(code);
      await actions.perform();
    }
  }

  /** Replaces the text of a field, or of the editor. */
  async fill(selector, text) {
    await this.focus(selector);
    await this.press("Control+a");
    await this.evaluate((text) => document.execCommand(text ? "insertText" : "delete", false, text), text);
  }

  /** Chooses the option of a menu whose text starts so. */
  async choose(selector, label) {
    await this.shows(`${selector} option`, label);
    const choose = (menu, label) => {
      menu.selectedIndex = [...menu.options].findIndex((option) => option.text.startsWith(label));
      menu.dispatchEvent(new Event("change", { bubbles: true }));
    };
    await this.evaluate(choose, await this.driver.findElement(By.css(selector)), label);
  }

  /** Drops files on the editor. Each has a text, bytes, or a number of zero bytes. */
  drop(files) {
    const contentsOf = (contents) => (typeof contents === "number" ? contents : [...Buffer.from(contents)]);
    const drop = (files) => {
      const dataTransfer = new DataTransfer();
      for (const [name, bytes] of files) dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
      const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
      document.querySelector(".cm-content").dispatchEvent(event);
    };
    return this.evaluate(
      drop,
      Object.entries(files).map(([name, contents]) => [name, contentsOf(contents)]),
    );
  }
}
