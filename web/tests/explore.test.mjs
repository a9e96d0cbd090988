// The page of `tam explore`.

import assert from "node:assert/strict";
import { test } from "node:test";

import { example, path, tam, write } from "./support/files.mjs";
import { visit } from "./support/visit.mjs";

function explored(t, name, source, view) {
  const { status, stderr } = tam(["explore", write(name, source), "--html", "p.html"]);
  assert.equal(status, 0, stderr);
  return visit(t, path("p.html"), view);
}

for (const width of [1400, 700]) {
  test(`a line lights its counterparts in every pane, at a width of ${width}`, async (t) => {
    const page = await explored(t, "fib.tri", example("fib.tri"), { width });
    await page.hover("#source .row", "putint(fib(n))");
    await page.shows("#code .lit", "CALL putint");
    assert.ok(!(await page.text("#code .lit")).includes("getint"));
    for (const pane of ["jit", "lifted"]) await page.shows(`#${pane} .lit`, "putint");

    await page.hover("#code .row", "CALL getint");
    await page.shows("#source .lit", /^7 +getint\(var n\);$/);
    assert.ok(!(await page.text("#jit .lit")).includes("putint"));

    await page.hover("#lifted .row", "putint");
    await page.shows("#source .lit", "putint(fib(n))");
    await page.shows("#jit h2", "1 place");
  });
}

test("a counterpart that is out of sight is brought into view", async (t) => {
  const page = await explored(t, "fib.tri", example("fib.tri"));
  await page.evaluate((pane) => (pane.scrollTop = pane.scrollHeight), await page.find("#jit .scroller"));
  await page.hover("#source .row", "getint");
  const lit = await page.box("#jit .lit");
  assert.ok(lit.y > 0 && lit.y < 800);
});

test("a click holds a line, the arrows move it, and Escape lets go", async (t) => {
  const page = await explored(t, "fib.tri", example("fib.tri"));
  await page.click("#code .row", "CALL putint");
  await page.hover("#source .row", "getint");
  await page.shows("#code .lit", "CALL putint");
  await page.press("ArrowDown");
  await page.shows("#code .lit", "CALL puteol");
  await page.press("Escape");
  assert.equal(await page.text(".lit"), "");
});

test("exits are folded, and code that was optimised away says so", async (t) => {
  const page = await explored(t, "p.tri", "let var n: Integer in begin\nn := 1;\nputint(2) end");
  await page.hover("#source .row", "n := 1");
  await page.shows("#lifted h2", "no code for this");
  assert.ok(!(await page.isShown("#jit details .plain")));
  await page.click("#jit summary");
  assert.ok(await page.isShown("#jit details .plain"));
});

test("the source and the file's name stay text", async (t) => {
  const source = "! </div><img src=x onerror=alert(1)> <!--PANES--> /*TITLE*/\nput('<')";
  const page = await explored(t, "<b>&.tri", source);
  await page.shows("#source", "</div><img src=x onerror=alert(1)> <!--PANES--> /*TITLE*/");
  await page.shows("h1", "<b>&.tri");
});
