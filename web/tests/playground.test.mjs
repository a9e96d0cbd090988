// The playground, as a student uses it.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { ROOT, example, path, tam, visit, write } from "./browser.mjs";

const PAGE = join(ROOT, "dist", "playground.html");

// The editor selects its own text. The selection that `fill` makes is lost if the editor redraws meanwhile.
async function replaceSource(page, source) {
  await page.locator(".cm-content").press("ControlOrMeta+a");
  await page.keyboard.insertText(source);
}

async function withSource(t, source, options) {
  const visitor = await visit(t, PAGE, options);
  await replaceSource(visitor.page, source);
  return visitor;
}

async function drop(page, name, bytes) {
  const files = await page.evaluateHandle(([name, bytes]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([new Uint8Array(bytes)], name));
    return transfer;
  }, [name, typeof bytes === "number" ? bytes : [...bytes]]);
  await page.dispatchEvent(".cm-content", "drop", { dataTransfer: files });
}

for (const width of [1280, 400]) {
  test(`every example runs, at a width of ${width}`, async (t) => {
    const { page, shows, text } = await visit(t, PAGE, { width });
    await shows(".cm-content .keyword", "let");
    const titles = await page.locator("#examples optgroup option").allTextContents();
    assert.equal(titles.filter((title) => title.startsWith("Protocol")).length, 3);
    for (const label of titles.filter((title) => !title.includes("input"))) {
      await page.selectOption("#examples", { label });
      await page.click("#run");
      await shows("#status", "halted");
      assert.notEqual(await text("#console .printed"), "");
      assert.equal(await text("#console .error"), "");
    }
  });
}

test("errors show as one types, and the panes follow the source", async (t) => {
  const { page, shows } = await withSource(t, "! ñ😀\nlet var n: Integer in putint(m)");
  await shows("#problems", "`m` is not declared");
  await shows(".cm-lintRange-error", "m");
  await replaceSource(page, "let var n: Integer; func f (c: Char): Integer ~ ord(c) in n := f('a')");
  await shows("#our-code", "CALL(SB) f[CB]");
  await page.click("text=Syntax tree");
  await shows("#tree", "FuncCall f");
  await page.click("[aria-controls=names]");
  await shows("#names tr", "const cChar-1[LB]1");
});

test("the console prompts, and takes input as the program asks", async (t) => {
  const { page, shows, press } = await withSource(t, "let var n: Integer in begin put('?'); getint(var n); putint(n * 2); put('?'); getint(var n); putint(n) end");
  await page.click("#run");
  await shows("#status", "waiting for input");
  await page.fill("#line", "21");
  await press("Enter");
  await shows("#console", "?21\n42?");
  await page.click("#end-input");
  await shows("#status", "halted");
});

test("an endless program is stopped, and stepped through either way", async (t) => {
  const source = "let var a: Integer; var n: Integer;\nproc p () ~\nn := n + 1 // 1000\nin begin a := 7; n := 0;\nwhile true do\np() end";
  const { page, shows, press, isAt } = await withSource(t, source);
  await page.click("#run");
  await shows("#status", ",000,000 steps");
  await page.click("#stop");
  await shows("#console", "stopped here, after");
  await page.click("#step-through");
  await shows("#notice", "paused after 50,000,000 steps");
  await press("End", "ArrowLeft");
  await isAt(49_999_999);
  await page.click("#source [data-number='3']");
  await press("p");
  await shows("#source .current", "n := n + 1");
  await page.click("#words [data-address='0']");
  await shows("#message", "Word 0 has just been written by STORE(1) 0[SB]");
  await isAt(5);
  await page.fill("#step", "30000000");
  await press("Enter");
  await isAt(30_000_000);
});

test("a long call is stepped over, forward and back", async (t) => {
  const source = "let var i: Integer; func f (n: Integer): Integer ~ if n < 2 then 1 else f(n - 1) + f(n - 2) // 99\nin begin\ni := f(27);\nputint(i) end";
  const { page, shows, press } = await withSource(t, source);
  await page.click("#step-through");
  await shows("#source .current", "let var i");
  await press("Shift+ArrowDown");
  await shows("#source .current", "f(27)");
  await press("Shift+ArrowDown");
  await shows("#source .current", "putint(i)");
  await press("Shift+ArrowUp");
  await shows("#source .current", "f(27)");
});

test("the sanitizer names an unset variable", async (t) => {
  const { page, shows } = await withSource(t, "let var a: array 3 of Integer in putint(a[1 + 1])");
  await page.click("#run");
  await shows("#console .warning", "from `a[2]`");
});

test("work survives a reload, an example and a link, and stays text", async (t) => {
  const source = "! <img src=x onerror=alert(1)></script>\nlet var c: Char in begin get(var c); put(c); get(var c); put(c) end";
  const { page, shows, text } = await withSource(t, source);
  await page.fill("#input", "<b");
  await page.reload();
  await shows(".cm-content", "<img src=x");
  await page.click("#share");
  await shows("#console", "#program=");
  const hash = (await text("#console")).match(/#program=.*/)[0];
  await page.selectOption("#examples", { label: "Closures" });
  await page.selectOption("#examples", "earlier 0");
  await shows(".cm-content", "<img src=x");

  const other = await visit(t, PAGE, { hash });
  await other.shows(".cm-content", "<img src=x");
  await other.page.click("#run");
  await other.shows("#console", "<b");
  assert.equal(await other.page.locator("img:not(.cm-widgetBuffer), #console b").count(), 0);
  await other.page.evaluate((cut) => (location.hash = cut), hash.slice(0, 40));
  await other.shows("#console", "cut short or damaged");
  await other.shows(".cm-content", "<img src=x");
});

test("an object file is listed, run and compared, and ours is saved", async (t) => {
  write("links.tri", example("links.tri"));
  write("obj.tasm", tam(["disasm", "links.tri"]).stdout.replace("CALL(L1)", "CALL(LB)"));
  const { page, shows } = await withSource(t, example("links.tri"));
  await drop(page, "obj.tasm", readFileSync(path("obj.tasm")));
  await shows("#object-name", "assembly");
  for (const format of ["packed", "csharp", "classic"]) {
    tam(["build", "obj.tasm", "--to", format]);
    await drop(page, "obj.tam", readFileSync(path("obj.tam")));
    await shows("#object-name", format);
  }
  await page.click("#run-object");
  await shows("#console .printed", tam(["run", "obj.tam"]).stdout);
  await page.click("#compare");
  await shows("#code .current", "CALL(LB)");
  await shows("#source .current", "down(n - 1)");
  await shows("#explanation", "static link");

  await page.click("#edit");
  await page.click("[aria-controls=code-panel]");
  const [saved] = await Promise.all([page.waitForEvent("download"), page.click("#save")]);
  tam(["build", "links.tri"]);
  assert.deepEqual(readFileSync(await saved.path()), readFileSync(path("links.tam")));
});

test("a file that is no program gets tam's message, and loses no work", async (t) => {
  const { page, shows } = await withSource(t, "putint(4242)");
  const files = { "a.png": Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"), "empty.tam": Buffer.alloc(0), "notes.txt": Buffer.from("Dear diary, (") };
  for (const [name, bytes] of Object.entries(files)) {
    write(name, bytes);
    await drop(page, name, bytes);
    await shows("#console .error", tam(["run", name]).stderr.trim());
  }
  await drop(page, "vast.tam", 70 << 20);
  await shows("#console .error", "larger than the limit of 64 MiB");
  await shows(".cm-content", "putint(4242)");
});

test("each protocol compiles, runs and shows its frames, and the choice is kept", async (t) => {
  const source = "let func f (n: Integer): Integer ~ if n = 0 then 1 / n else f(n - 1) in begin putint(7); putint(f(1)) end";
  const { page, shows } = await withSource(t, source);
  for (const [protocol, ownWord] of [["display", "old display entry"], ["several-results", "old BP"]]) {
    await page.selectOption("#protocol", protocol);
    await shows("#our-code", "JUMPI");
    await page.click("#run");
    await shows("#console", "in f(n = 0), called from line 1");
    await page.click("#step-through");
    await page.locator("#words .word").first().waitFor();
    await page.keyboard.press("End");
    await shows("#words", ownWord);
    await shows("#words .frame-name", "f(n = 0)");
    await shows("#variables", "n = 0");
    await page.click("#edit");
  }
  await page.reload();
  await shows("#our-code", "JUMPI");
  assert.equal(await page.inputValue("#protocol"), "several-results");
  await replaceSource(page, "let proc p (proc q ()) ~ q() in p(proc puteol)");
  await shows("#problems", "`q` is a routine parameter");
});
