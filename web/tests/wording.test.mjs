// The page must have its own words for each option and command that the engine's messages name.

import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { ROOT } from "./support/files.mjs";

const CRATES = ["machine", "frontend", "interp", "inspect"];
/** These are in messages about traces, timeouts, step limits and lifted code, none of which the page has. */
const NEVER_SHOWN = ["`--calls`", "`--engine jit`", "`--max-steps`", "`--timeout`"];

/** The options and commands in a file of Rust, outside its comments. */
function mentions(file) {
  const code = readFileSync(file, "utf8").replace(/^\s*\/\/.*$/gm, "");
  return code.match(/`(--|tam )[^`]*`/g) ?? [];
}

test("each option in a message is reworded", () => {
  const known = new Set([...mentions(join(ROOT, "web/rust/wording.rs")), ...NEVER_SHOWN]);
  const files = CRATES.flatMap((crate) => {
    const folder = join(ROOT, crate, "src");
    return readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  });
  const mentioned = files.filter((file) => file.endsWith(".rs")).flatMap(mentions);
  assert.ok(mentioned.includes("`--word 32`"));
  assert.deepEqual(
    mentioned.filter((mention) => !known.has(mention)),
    [],
  );
});
