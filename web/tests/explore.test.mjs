// The page of `tam explore`.

import assert from "node:assert/strict";
import { test } from "node:test";

import { example, path, tam, visit, write } from "./browser.mjs";

function explored(t, name, source, { options = [], ...view } = {}) {
  const { status, stderr } = tam(["explore", write(name, source), "--html", "p.html", ...options]);
  assert.equal(status, 0, stderr);
  return visit(t, path("p.html"), view);
}

const row = (page, pane, text) => page.locator(`#${pane} .row`, { hasText: text }).first();

for (const width of [1400, 700]) {
  test(`a line lights its counterparts in every pane, at a width of ${width}`, async (t) => {
    const { page, text, shows } = await explored(t, "fib.tri", example("fib.tri"), { width });
    await row(page, "source", "putint(fib(n))").hover();
    await shows("#code .lit", "CALL putint");
    assert.ok(!(await text("#code .lit")).includes("getint"));
    for (const pane of ["jit", "lifted"]) await shows(`#${pane} .lit`, "putint");

    await row(page, "code", "CALL getint").hover();
    assert.match(await text("#source .lit"), /^7 +getint\(var n\);$/);
    assert.ok(!(await text("#jit .lit")).includes("putint"));

    await row(page, "lifted", "putint").hover();
    await shows("#source .lit", "putint(fib(n))");
    await shows("#jit h2", "1 place");
  });
}

test("a counterpart that is out of sight is brought into view", async (t) => {
  const { page } = await explored(t, "fib.tri", example("fib.tri"));
  await page.locator("#jit .scroller").evaluate((pane) => (pane.scrollTop = pane.scrollHeight));
  await row(page, "source", "getint").hover();
  const lit = await page.locator("#jit .lit").first().boundingBox();
  assert.ok(lit.y > 0 && lit.y < 800);
});

test("a click holds a line, the arrows move it, and Escape lets go", async (t) => {
  const { page, text, press, shows } = await explored(t, "fib.tri", example("fib.tri"));
  await row(page, "code", "CALL putint").click();
  await row(page, "source", "getint").hover();
  await shows("#code .lit", "CALL putint");
  await press("ArrowDown");
  await shows("#code .lit", "CALL puteol");
  await press("Escape");
  assert.equal(await text(".lit"), "");
});

test("exits are folded, and code that was optimised away says so", async (t) => {
  const { page, shows } = await explored(t, "p.tri", "let var n: Integer in begin\nn := 1;\nputint(2) end");
  await row(page, "source", "n := 1").hover();
  await shows("#lifted h2", "no code for this");
  assert.ok(!(await page.locator("#jit details .plain").first().isVisible()));
  await page.locator("#jit summary").first().click();
  assert.ok(await page.locator("#jit details .plain").first().isVisible());
});

test("the source and the file's name stay text", async (t) => {
  const source = "! </div><img src=x onerror=alert(1)> <!--PANES--> /*TITLE*/\nput('<')";
  const { shows } = await explored(t, "<b>&.tri", source);
  await shows("#source", "</div><img src=x onerror=alert(1)> <!--PANES--> /*TITLE*/");
  await shows("h1", "<b>&.tri");
});
