// A scratch folder, and the command in it. `TAM` names the binary.

import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
export const PLAYGROUND = join(ROOT, "dist", "playground.html");

const folder = mkdtempSync(join(tmpdir(), "tam-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

export const path = (name) => join(folder, name);
export const example = (name) => readFileSync(join(ROOT, "examples", name), "utf8");
export const tam = (words, input = "") => spawnSync(process.env.TAM, words, { cwd: folder, input, encoding: "utf8" });

export function write(name, contents) {
  writeFileSync(path(name), contents);
  return path(name);
}
