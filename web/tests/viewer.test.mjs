// The pages of `tam trace`, `tam compare` and `tam mark`.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync } from "node:fs";
import { test } from "node:test";

import { example, path, tam, write } from "./support/files.mjs";
import { inEachBrowser, visit } from "./support/visit.mjs";
import { until } from "./support/visitor.mjs";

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
    const page = await traced(t, "p.tri", SUMS, { width });
    await page.shows("#source", "<img src=x");
    await page.press("PageDown");
    await page.shows("#code .current", "CALL(SB) add[CB]");
    await page.shows("#output", "<b>");
    const before = await page.text("#words");
    await page.press("PageDown");
    await page.shows("#source .current", "total := total + n");
    await page.shows("#words .frame-name + .word", "n Integer");
    await page.shows("#words .frame-name", "add(n = 30000)");
    await page.shows("#variables", "total = 0");
    assert.equal(await page.count("#words .changed"), 3);
    assert.equal(await page.count("#arrows .head"), 2);
    await page.press("ArrowLeft");
    await page.shows("#words", before);
    await page.click("#fault");
    await page.shows("#message", "30000 + 30000 is more than 32767");
    await page.evaluate(
      (slider) => {
        slider.value = 2;
        slider.dispatchEvent(new Event("input"));
      },
      await page.find("#slider"),
    );
    await page.isAt(2);
    assert.equal(await page.count("img, #output *"), 0);
    assert.ok((await page.box("#source")).width > 420);
  });
}

test("lines and breakpoints stop at each call", async (t) => {
  const fib = await traced(t, "fib.tri", example("fib.tri"), { input: "5" });
  await fib.click("#source [data-number='4']");
  for (const n of [5, 4, 3, 2, 1, 0]) {
    await fib.press([4, 2].includes(n) ? "ArrowDown" : "n");
    await fib.shows("#variables", `fib(n = ${n})`);
  }
  await fib.press("o");
  await fib.shows("#variables", "fib(n = 2)");
  await fib.press("Shift+o");
  await fib.shows("#code .current", "CALL(SB) fib[CB]");
  await fib.press("Home", "n", "Shift+ArrowDown");
  await until(
    () => fib.count("#words .frame-name"),
    (count) => count <= 2,
    "at most two frames",
  );
});

test("a breakpoint stops at each lap of a loop that starts its line", async (t) => {
  const loop = await traced(
    t,
    "p.tri",
    "let var i: Integer in begin i := 0;\nwhile i < 3 do i := i + 1;\nputint(i) end",
  );
  await loop.click("#source [data-number='2']");
  await loop.press("n", "n", "n", "n");
  await loop.shows("#variables", "i = 3");
  await loop.press("n");
  await loop.shows("#message", "No breakpoint is reached after this step");
});

test("the keyboard sets breakpoints and asks who wrote a word", async (t) => {
  const page = await traced(t, "p.tri", SUMS);
  await page.focus("#source");
  await page.press("ArrowDown", "ArrowDown", "ArrowDown", "Enter", "n", "n");
  await page.shows("#variables", "total = 30000");
  await page.focus("#words");
  await page.press("ArrowDown", "Enter");
  await page.shows("#message", "Word 0 has just been written by STORE(1) 0[SB]");
  assert.equal(await page.evaluate(() => document.activeElement.dataset.address), "0");
});

test("folds open, and a clicked word stays in view", async (t) => {
  const deep =
    "let var a: array 90 of Integer; proc p (n: Integer) ~ if n > 0 then p(n - 1) else putint(1 / n) in begin a[40] := 7; p(30) end";
  const page = await traced(t, "p.tri", deep);
  await page.press("f");
  await page.shows("#words .gap", "frames");
  await page.click("#words .gap", "", -1);
  await page.shows("#words .frame-name", "p(n = 9)");
  await page.click("#words .gap");
  await page.click("#words .gap");
  await page.click("#words [data-address='40']");
  await page.shows("#words .current", "a[40]");
  const [row, pane] = await Promise.all(["#words .current", "#stack"].map((each) => page.box(each)));
  assert.ok(row.y >= pane.y && row.y + row.height <= pane.y + pane.height);
});

test("the heap shows", async (t) => {
  const heap = await traced(t, "p.tasm", "LOADL 3\nCALL new\nHALT");
  await heap.press("End");
  await heap.shows("#words", "32767");
  assert.equal(await heap.count("#words [data-address^='3276']"), 3);
});

test("a long run says what it lacks, and follows the address", async (t) => {
  tam(["build", write("long.tasm", "a: CALL f\nJUMP a\nf: RETURN 0")]);
  tam(["trace", "long.tam", "--from", "500", "--max-steps", "90000", "--html", "p.html"]);
  const page = await visit(t, path("p.html"), { hash: "#600" });
  await page.isAt(600);
  await page.shows("#notice", "only steps 500 to 20,499");
  await page.shows("#code .label", "routine@2:");
  await page.evaluate(() => (location.hash = "#50000"));
  await page.shows("#message", "Step 50,000 is not recorded");
  await page.isAt(88_000);
});

test("a late fault", async (t) => {
  const page = await traced(t, "fib.tri", example("fib.tri"), { input: "24" });
  await page.click("#fault");
  await page.shows("#message", "28657 + 17711 is more than 32767");
  await page.isAt(1_575_515);
  await page.shows("#words .frame-name", "fib(n = 24)");
});

test("a comparison opens at its suspect, and keeps the explanation in view", async (t) => {
  const right = SUMS.replace("30000", "1").replace("(30000)", "(30000); putint(total)");
  tam(["build", write("wrong.tri", right.replace("total + n", "total - n"))]);
  tam(["compare", write("right.tri", right), "wrong.tam", "--html", "p.html"]);
  const page = await visit(t, path("p.html"), { width: 700 });
  await page.shows("#code .current", "CALL sub");
  await page.shows("#source .current", "total + n");
  await page.press("End");
  await page.shows("#explanation", "`CALL add`");
  assert.ok(
    await page.evaluate(() =>
      (({ offsetHeight, scrollWidth, clientWidth }) => offsetHeight && scrollWidth <= clientWidth)(
        document.getElementById("explanation"),
      ),
    ),
  );
});

test("a breakpoint stops at each lap of a loop that starts in the middle of its line", async (t) => {
  const page = await traced(t, "p.tri", "let var i: Integer in begin\ni := 0; while i < 3 do i := i + 1\nend");
  await page.click("#source [data-number='2']");
  await page.press("n", "n");
  for (const i of [1, 2, 3]) {
    await page.press("n");
    await page.shows("#variables", `i = ${i}`);
  }
  await page.press("n");
  await page.shows("#message", "No breakpoint is reached after this step.");
});

for (const protocol of ["static-links", "display", "several-results"]) {
  test(`a breakpoint on a heading stops once at the start of each call, with ${protocol}`, async (t) => {
    const page = await traced(t, "p.tri", SUMS.replaceAll("30000", "4"), { options: ["--protocol", protocol] });
    await page.click("#source [data-number='4']");
    for (const total of [0, 4]) {
      await page.press("n");
      await page.shows("#variables", `total = ${total}`);
      await page.shows("#code .label + .current", /./);
    }
    await page.press("n");
    await page.shows("#message", "No breakpoint is reached");
  });
}

test("the oldest frames and the globals of an endless recursion keep their names", async (t) => {
  const source = `let var total: Integer;
    proc outer (limit: Integer) ~ let proc down (n: Integer) ~ down(n + 1) in down(1);
    proc wait (k: Integer) ~ if k = 0 then outer(77) else wait(k - 1)
  in begin total := 42; wait(1000) end`;
  const page = await traced(t, "p.tri", source);
  await page.press("f");
  await page.shows("#message", "data-store-full");
  await page.shows("#variables", "total = 42");
  await page.shows("#variables", "limit = 77");
  await page.shows("#words .gap", "1,001 frames");
  const depth = Number((await page.text("#variables")).match(/down\(n = (\d+)\)/)[1]);
  await page.shows("#words .gap", `${(depth - 8).toLocaleString("en")} frames`);
  await page.click("#words .gap");
  await page.shows("#words .frame-name", "wait(k = 1000)");
});

test("frames that returns uncover in a late stretch are known", async (t) => {
  const source = "let var g: Integer; proc p (n: Integer) ~ if n < 30000 then p(n + 1) else g := 5 in p(1)";
  const { stderr } = tam(["run", write("p.tri", source), "--word", "32", "--report", "run.json"]);
  assert.equal(stderr, "");
  const { steps } = JSON.parse(readFileSync(path("run.json"), "utf8"));
  const page = await traced(t, "p.tri", source, {
    options: ["--word", "32", "--from", String(steps - 60000), "--to", String(steps - 2000)],
  });
  await page.press("End");
  await page.shows("#variables", /^p\(n = (\d{3,4})\)n = \1main programg = 5$/);
  assert.ok(!(await page.text("#words")).includes("?"));
});

test("variables between large arrays have their values", async (t) => {
  const source = `let var a: array 90000 of Integer; var i: Integer; var b: array 90000 of Integer;
    var c: array 90000 of Integer; proc p (var x: Integer) ~ putint(x / 0)
  in begin b[0] := 6; b[45000] := 8; i := 0; while i < 9000 do i := i + 1; p(var b[45000]) end`;
  const page = await traced(t, "p.tri", source, { options: ["--word", "32"] });
  await page.press("f");
  for (const part of ["x = 8 at", "i = 9000", "b = [6, 0"]) await page.shows("#variables", part);
  assert.ok(!(await page.text("#variables, #words")).includes("?"));
});

for (const from of ["1", "20000100"]) {
  test(`a routine that only a closure calls has its arguments, from step ${from}`, async (t) => {
    const source = `let var i: Integer; func f (n: Integer): Integer ~ n + 1;
      proc each (func g (n: Integer): Integer) ~ while true do i := g(123) in each(func f)`;
    tam(["build", write("closure.tri", source)]);
    tam(["trace", "closure.tam", "--from", from, "--max-steps", String(Number(from) + 500), "--html", "p.html"]);
    const page = await visit(t, path("p.html"));
    await page.click("#code .line", "RETURN(1) 1");
    await page.press("n", "n");
    await page.shows("#words .frame-name + .word", /123argument -1\[LB\]$/);
  });
}

inEachBrowser("the address follows the step", "file", async (t, where) => {
  const page = await traced(t, "p.tri", SUMS, where);
  await page.isAt(0);
  await page.press("ArrowRight", "ArrowRight", "ArrowRight");
  await until(
    () => page.evaluate(() => location.hash),
    (hash) => hash === "#3",
    "#3",
  );
  await page.reload();
  await page.isAt(3);
});

test("the keyboard scrolls the variables", async (t) => {
  const names = Array.from({ length: 40 }, (_, index) => `var v${index}: Integer`);
  const page = await traced(t, "p.tri", `let ${names.join("; ")} in v0 := 1 / 0`);
  await page.press("f");
  await page.shows("#variables", "v39");
  const step = await page.value("#step");
  await page.focus("#words");
  await page.press("Tab", "PageDown");
  await until(() => page.evaluate(() => document.getElementById("variables").scrollTop), Boolean, "a scroll");
  assert.equal(await page.value("#step"), step);
});

test("on a phone, a failure in the sheet of marks is no wider than the screen", async (t) => {
  mkdirSync(path("cases"));
  mkdirSync(path("class/one"), { recursive: true });
  for (let index = 0; index < 40; index++) {
    write(`cases/p${index}.tri`, "putint(1)");
    write(`cases/p${index}.out`, index === 0 ? "2" : "1");
  }
  tam(["mark", "cases", "class/one", "--compiler", `${process.env.TAM} build {src} -o {obj}`, "--html", "marks.html"]);
  const page = await visit(t, path("marks.html"), { width: 375 });
  await page.click(".failed a");
  assert.equal((await page.box("section:target")).width, 375);
});
