// The recorded cases give the same results in WebAssembly, which `WASM` names, as they do natively.

import assert from "node:assert/strict";
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { buildSync } from "esbuild";

import { ROOT, path, tam } from "./browser.mjs";

buildSync({ entryPoints: [join(ROOT, "web/page/wasm.ts")], outfile: path("wasm.mjs") });
const ask = await (await import(pathToFileURL(path("wasm.mjs")))).instantiate(readFileSync(process.env.WASM));

function run(file, memory) {
  const beside = file.replace(/\.\w+$/, ".in");
  const input = existsSync(beside) ? readFileSync(beside, "utf8") : "";
  const { error } = ask({ ask: "start", name: file, text: readFileSync(file, "utf8"), input, isLast: true, memory });
  return { input, error, ...(error ? {} : ask({ ask: "advance", steps: 100_000_000 })) };
}

test("steps, registers and code are as recorded", () => {
  const cases = readFileSync(join(ROOT, "tests/programs/expected.jsonl"), "utf8").trim().split("\n").map((line) => JSON.parse(line));
  assert.ok(cases.length > 40);
  for (const { program, steps, registers, code } of cases) {
    const file = join(ROOT, "tests/programs", program);
    const found = run(file, 1024);
    assert.deepEqual([found.steps, found.registers], [steps, registers], program);
    const built = Buffer.from(ask({ ask: "build", name: file, text: readFileSync(file, "utf8") }).bytes);
    if (code) assert.deepEqual(code.flat(), Array.from({ length: built.length / 4 }, (_, index) => built.readInt32BE(4 * index)), program);
  }
});

test("output and messages are those of the native interpreter", () => {
  const files = ["tests/programs", "examples"].flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(ROOT, folder, name)));
  const programs = files.filter((file) => /\.(tri|tasm|tam)$/.test(file));
  assert.ok(programs.length > 60);
  for (const file of programs) {
    const { input, error, output = "", message, status } = run(file);
    const native = tam(["run", file, "--engine", "interp"], input);
    assert.equal(output, native.stdout, file);
    assert.equal(status === "halted", native.status === 0, file);
    assert.ok(native.stderr.includes(error ?? message ?? ""), file);
  }
});
