// A course's own language in the playground.

import assert from "node:assert/strict";
import { test } from "node:test";

import { tam } from "./support/files.mjs";
import { everywhere, withSource } from "./support/visit.mjs";

const LOOP = "for i from 1 to 3 do putint(i)";
const FILE = `# <img src=x onerror=alert(1)>\n${tam(["language", "show", "for"]).stdout}`;

async function withLanguage(t, where) {
  const page = await withSource(t, LOOP, where);
  await page.shows("#problems", "a file for “Extensions”");
  await page.drop({ "course.toml": FILE });
  await page.shows("#language-name", "course.toml");
  return page;
}

everywhere("a language file gives the program its words and its meaning", async (t, where) => {
  const page = await withLanguage(t, where);
  await page.shows(".cm-content .keyword", "from");
  await page.click("[aria-controls=tree]");
  await page.shows("#tree", "Use for");
  await page.click("#run");
  await page.shows("#console .printed", "123");
  await page.reload();
  await page.shows(".cm-content .keyword", "from");
});

test("a link carries the language file", async (t) => {
  const page = await withLanguage(t);
  await page.click("#share");
  await page.shows("#link-remark", "This link carries");
  const link = await page.value("#own-link");
  await page.press("Escape");
  await page.click("#language-pane summary");
  await page.click("#remove-language");
  await page.shows("#problems", "is not standard Triangle");

  await page.go(link.slice(link.indexOf("#")));
  await page.shows("#language-name", "course.toml");
  await page.click("#language-pane summary");
  await page.shows("#language-text", "<img src=x");
  await page.click("#run");
  await page.shows("#console .printed", "123");
});

test("a file with a mistake is refused with its line, and the old one stays", async (t) => {
  const page = await withLanguage(t);
  await page.drop({ "new.toml": FILE.replace("$i:Identifier", "$i:Name") });
  await page.shows("#page-notice", "new.toml:8:18: error: `Name` is not a kind of hole");
  assert.equal(await page.text("#language-name"), "course.toml");
});

test("a new program keeps the language, and its removal can be undone", async (t) => {
  const page = await withLanguage(t);
  await page.click("#new");
  await page.fill(".cm-content", "for i from 1 to true do");
  await page.shows("#problems", "in `for`, <last> must be");
  await page.click("#language-pane summary");
  await page.click("#remove-language");
  await page.shows("#problems", "is not standard Triangle");
  await page.click("#notice-offer");
  await page.shows("#problems", "in `for`, <last> must be");
});

test("a source and its language can be opened together", async (t) => {
  const page = await withSource(t, "putint(1)");
  await page.drop({ "loop.tri": LOOP, "course.toml": FILE });
  await page.shows(".cm-content .keyword", "from");
});
