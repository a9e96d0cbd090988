// The pages of `tam trace` and `tam compare`.

import assert from "node:assert/strict";
import { test } from "node:test";

import { example, path, tam, visit, write } from "./browser.mjs";

const SUMS = `! </script><img src=x onerror=alert(1)> /*DATA*/
let
  var total: Integer;
  proc add (n: Integer) ~
    total := total + n
in begin
  total := 0; put('<'); put('b'); put('>');
  add(30000);
  add(30000)
end`;

function traced(t, name, source, { options = [], input = "", ...view } = {}) {
  tam(["trace", write(name, source), "--html", "p.html", ...options], input);
  return visit(t, path("p.html"), view);
}

for (const width of [1280, 920, 500]) {
  test(`a fault, at a width of ${width}`, async (t) => {
    const { page, text, press, shows, isAt } = await traced(t, "p.tri", SUMS, { width });
    await shows("#source", "<img src=x");
    await press("PageDown");
    await shows("#code .current", "CALL(SB) add[CB]");
    await shows("#output", "<b>");
    const before = await text("#words");
    await press("PageDown");
    await shows("#source .current", "total := total + n");
    await shows("#words .frame-name + .word", "n Integer");
    await shows("#words .frame-name", "add(n = 30000)");
    await shows("#variables", "total = 0");
    assert.equal(await page.locator("#words .changed").count(), 3);
    assert.equal(await page.locator("#arrows .head").count(), 2);
    await press("ArrowLeft");
    await shows("#words", before);
    await page.click("#fault");
    await shows("#message", "30000 + 30000 is more than 32767");
    await page.locator("#slider").fill("2");
    await isAt(2);
    assert.equal(await page.locator("img, #output *").count(), 0);
    assert.ok((await page.locator("#source").boundingBox()).width > 420);
  });
}

test("lines and breakpoints stop at each call and each lap of one line", async (t) => {
  const fib = await traced(t, "fib.tri", example("fib.tri"), { input: "5" });
  await fib.page.click("#source [data-number='4']");
  for (const n of [5, 4, 3, 2, 1, 0]) {
    await fib.press([4, 2].includes(n) ? "ArrowDown" : "n");
    await fib.shows("#variables", `fib(n = ${n})`);
  }
  await fib.press("o");
  await fib.shows("#variables", "fib(n = 2)");
  await fib.press("Shift+O");
  await fib.shows("#code .current", "CALL(SB) fib[CB]");
  await fib.press("Home", "n", "Shift+ArrowDown");
  await fib.page.waitForFunction(() => document.querySelectorAll("#words .frame-name").length <= 2);

  const loop = await traced(t, "p.tri", "let var i: Integer in begin i := 0;\nwhile i < 3 do i := i + 1;\nputint(i) end");
  await loop.page.click("#source [data-number='2']");
  await loop.press("n", "n", "n", "n");
  await loop.shows("#variables", "i = 3");
  await loop.press("n");
  await loop.shows("#message", "No breakpoint is reached after this step");
});

test("the keyboard sets breakpoints and asks who wrote a word", async (t) => {
  const { page, press, shows } = await traced(t, "p.tri", SUMS);
  await page.focus("#source");
  await press("ArrowDown", "ArrowDown", "ArrowDown", "Enter", "n", "n");
  await shows("#variables", "total = 30000");
  await page.focus("#words");
  await press("ArrowDown", "Enter");
  await shows("#message", "Word 0 has just been written by STORE(1) 0[SB]");
  assert.equal(await page.evaluate(() => document.activeElement.dataset.address), "0");
});

test("folds open, the heap shows, and a clicked word stays in view", async (t) => {
  const deep = "let var a: array 90 of Integer; proc p (n: Integer) ~ if n > 0 then p(n - 1) else putint(1 / n) in begin a[40] := 7; p(30) end";
  const { page, press, shows } = await traced(t, "p.tri", deep);
  await press("f");
  await shows("#words .gap", "frames");
  await page.locator("#words .gap").last().click();
  await shows("#words .frame-name", "p(n = 9)");
  await page.locator("#words .gap").first().click();
  await page.locator("#words .gap").first().click();
  await page.click("#words [data-address='40']");
  await shows("#words .current", "a[40]");
  const [row, pane] = await Promise.all(["#words .current", "#stack"].map((each) => page.locator(each).boundingBox()));
  assert.ok(row.y >= pane.y && row.y + row.height <= pane.y + pane.height);

  const heap = await traced(t, "p.tasm", "LOADL 3\nCALL new\nHALT");
  await heap.press("End");
  await heap.shows("#words", "32767");
  assert.equal(await heap.page.locator("#words [data-address^='3276']").count(), 3);
});

test("a long run says what it lacks, and follows the address", async (t) => {
  tam(["build", write("long.tasm", "a: CALL f\nJUMP a\nf: RETURN 0")]);
  tam(["trace", "long.tam", "--from", "500", "--max-steps", "90000", "--html", "p.html"]);
  const { page, shows, isAt } = await visit(t, path("p.html"), { hash: "#600" });
  await isAt(600);
  await shows("#notice", "only steps 500 to 20,499");
  await shows("#code .label", "routine@2:");
  await page.evaluate(() => (location.hash = "#50000"));
  await shows("#message", "Step 50,000 is not recorded");
  await isAt(88_000);
});

test("a late fault", async (t) => {
  const { page, shows, isAt } = await traced(t, "fib.tri", example("fib.tri"), { input: "24" });
  await page.click("#fault");
  await shows("#message", "28657 + 17711 is more than 32767");
  await isAt(1_575_515);
  await shows("#words .frame-name", "fib(n = 24)");
});

test("a comparison opens at its suspect, and keeps the explanation in view", async (t) => {
  const right = SUMS.replace("30000", "1").replace("(30000)", "(30000); putint(total)");
  tam(["build", write("wrong.tri", right.replace("total + n", "total - n"))]);
  tam(["compare", write("right.tri", right), "wrong.tam", "--html", "p.html"]);
  const { page, press, shows } = await visit(t, path("p.html"), { width: 700 });
  await shows("#code .current", "CALL sub");
  await shows("#source .current", "total + n");
  await press("End");
  await shows("#explanation", "`CALL add`");
  assert.ok(await page.evaluate(() => (({ offsetHeight, scrollWidth, clientWidth }) => offsetHeight && scrollWidth <= clientWidth)(document.getElementById("explanation"))));
});
