// The playground keeps the user's work, and carries it in links.

import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { DOWNLOADS } from "./support/browsers.mjs";
import { PLAYGROUND, ROOT } from "./support/files.mjs";
import { everywhere, visit, withSource } from "./support/visit.mjs";
import { until } from "./support/visitor.mjs";

const ECHO =
  "! <img src=x onerror=alert(1)></script>\nlet var c: Char in begin get(var c); put(c); get(var c); put(c) end";

async function linkOf(page) {
  await page.click("#share");
  await page.shows("#link-remark", "This link carries");
  return page.value("#own-link");
}

const hashOf = (link) => link.slice(link.indexOf("#"));

async function rename(page, name) {
  await page.click("#rename");
  await page.fill("#name", name);
  await page.press("Enter");
}

everywhere("two tabs keep what was typed in each", async (t, where) => {
  const page = await withSource(t, "putint(111)", where);
  await page.fill("#input", "first");
  const first = await page.newTab();
  await page.shows(".cm-content", "putint(111)");
  await page.fill(".cm-content", "putint(222)");
  const second = await page.toTab(first);
  await page.reload();
  await page.shows(".cm-content", "putint(111)");
  await page.hasValue("#input", "first");
  await page.shows("#programs option", /^links 2\.tri\|links\.tri$/);
  await page.toTab(second);
  await page.reload();
  await page.shows(".cm-content", "putint(222)");
});

test("a tab that was away when its program changed keeps its version, and says so", async (t) => {
  const page = await withSource(t, "putint(111)", { over: "http" });
  await page.driver.get("about:blank");
  const first = await page.newTab();
  await page.fill(".cm-content", "putint(222)");
  await page.toTab(first);
  await page.go();
  await page.shows(".cm-content", "putint(111)");
  await page.shows("#page-notice", "the version in this tab is kept as links 2.tri");
});

test("a rename or a deletion in another tab makes no copy", async (t) => {
  const page = await withSource(t, "putint(111)");
  const first = await page.newTab();
  await rename(page, "one.tri");
  const second = await page.toTab(first);
  await page.shows("#programs option", /^one\.tri$/);
  await page.click("#delete");
  await page.toTab(second);
  await page.shows("#page-notice", "Another tab has deleted one.tri");
  await page.shows(".cm-content", "putint(111)");
});

everywhere("programs are made, renamed, deleted and brought back", async (t, where) => {
  const page = await withSource(t, "putint(1)", where);
  await rename(page, "<b>one.tri");
  await page.click("#new");
  await page.fill(".cm-content", "putint(2)");
  await page.fill("#input", "two");
  await rename(page, "<b>one.tri");
  await page.shows("#programs option", /^<b>one 2\.tri\|<b>one\.tri$/);
  await page.click("#delete");
  await page.shows(".cm-content", "putint(1)");
  await page.shows("#programs option", /^<b>one\.tri$/);
  await page.click("#notice-offer", "Undo");
  await page.reload();
  await page.shows(".cm-content", "putint(2)");
  await page.hasValue("#input", "two");
  await page.choose("#programs", "<b>one.tri");
  await page.shows(".cm-content", "putint(1)");
  await page.hasValue("#input", "");
});

test("a program is downloaded with its input, and both open again", async (t) => {
  const page = await withSource(t, "putint(5)");
  await page.fill("#input", "7 8");
  await rename(page, "five.tri");
  await page.click("#download");
  const files = {};
  for (const name of ["five.tri", "five.in"]) {
    await until(() => existsSync(join(DOWNLOADS, name)), Boolean, name);
    files[name] = readFileSync(join(DOWNLOADS, name), "utf8");
  }
  assert.deepEqual(files, { "five.tri": "putint(5)", "five.in": "7 8" });
  await page.fill("#input", "mine");
  await page.drop(files);
  await page.hasValue("#input", "7 8");
  await page.choose("#programs", "five.tri");
  await page.hasValue("#input", "mine");
});

test("Undo after an example brings back the language and the input too", async (t) => {
  const page = await withSource(t, "LOADL 1\nHALT");
  await page.choose("#format", "TAM assembly");
  await page.fill("#input", "mine");
  await page.choose("#examples", "Toulouse");
  await page.hasValue("#format", "toulouse");
  await page.focus(".cm-content");
  await page.press("Control+z");
  await page.shows(".cm-content", /^LOADL 1HALT$/);
  assert.deepEqual([await page.value("#format"), await page.value("#input")], ["assembly", "mine"]);
});

test("when the storage is full, the page says so and drops nothing", async (t) => {
  const page = await withSource(t, "putint(1)");
  await page.evaluate(() => {
    let filler = "";
    for (let size = 1 << 23; size >= 1; size /= 2) {
      try {
        localStorage.setItem("filler", filler + "x".repeat(size));
        filler += "x".repeat(size);
      } catch {
        // The next try is smaller.
      }
    }
  });
  await page.fill("#input", "no room for this");
  await page.shows("#unsaved", "lose your changes to links.tri");
  await page.choose("#examples", "Closures");
  await page.choose("#programs", "links.tri (not saved)");
  await page.hasValue("#input", "no room for this");
  await page.evaluate(() => localStorage.removeItem("filler"));
  await page.reload();
  await page.hasValue("#input", "no room for this");
  await page.hides("#unsaved");
});

everywhere("a link opens for someone else, and stays text", async (t, where) => {
  const page = await withSource(t, ECHO, where);
  await page.fill("#input", "<b");
  const link = await linkOf(page);
  assert.equal(link.split("#")[0], where.over === "file" ? "playground.html" : page.address);
  await page.click("#delete");

  await page.go(hashOf(link));
  await page.shows(".cm-content", "<img src=x");
  await page.click("#run");
  await page.shows("#console", "<b");
  assert.equal(await page.count("img:not(.cm-widgetBuffer), #console b"), 0);
  await page.evaluate((cut) => (location.hash = cut), hashOf(link).slice(0, 40));
  await page.shows("#page-notice", "cut short or damaged");
  await page.shows(".cm-content", "<img src=x");

  await page.click("#delete");
  await linkOf(page);
  await page.fill("#sent-link", link);
  await page.press("Enter");
  await page.shows(".cm-content", "<img src=x");
});

test("a link that is pasted in the editor opens beside the user's work", async (t) => {
  const page = await withSource(t, "putint(31)");
  await linkOf(page);
  await page.focus("#own-link");
  await page.press("Control+c");
  await page.fill(".cm-content", "putint(32)");
  await page.press("Control+v");
  await page.shows(".cm-content", /^putint\(31\)$/);
  await page.choose("#programs", "links.tri");
  await page.shows(".cm-content", /^putint\(32\)$/);
});

test("a link that is opened again leaves the user's Input", async (t) => {
  const page = await withSource(t, ECHO);
  await page.fill("#input", "theirs");
  const hash = hashOf(await linkOf(page));
  await page.click("#delete");
  await page.go(hash);
  await page.hasValue("#input", "theirs");
  await page.fill("#input", "mine");
  await page.go(hash);
  await page.shows("#page-notice", "You have opened this link before");
  await page.hasValue("#input", "mine");
  await page.click("#notice-offer");
  await page.hasValue("#input", "theirs");
  await page.choose("#programs", "links.tri");
  await page.hasValue("#input", "mine");
});

test("a link carries only what was typed for its own program, and says what it carries", async (t) => {
  const page = await withSource(t, ECHO);
  await page.click("#run");
  await page.fill("#line", "hi");
  await page.press("Enter");
  await page.shows("#status", "halted");
  await page.click("#step-through");
  await page.isAt(0);
  await page.press("ArrowRight", "ArrowRight");
  await page.isAt(2);
  const link = await linkOf(page);
  await page.shows("#link-remark", "with what you typed in its latest run as its Input. It opens at step 2.");
  await page.click("#edit");
  await page.fill(".cm-content", "putint(1)");
  await linkOf(page);
  await page.shows("#link-remark", "with no input");
  await page.go(hashOf(link));
  await page.isAt(2);
  await page.hasValue("#input", "hi\n");
});

test("the work and a link that 83cce2a stored still open", async (t) => {
  const stored = JSON.parse(readFileSync(join(ROOT, "tests/stored/83cce2a/playground.json"), "utf8"));
  const page = await visit(t, PLAYGROUND, { over: "http" });
  await page.evaluate((items) => Object.assign(localStorage, items), stored.localStorage);
  await page.newTab();
  const { "tam-playground": current, "tam-playground-earlier": earlier } = stored.localStorage;
  const showsWork = async ({ text, format, word, input }) => {
    await page.shows(".cm-content", text.replaceAll("\n", ""));
    const settings = [await page.value("#format"), Number(await page.value("#word")), await page.value("#input")];
    assert.deepEqual(settings, [format, word, input]);
  };
  await showsWork(JSON.parse(current));
  await page.reload();
  assert.equal(await page.count("#programs option"), 1 + JSON.parse(earlier).length);
  for (const work of JSON.parse(earlier)) {
    await page.choose("#programs", work.name);
    await showsWork(work);
  }
  await page.go(stored.link.hash);
  await showsWork(stored.link.work);
});

test("Undo after Delete brings each program back, and edits no other", async (t) => {
  const page = await withSource(t, "putint(1)");
  for (const source of ["putint(2)", "putint(3)"]) {
    await page.click("#new");
    await page.fill(".cm-content", source);
  }
  await page.click("#delete");
  await page.click("#delete");
  await page.press("Control+z");
  await page.shows(".cm-content", "putint(2)");
  await page.click("#notice-offer");
  await page.shows(".cm-content", "putint(3)");
  await page.choose("#programs", "links.tri");
  await page.shows(".cm-content", "putint(1)");
});

test("Undo in the Input box knows nothing of another program", async (t) => {
  const page = await withSource(t, "putint(1)");
  await page.fill("#input", "first");
  await page.click("#new");
  await page.fill("#input", "second");
  await page.fill("#input", "");
  await page.choose("#programs", "links.tri");
  await page.focus("#input");
  await page.press("Control+z");
  assert.equal(await page.value("#input"), "first");
});

test("a name keeps its extension, and goes to no program but the one that was being renamed", async (t) => {
  const page = await withSource(t, "putint(1)");
  await page.click("#rename");
  await page.press("o", "n", "e", "Enter");
  await page.click("#rename");
  await page.press("z");
  await page.drop({ "two.tri": "putint(2)" });
  await page.hides("#name");
  await page.shows("#programs option", /^one\.tri\|two\.tri$/);
});
