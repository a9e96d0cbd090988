// Object files from the user's own compiler, in the playground.

import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { DOWNLOADS } from "./support/browsers.mjs";
import { example, path, tam, write } from "./support/files.mjs";
import { everywhere, withSource } from "./support/visit.mjs";
import { until } from "./support/visitor.mjs";

const SQUARE = "let var n: Integer in begin getint(var n); putint(n * n) end";

/** The bytes of the object file for a source or an assembly. */
function built(name, text, options = []) {
  const { status, stderr } = tam(["build", write(name, text), "-o", "obj.tam", ...options]);
  assert.equal(status, 0, stderr);
  return readFileSync(path("obj.tam"));
}

function withWrongLink() {
  write("links.tri", example("links.tri"));
  return tam(["disasm", "links.tri"]).stdout.replace("CALL(L1)", "CALL(LB)");
}

everywhere("an object file is listed, run and compared", async (t, where) => {
  const page = await withSource(t, example("links.tri"), where);
  await page.drop({ "obj.tasm": withWrongLink() });
  await page.shows("#object-name", "assembly");
  for (const format of ["packed", "csharp", "classic"]) {
    await page.drop({ "obj.tam": built("obj.tasm", withWrongLink(), ["--to", format]) });
    await page.shows("#object-name", format);
  }
  await page.click("#run-object");
  await page.shows("#console .printed", tam(["run", "obj.tam"]).stdout);
  await page.click("#step-through");
  await page.shows("#status", "obj.tam: halted");
  await page.click("#edit");
  await page.click("#compare");
  await page.shows("#code .current", "CALL(LB)");
  await page.shows("#source .current", "down(n - 1)");
  await page.shows("#explanation", "static link");

  await page.click("#edit");
  const listing = await page.find("#object-report .aligned", "the reference");
  const shape = ({ scrollWidth, clientWidth, clientHeight, textContent }) => ({
    isCut: scrollWidth > clientWidth,
    lineHeight: clientHeight / textContent.trimEnd().split("\n").length,
  });
  assert.deepEqual(await page.evaluate(shape, listing), { isCut: false, lineHeight: 17 });
  await page.click("#object-code .line", "CALL(LB)", -1);
  await page.shows(".pointed-line", /down\(/);
});

test("the object file that is saved is that of the command", async (t) => {
  const page = await withSource(t, example("links.tri"));
  await page.click("#save");
  await until(() => existsSync(join(DOWNLOADS, "links.tam")), Boolean, "a download");
  assert.deepEqual(readFileSync(join(DOWNLOADS, "links.tam")), built("links.tri", example("links.tri")));
});

test("the object file follows the size of a word, and a verdict goes when it is stale", async (t) => {
  const page = await withSource(t, SQUARE);
  await page.drop({ "obj.tam": built("square.tri", SQUARE) });
  await page.fill("#input", "1000");
  await page.choose("#word", "32 bits");
  await page.click("#compare");
  await page.shows("#object-report", 'given "1000", from the Input box');
  await page.shows("#object-report", "the same output and status (halted)");
  await page.fill(".cm-content", "putint(1)");
  await page.shows("#object-report", /^The verifier finds nothing wrong/);
});

test("Compare says what input it has used", async (t) => {
  const page = await withSource(t, SQUARE);
  await page.drop({ "obj.tam": built("square.tri", SQUARE) });
  await page.click("#run");
  await page.fill("#line", "12");
  await page.press("Enter");
  await page.shows("#console", "144");
  await page.click("#compare");
  await page.shows("#object-report", 'given "12\\n", from what you typed in the console');
  await page.fill(".cm-content", `${SQUARE} ! changed`);
  await page.click("#compare");
  await page.shows("#object-report", "given no input, though the source reads some");
});

test("a file that is no program gets tam's message, in place of the old verdict", async (t) => {
  const page = await withSource(t, "putint(4242)");
  await page.drop({ "obj.tam": built("p.tri", "putint(4242)") });
  await page.click("#compare");
  await page.shows("#object-report", "the same output");
  const files = {
    "a.png": Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"),
    "empty.tam": "",
    "log.tam": "Error: (",
  };
  for (const [name, bytes] of Object.entries(files)) {
    write(name, bytes);
    await page.drop({ [name]: bytes });
    await page.shows("#object-report .error", tam(["run", name]).stderr.trim());
    assert.ok(!(await page.text("#object")).includes("the same output"));
  }
  await page.drop({ "vast.tam": 70 << 20 });
  await page.shows("#object-report .error", "larger than the limit of 64 MiB");
  await page.shows(".cm-content", "putint(4242)");
});

test("the format of an object file can be chosen", async (t) => {
  const page = await withSource(t, "putint(7)");
  await page.drop({ "obj.tam": built("p.tri", "putint(7)", ["--to", "stirling"]) });
  await page.choose("#read-as", "classic");
  await page.shows("#object-code", "CALL getint");
  await page.choose("#read-as", "stirling");
  await page.click("#run-object");
  await page.shows("#console", /^7$/);
});
