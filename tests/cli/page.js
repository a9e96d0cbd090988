// Appended to a trace page: drives it as a user would, and leaves the verdict on the root element.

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

function checkLongRun() {
  expect(texts("#notice"), "only steps 500 to 20,499");
  expect(texts("#words"), "frame of routine@2");
  press("End");
  expect(texts("#position"), "step 20,499 of 90,000");
  expect(count("#fault:disabled") + count("#source-pane[hidden]"), 2);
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
