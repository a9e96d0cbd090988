// build.mjs WASM OUT: joins the playground into one file.

import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";

import { buildSync } from "esbuild";

const LARGEST = 3_000_000;
const VIEWER = "../inspect/src/trace/page";
/** Each title, with its file in `examples`, its language and its input. */
const EXAMPLES = [
  ["Static and dynamic links", "links.tri", "triangle", ""],
  ["Fibonacci, with input", "fib.tri", "triangle", ""],
  ["Var parameters", "swap.tri", "triangle", ""],
  ["Arguments", "arguments.tri", "triangle", ""],
  ["Closures", "closures.tri", "triangle", ""],
  ["Protocol: static links", "protocols/static-links.tasm", "assembly", ""],
  ["Protocol: a display", "protocols/display.tasm", "assembly", ""],
  ["Protocol: several results", "protocols/several-results.tasm", "assembly", ""],
  ["Toulouse: greatest common divisor", "toulouse/gcd.tam", "toulouse", "84\n60\n"],
];

/** @param {string} path */
const near = (path) => fileURLToPath(new URL(path, import.meta.url));
/** @param {string} path */
const read = (path) => readFileSync(near(path), "utf8").replaceAll("\r\n", "\n");

/**
 * @param {string} entry
 * @param {Record<string, unknown>} constants
 */
function bundle(entry, constants) {
  const define = Object.fromEntries(Object.entries(constants).map(([name, value]) => [name, JSON.stringify(value)]));
  const built = buildSync({ entryPoints: [near(entry)], define, bundle: true, minify: true, target: "es2022", write: false, metafile: true });
  const folders = Object.keys(built.metafile.inputs).flatMap((input) => input.match(/node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []);
  const licences = new Set(folders.map((folder) => read(`${folder}/LICENSE`)));
  return [...licences].map((licence) => `/*\n${licence}*/\n`).join("") + built.outputFiles[0].text;
}

const [wasm, out] = process.argv.slice(2);
const examples = EXAMPLES.map(([title, file, format, input]) => ({ title, name: basename(file), format, input, word: 16, text: read(`../examples/${file}`) }));
/** @type {Record<string, string>} */
const parts = {
  "/*STYLE*/": read(`${VIEWER}/viewer.css`) + read("page/playground.css"),
  "<!--VIEWER-->": read(`${VIEWER}/viewer.html`),
  "/*WASM*/": gzipSync(readFileSync(wasm), { level: 9 }).toString("base64"),
  "/*VIEWER*/": ["replay", "frames", "stack", "panes", "viewer"].map((name) => read(`${VIEWER}/${name}.js`)).join("\n"),
  "/*SCRIPT*/": bundle("page/main.ts", { EXAMPLES: examples, WORKER: bundle("page/worker.ts", {}) }),
};
const page = read("page/playground.html").replace(/\/\*[A-Z]+\*\/|<!--[A-Z]+-->/g, (mark) => parts[mark]);
const bytes = Buffer.byteLength(page);
if (bytes > LARGEST) throw new Error(`the page has ${bytes} bytes, and may have ${LARGEST}`);
writeFileSync(out, page);
console.log(`${out}: ${bytes} bytes`);
