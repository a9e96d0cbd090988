// Running, stopping and stepping in the playground.

import assert from "node:assert/strict";
import { test } from "node:test";

import { PLAYGROUND } from "./support/files.mjs";
import { everywhere, visit, withSource } from "./support/visit.mjs";
import { until } from "./support/visitor.mjs";

const ASKS_TWICE =
  "let var n: Integer in begin put('?'); getint(var n); putint(n * 2); put('?'); getint(var n); putint(n) end";
const ENDLESS =
  "let var a: Integer; var n: Integer;\nproc p () ~\nn := n + 1 // 1000\nin begin a := 7; n := 0;\nwhile true do\np() end";

async function runsEveryExample(page) {
  await page.shows(".cm-content .keyword", "let");
  const titles = (await page.text("#examples option")).split("|").slice(1);
  assert.equal(titles.filter((title) => title.startsWith("Protocol")).length, 3);
  for (const title of titles.filter((title) => !title.includes("input"))) {
    await page.choose("#examples", title);
    assert.equal(await page.text("#status, #console"), "|");
    await page.click("#run");
    await page.shows("#status", "halted");
    await page.shows("#console .printed", /./);
    assert.equal(await page.text("#console .error"), "");
  }
}

everywhere("every example runs", async (t, where) => runsEveryExample(await visit(t, PLAYGROUND, where)));
test("every example runs on a phone", async (t) => runsEveryExample(await visit(t, PLAYGROUND, { width: 375 })));

everywhere("the console prompts, and takes input as the program asks", async (t, where) => {
  const page = await withSource(t, ASKS_TWICE, where);
  await page.click("#run");
  await page.shows("#status", "waiting for input");
  await page.fill("#line", "21");
  await page.press("Enter");
  await page.shows("#console", "?21\n42?");
  await page.click("#end-input");
  await page.shows("#status", "halted");
});

everywhere("Step after Stop opens where the run stopped, and goes either way", async (t, where) => {
  const page = await withSource(t, ENDLESS.replace("n + 1 // 1000", "1 - n"), where);
  await page.click("#run");
  await page.shows("#status", /running, [\d,]{9,} steps/);
  await page.click("#stop");
  const [, shown] = (await page.shows("#console", "stopped here, after")).match(/after ([\d,]+) steps/);
  const steps = Number(shown.replaceAll(",", ""));
  // Step would start a new run if this one had failed, or had gone stale.
  assert.equal(await page.text("#status, #console .error"), `paused, ${shown} steps`);
  await page.click("#step-through");
  await page.isAt(steps);
  await page.press("ArrowLeft");
  await page.isAt(steps - 1);
  await page.press("ArrowRight", "ArrowRight");
  await page.isAt(steps + 1);
});

test("an endless program is stepped through, and searched", async (t) => {
  const page = await withSource(t, ENDLESS);
  await page.click("#step-through");
  await page.shows("#notice", "After 50,000,000 steps the run is paused");
  await page.press("End", "ArrowLeft");
  await page.isAt(49_999_999);
  await page.click("#source [data-number='3']");
  await page.press("p");
  await page.shows("#source .current", "n := n + 1");
  await page.click("#words [data-address='0']");
  await page.shows("#message", "Word 0 has just been written by STORE(1) 0[SB]");
  await page.isAt(5);
  await page.fill("#step", "30000000");
  await page.press("Enter");
  await page.isAt(30_000_000);
  await page.click("#source [data-number='3']");
  await page.click("#source [data-number='4']");
  await page.press("n");
  await page.shows("#message", "so far: at step 100,000,000 the run is paused");
});

test("a breakpoint that lies beyond a read is not said to be unreached", async (t) => {
  const page = await withSource(t, "let var n: Integer in begin getint(var n);\nputint(n) end");
  await page.click("#step-through");
  await page.click("#source [data-number='2']");
  await page.press("n");
  await page.shows("#message", "so far: at step 2 the program waits for input.");
  await page.fill("#line", "8");
  await page.click("#send");
  await page.shows("#status", "halted");
  await page.click("#breakpoint-forward");
  await page.shows("#variables", "n = 8");
});

test("a long call is stepped over, forward and back", async (t) => {
  const source =
    "let var i: Integer; func f (n: Integer): Integer ~ if n < 2 then 1 else f(n - 1) + f(n - 2) // 99\nin begin\ni := f(27);\nputint(i) end";
  const page = await withSource(t, source);
  await page.click("#step-through");
  await page.shows("#source .current", "let var i");
  await page.press("Shift+ArrowDown");
  await page.shows("#source .current", "f(27)");
  await page.press("Shift+ArrowDown");
  await page.shows("#source .current", "putint(i)");
  await page.press("Shift+ArrowUp");
  await page.shows("#source .current", "f(27)");
});

everywhere("of a flood only the end is laid out, and it outlasts Stop", async (t, where) => {
  const source =
    "let var i: Integer in while true do begin putint(7); puteol(); i := 0; while i < 40 do i := i + 1 end";
  const page = await withSource(t, source, where);
  await page.click("#run");
  await page.shows("#status", /running, [\d,]{10,} steps/);
  await page.click("#stop");
  await page.shows("#console", "stopped here");
  await page.shows("#console", "The start of the output is not shown");
  await page.shows("#console .printed", /^(7?\n){2900,3000}7?$/);
  assert.ok(await page.isShown("#save-output"));
});

test("Step after a fault opens at the fault, with the input that was typed", async (t) => {
  const page = await withSource(t, "let var n: Integer in begin getint(var n); putint(n * n) end");
  await page.click("#run");
  await page.fill("#line", "999");
  await page.press("Enter");
  await page.shows("#console .error", "hint: “Word: 32 bits” allows");
  await page.click("#step-through");
  await page.shows("#message", "999 * 999");
  await page.shows("#variables", "n = 999");
});

test("a run that waits can be stopped, and goes with its program", async (t) => {
  const page = await withSource(t, ASKS_TWICE);
  await page.click("#run");
  await page.shows("#status", "waiting for input");
  await page.click("#stop");
  await page.shows("#console", "stopped here");
  await page.hides("#asking");
  await page.click("#continue");
  await page.shows("#prompt", "?");

  await page.fill(".cm-content", `${ASKS_TWICE} `);
  await page.hides("#asking");
  await page.shows("#status", "before your latest change");
  await page.click("#run");
  await page.shows("#status", "waiting for input");
  await page.choose("#examples", "Closures");
  await page.hides("#asking");
  assert.equal(await page.text("#status, #console"), "|");
});

everywhere("a double click on Run gives one whole run", async (t, where) => {
  const page = await withSource(t, "putint(42)", where);
  for (const delay of [0, 1, 5, 30]) {
    const clickTwice = async (delay) => {
      document.getElementById("run").click();
      if (delay) await new Promise((resolve) => setTimeout(resolve, delay));
      document.getElementById("run").click();
    };
    await page.evaluate(clickTwice, delay);
    await page.shows("#status", "halted");
    assert.equal(await page.text("#console"), "42");
  }
});

test("the Input box is read as it stands", async (t) => {
  const source =
    "let var c: Char in begin get(var c); while \\eof() do begin putint(ord(c)); put(' '); get(var c) end end";
  const page = await withSource(t, source);
  await page.fill("#input", "ab");
  await page.click("#run");
  await page.shows("#status", "halted");
  assert.equal(await page.text("#console"), "97 98 ");
  await page.fill("#input", "a\n");
  await page.click("#run");
  await page.shows("#status", "waiting for input");
  await page.fill("#line", "b");
  await page.click("#end-input");
  await page.click("#keep-input");
  assert.equal(await page.value("#input"), "a\nb");
});

test("the Toulouse machine prompts only when it must wait", async (t) => {
  const page = await visit(t, PLAYGROUND);
  await page.choose("#examples", "Toulouse");
  await page.fill("#input", "84\n");
  await page.click("#run");
  await page.shows("#prompt", "Saisissez un entier");
  await page.fill("#line", "60");
  await page.press("Enter");
  await page.shows("#status", "halted");
  assert.match(await page.text("#console .printed"), /12/);
  assert.ok(!(await page.text("#console")).includes("Saisissez"));
});

test("the sanitizer names an unset variable", async (t) => {
  const page = await withSource(t, "let var a: array 3 of Integer in putint(a[1 + 1])");
  await page.click("#run");
  await page.shows("#console .warning", "from `a[2]`");
});

test("a long fault shows its first line, and its hint names a control that helps", async (t) => {
  const source =
    "let var g: Integer; proc p (n: Integer) ~ if n < 20000 then p(n + 1) else putint(n) in begin g := 3; p(0) end";
  const page = await withSource(t, source);
  await page.click("#run");
  await page.shows("#console .error", "hint: the Store menu gives a larger store");
  const [first, pane] = [await page.box("#console .error .prose"), await page.box("#console")];
  assert.ok(first.top >= pane.top && first.bottom <= pane.bottom);
  await page.click("#step-through");
  await page.shows("#variables", "g = 3");
  await page.shows("#words .gap", /8,1\d\d frames/);
  await page.click("#edit");
  await page.choose("#memory", "1M");
  await page.click("#run");
  await page.shows("#console", /^20000$/);
  await page.fill(".cm-content", "let proc p () ~ p() in p()");
  await page.click("#run");
  await page.shows("#console .error", "this is the page's largest store");
});

test("on a phone the prompt shows with the input line, and the viewer's controls are small", async (t) => {
  const page = await withSource(t, ASKS_TWICE, { width: 375 });
  await page.click("#run");
  await page.shows("#status", "waiting for input");
  const [prompt, bar] = [await page.box("#console .printed"), await page.box("#asking")];
  assert.ok(prompt.top >= 0 && prompt.bottom <= bar.top && bar.bottom <= 668);
  await page.click("#step-through");
  await page.shows("#source .current", "getint");
  assert.ok((await page.box(".controls")).height < 667 / 5);
});

test("an answer that was not sent goes with its run, and those that were can be kept after an edit", async (t) => {
  const page = await withSource(t, ASKS_TWICE);
  await page.click("#step-through");
  await page.fill("#line", "1");
  await page.press("Enter");
  await page.shows("#prompt", "2?");
  await until(
    () => page.evaluate(() => document.activeElement.id),
    (id) => id === "line",
    "the focus in the line",
  );
  await page.press("9");
  await page.click("#edit");
  await page.fill(".cm-content", `${ASKS_TWICE} `);
  await page.click("#run");
  await page.hasValue("#line", "");
  await page.click("#keep-input");
  assert.equal(await page.value("#input"), "1\n");
});

test("a breakpoint follows its line through an edit", async (t) => {
  const page = await withSource(t, "begin putint(1);\nputint(2) end");
  await page.click("#step-through");
  await page.click("#source [data-number='2']");
  await page.click("#edit");
  await page.fill(".cm-content", "! new\nbegin putint(1);\nputint(2) end");
  await page.click("#step-through");
  await page.shows("#source [aria-pressed=true]", /^3putint/);
});
