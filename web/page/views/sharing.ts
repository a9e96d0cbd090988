// Making links, and following them.

import { hasPublicAddress, linkTo, payloadOf, readLink } from "../model/link";
import type { Model } from "../model/model";
import { hasSameContent } from "../model/work";
import { attempt, onClicks, onEnter, whenChanged } from "./actions";
import type { Runner } from "./runner";

const ownLink = byId("own-link") as HTMLInputElement;
const sentLink = byId("sent-link") as HTMLInputElement;

export function attachSharing(model: Model, runner: Runner): void {
  const close = (): void => void (byId("sharing").hidden = true);
  const followTyped = async (): Promise<void> => {
    const payload = payloadOf(sentLink.value);
    if (payload === undefined) throw new Error("That is not a link of the playground, which has “#program=” in it.");
    sentLink.value = "";
    await follow(model, runner, payload);
    close();
  };
  onClicks(model, { share: () => share(model, runner), "follow-link": followTyped, "sharing-close": close });
  onEnter(model, sentLink, followTyped);
  ownLink.addEventListener("focus", () => ownLink.select());
  // A link that is left on show would carry what the program was.
  model.watch(whenChanged(() => [model.work, model.typedInput], close));

  const followPasted = (event: ClipboardEvent): void => {
    const payload = payloadOf(event.clipboardData?.getData("text/plain") ?? "");
    const isInField = event.target instanceof Element && event.target.matches("input, textarea");
    if (payload === undefined || isInField) return;
    event.preventDefault();
    event.stopPropagation();
    attempt(model, () => follow(model, runner, payload));
  };
  document.addEventListener("paste", followPasted, { capture: true });

  const followAddress = async (): Promise<void> => {
    const payload = payloadOf(location.hash);
    if (payload === undefined) return;
    clearAddress();
    await follow(model, runner, payload);
  };
  window.addEventListener("hashchange", () => attempt(model, followAddress));
  attempt(model, followAddress);
}

/** Takes the link out of the address, so that a reload shows the user's latest work. */
function clearAddress(): void {
  try {
    history.replaceState(null, "", location.href.split("#")[0]);
  } catch {
    // A sandboxed frame may not change its address. To follow a link again loses nothing.
  }
}

function describeInput(box: string, typed: string): string {
  if (box && typed) return "with its Input and what you typed in its latest run";
  if (typed) return "with what you typed in its latest run as its Input";
  return box ? "with its Input" : "with no input";
}

async function share(model: Model, runner: Runner): Promise<void> {
  const { work, typedInput } = model;
  const step = runner.stepInSource;
  const link = await linkTo({ work: { ...work, input: work.input + typedInput }, step });
  const sentences = [`This link carries ${work.name}, ${describeInput(work.input, typedInput)}.`];
  if (step !== undefined) sentences.push(`It opens at step ${grouped(step)}.`);
  if (model.currentRun?.subject.object) sentences.push("It does not carry the object file.");
  if (!hasPublicAddress()) sentences.push("Whoever gets it pastes it into their own copy of this page.");
  ownLink.value = link;
  byId("link-remark").textContent = sentences.join(" ");
  byId("sharing").hidden = false;
  try {
    await navigator.clipboard.writeText(link);
    byId("link-remark").append(" It has been copied.");
  } catch {
    ownLink.focus();
  }
}

/** A link that has been followed before leads to what the user has made of it since. */
async function follow(model: Model, runner: Runner, payload: string): Promise<void> {
  const { work, step } = await readLink(payload);
  const openAsSent = async (): Promise<void> => {
    model.adopt(work, payload);
    if (step !== undefined) await runner.stepFrom(step);
  };
  const own = model.library.latest((each) => each.link === payload && !hasSameContent(each.work, work));
  if (!own) return openAsSent();
  model.open(own);
  model.tell({
    text: `You have opened this link before, and ${own.work.name} is your version of it.`,
    offer: { label: "Open it as it was sent", accept: () => attempt(model, openAsSent) },
  });
}
