// Appended to a trace page: drives it as a user would, and leaves the verdict on the root element.
/* exported checkFault, checkBreakpointsAndWriters, checkLongRun, checkLateFault, checkSuspect, report */

const texts = (selector) => [...document.querySelectorAll(selector)].map((each) => each.textContent).join("|");
const count = (selector) => document.querySelectorAll(selector).length;
const press = (key) => document.dispatchEvent(new KeyboardEvent("keydown", { key }));

function expect(found, part) {
  if (typeof part === "number" ? found !== part : !found.includes(part)) throw new Error(`expected ${part} in ${found}`);
}

function checkFault() {
  expect(texts("#source"), "<img src=x");
  press("PageDown");
  expect(texts("#code .current"), "CALL(SB) add[CB]");
  expect(texts("#output"), "<b>");
  const before = texts("#words");
  press("PageDown");
  expect(texts("#source .current"), "total := total + n");
  expect(texts("#words"), "frame of add");
  expect(count("#words .changed"), 3);
  expect(count("#arrows .static.head") + count("#arrows .dynamic.head"), 2);
  press("ArrowLeft");
  expect(texts("#words"), before);
  press("ArrowUp");
  expect(texts("#source .current"), "add(30000)");
  document.getElementById("fault").click();
  expect(texts("#message"), "30000 + 30000 is more than 32767");
  expect(texts("#code .current"), "CALL add");
  const slider = document.getElementById("slider");
  slider.value = 2;
  slider.dispatchEvent(new Event("input"));
  expect(texts("#position"), "step 2 of");
  expect(texts("#output").length + count("img, #output *"), 0);
}

function checkBreakpointsAndWriters() {
  const line = (number) => document.querySelectorAll("#source .line")[number - 1];
  line(5).click();
  press("n");
  const first = texts("#position");
  expect(texts("#source .current"), "total := total + n");
  press("n");
  press("n");
  expect(texts("#words"), "30000");
  document.querySelector("#words [data-address='0']").click();
  expect(texts("#message"), "Word 0 has just been written by STORE(1) 0[SB]");
  press("p");
  expect(texts("#position"), first);
}

function checkLongRun() {
  expect(texts("#notice"), "only steps 500 to 20,499");
  expect(texts("#words"), "frame of routine@2");
  expect(texts("#code .label"), "routine@2:");
  expect(count("#source-pane[hidden]"), 1);
}

function checkLateFault() {
  document.getElementById("fault").click();
  expect(texts("#message"), "28657 + 17711 is more than 32767");
  expect(texts("#position"), "step 1,575,515 of 1,575,515");
  expect(texts("#words"), "frame of fib");
  expect([...document.querySelectorAll(".frame-name")].filter((each) => each.scrollWidth > each.clientWidth).length, 0);
}

function checkSuspect() {
  expect(texts("#message"), "suspect: address");
  expect(texts("#code .current"), "CALL sub");
  expect(texts("#source .current"), "total + n");
}

function report(checks) {
  try {
    checks();
    expect(Math.max(0, document.documentElement.scrollWidth - window.innerWidth), 0);
    document.documentElement.dataset.verdict = "passed";
  } catch (error) {
    document.documentElement.dataset.verdict = error.message;
  }
}
