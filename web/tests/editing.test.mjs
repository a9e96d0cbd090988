// The playground's editor, and the panes beside it.

import assert from "node:assert/strict";
import { test } from "node:test";

import { PLAYGROUND } from "./support/files.mjs";
import { everywhere, visit, withSource } from "./support/visit.mjs";
import { until } from "./support/visitor.mjs";

everywhere("errors show as one types, and the panes follow the source", async (t, where) => {
  const page = await withSource(t, "! ñ😀\nlet var n: Integer in putint(m)", where);
  await page.shows("#problems", "`m` is not declared");
  await page.shows(".cm-lintRange-error", /^m$/);
  await page.fill(".cm-content", "let var n: Integer; func f (c: Char): Integer ~ ord(c) in n := f('a')");
  await page.shows("#our-code", "CALL(SB) f[CB]");
  await page.click("[aria-controls=tree]");
  await page.shows("#tree", "FuncCall f");
  await page.click("[aria-controls=names]");
  await page.shows("#names tr", "const cChar-1[LB]1");
});

test("a click on an instruction, a node, a name or an error marks its place", async (t) => {
  const filler = "! filler\n".repeat(80);
  const page = await withSource(t, `let var count: Integer in begin\n${filler}count := 0; putint(77 / count) end`);
  const isMarked = async (text) => {
    await page.shows(".cm-content .pointed", new RegExp(`^${text}$`));
    const pane = await page.box("#editor");
    const isInView = (mark) => mark.top >= pane.top && mark.bottom <= pane.bottom;
    await until(() => page.box(".pointed"), isInView, "the mark in view");
  };
  await page.click("#our-code .line", "LOADL 77");
  await isMarked("77");
  await page.click("[aria-controls=names]");
  await page.click("#names td", "Integer");
  await isMarked("count");
  await page.click("[aria-controls=tree]");
  await page.click("#tree .node", "77");
  await isMarked("77");
  await page.click("#run");
  await page.click("#console .error");
  await isMarked("/");
  await page.fill(".cm-content", `${filler}putint(missing)`);
  await page.click("#problems .error");
  await isMarked("missing");
});

test("each protocol compiles, runs and shows its frames, and the choice is kept", async (t) => {
  const source =
    "let func f (n: Integer): Integer ~ if n = 0 then 1 / n else f(n - 1) in begin putint(7); putint(f(1)) end";
  const page = await withSource(t, source);
  for (const [protocol, ownWord] of [
    ["display", "old display entry"],
    ["several results", "old BP"],
  ]) {
    await page.choose("#protocol", protocol);
    await page.shows("#our-code", "JUMPI");
    await page.click("#run");
    await page.shows("#console", "in f(n = 0), called from line 1");
    await page.click("#step-through");
    await page.shows("#words", ownWord);
    await page.shows("#words .frame-name", "f(n = 0)");
    await page.shows("#variables", "n = 0");
    await page.click("#edit");
  }
  await page.reload();
  await page.shows("#our-code", "JUMPI");
  assert.equal(await page.value("#protocol"), "several-results");
  await page.fill(".cm-content", "let proc p (proc q ()) ~ q() in p(proc puteol)");
  await page.shows("#problems", "`q` is a routine parameter");
  await page.shows("#problems", "“Calls: static links” can compile it");
});

test("the page has its own licences, and those of its crates and scripts", async (t) => {
  const page = await visit(t, PLAYGROUND);
  await page.click("#licences summary");
  for (const part of ["==== tam", "Apache License", "serde_json", "Permission is hereby granted", "@codemirror/view"]) {
    await page.shows("#licences pre", new RegExp(part));
  }
});

test("a program in another language than the one chosen is told so", async (t) => {
  const page = await withSource(t, "LOADL 1\nCALL putint\nHALT");
  await page.click("#problems button", "no errors as TAM assembly");
  await page.shows("#our-code", "CALL putint");
});

test("the arrows go through the examples", async (t) => {
  const page = await visit(t, PLAYGROUND);
  await page.focus("#examples");
  await page.press("ArrowDown", "ArrowDown");
  await page.shows("#programs", "swap.tri");
});
