// build.mjs WASM NOTICES OUT: joins the playground into one file. NOTICES has the licences of the crates in WASM.

import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";

import { buildSync } from "esbuild";

const LARGEST = 3_000_000;
const VIEWER = "../inspect/src/trace/page";
const VIEWER_SCRIPTS = ["replay", "frames", "stack", "panes", "controls", "viewer"];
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

/** @param {string} text */
const escapeMarkup = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/**
 * Gives a script, and the folders of the npm packages that are in it.
 * @param {string} entry
 * @param {Record<string, unknown>} constants
 */
function bundle(entry, constants) {
  const define = Object.fromEntries(Object.entries(constants).map(([name, value]) => [name, JSON.stringify(value)]));
  const options = { define, bundle: true, minify: true, target: "es2022", absWorkingDir: near(".") };
  const built = buildSync({ ...options, entryPoints: [entry], write: false, metafile: true });
  const packageOf = (/** @type {string} */ input) => input.match(/node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? [];
  return {
    script: built.outputFiles[0].text,
    packages: new Set(Object.keys(built.metafile.inputs).flatMap(packageOf)),
  };
}

/**
 * The page's own licences, and those of all that is in it.
 * @param {Set<string>} packages
 * @param {string} crateNotices
 */
function licences(packages, crateNotices) {
  const own = ["MIT", "APACHE"].map((name) => `======== tam\n\n${read(`../LICENSE-${name}`)}`);
  const npm = [...packages].map(
    (folder) => `======== ${folder.replace("node_modules/", "")}\n\n${read(`${folder}/LICENSE`)}`,
  );
  const preface = "The playground is part of tam, which is under the MIT or the Apache 2.0 licence, at your option.\n";
  return [preface, ...own, ...npm, crateNotices].join("\n");
}

const [wasm, notices, out] = process.argv.slice(2);
const examples = EXAMPLES.map(([title, file, format, input]) => {
  return { title, name: basename(file), format, input, text: read(`../examples/${file}`) };
});
const worker = bundle("page/engine/worker.ts", {});
const main = bundle("page/main.ts", { EXAMPLES: examples, WORKER: worker.script });
/** @type {Record<string, string>} */
const parts = {
  "/*STYLE*/": read(`${VIEWER}/viewer.css`) + read("page/playground.css"),
  "<!--VIEWER-->": read(`${VIEWER}/viewer.html`),
  "/*LICENCES*/": escapeMarkup(licences(main.packages, readFileSync(notices, "utf8"))),
  "/*WASM*/": gzipSync(readFileSync(wasm), { level: 9 }).toString("base64"),
  "/*VIEWER*/": VIEWER_SCRIPTS.map((name) => read(`${VIEWER}/${name}.js`)).join("\n"),
  "/*SCRIPT*/": main.script,
};
const page = read("page/playground.html").replace(/\/\*[A-Z]+\*\/|<!--[A-Z]+-->/g, (mark) => parts[mark]);
const bytes = Buffer.byteLength(page);
if (bytes > LARGEST) throw new Error(`the page has ${bytes} bytes, and may have ${LARGEST}`);
writeFileSync(out, page);
console.log(`${out}: ${bytes} bytes`);
