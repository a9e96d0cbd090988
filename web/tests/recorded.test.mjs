// The recorded cases give the same results in WebAssembly, which `WASM` names, as they do natively.

import assert from "node:assert/strict";
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { buildSync } from "esbuild";

import { ROOT, path, tam } from "./support/files.mjs";

buildSync({ entryPoints: [join(ROOT, "web/page/engine/wasm.ts")], outfile: path("wasm.mjs") });
const ask = await (await import(pathToFileURL(path("wasm.mjs")))).serve(readFileSync(process.env.WASM));

async function run(file, memory) {
  const beside = file.replace(/\.\w+$/, ".in");
  const input = existsSync(beside) ? readFileSync(beside, "utf8") : "";
  const { error } = await ask({
    ask: "start",
    name: file,
    text: readFileSync(file, "utf8"),
    input,
    isLast: true,
    memory,
  });
  return { input, error, ...(error ? {} : await ask({ ask: "advance", steps: 100_000_000 })) };
}

test("steps, registers and code are as recorded", async () => {
  const cases = readFileSync(join(ROOT, "tests/programs/expected.jsonl"), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  assert.ok(cases.length > 40);
  for (const { program, steps, registers, code } of cases) {
    const file = join(ROOT, "tests/programs", program);
    const found = await run(file, 1024);
    assert.deepEqual([found.steps, found.registers], [steps, registers], program);
    const built = Buffer.from((await ask({ ask: "build", name: file, text: readFileSync(file, "utf8") })).bytes);
    if (code)
      assert.deepEqual(
        code.flat(),
        Array.from({ length: built.length / 4 }, (_, index) => built.readInt32BE(4 * index)),
        program,
      );
  }
});

test("output and messages are those of the native interpreter", async () => {
  const files = ["tests/programs", "examples"].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(ROOT, folder, name)),
  );
  const programs = files.filter((file) => /\.(tri|tasm|tam)$/.test(file));
  assert.ok(programs.length > 60);
  for (const file of programs) {
    const { input, error, output = "", message, status } = await run(file);
    const native = tam(["run", file, "--engine", "interp"], input);
    assert.equal(output, native.stdout, file);
    assert.equal(status === "halted", native.status === 0, file);
    // A hint names the page's controls, where the command's names its options.
    const withoutHints = (text) => text.replace(/^ {2}hint: .*\n?/gm, "").trim();
    assert.ok(withoutHints(native.stderr).includes(withoutHints(error ?? message ?? "")), file);
  }
});
