// The menus of programs and examples, with New, Rename, Delete and Download, and the notices above the page.

import { type Entry, newEntry } from "../model/library";
import type { Model } from "../model/model";
import { type Work, splitName, workOf } from "../model/work";
import { attempt, download, onClicks, onEnter, whenChanged } from "./actions";
import type { Editor } from "./editor";

export type Example = { title: string; work: Work };

const programMenu = byId("programs") as HTMLSelectElement;
const exampleMenu = byId("examples") as HTMLSelectElement;
const nameField = byId("name") as HTMLInputElement;

export function attachPrograms(model: Model, editor: Editor, examples: Example[]): void {
  exampleMenu.append(...examples.map(({ title }) => new Option(title)));
  exampleMenu.addEventListener("change", () => {
    const example = examples.find(({ title }) => title === exampleMenu.value);
    if (example) model.open(newEntry(example.work));
  });
  const showExample = (): void => {
    exampleMenu.value = examples.find(({ work }) => work === model.work)?.title ?? "";
  };
  model.watch(whenChanged(() => [model.work], showExample));
  programMenu.addEventListener("change", () => {
    const entry = model.library.find(programMenu.value);
    if (entry) model.open(entry);
  });
  onClicks(model, {
    new: () => {
      model.open(model.library.withFreeName(newEntry(blankLike(model.work))));
      editor.focus();
    },
    rename: () => startRenaming(model.work.name),
    delete: () => model.deleteProgram(),
    download: () => downloadWork(model.work),
    "download-unsaved": () => model.library.atRisk().forEach(({ work }) => downloadWork(work)),
    "notice-offer": () => model.notice?.offer?.accept(),
    "notice-close": () => model.tell(undefined),
  });
  attachRenaming(model);

  const listed = () => [model.entry.id, model.work.name, model.isDraft, model.library.atRisk().length];
  model.watch(whenChanged(listed, () => drawMenu(model)));
  model.watch(
    whenChanged(
      () => [model.notice],
      () => drawNotice(model),
    ),
  );
  const reconcile = (): void => {
    model.reconcile();
    drawMenu(model);
  };
  window.addEventListener("storage", reconcile);
  // A tab that the browser has put to sleep hears of no storage.
  window.addEventListener("focus", reconcile);
  window.addEventListener("beforeunload", (event) => {
    if (model.library.atRisk().length > 0) event.preventDefault();
  });
}

/** An empty program, in the same language and with the same settings as another. */
function blankLike(work: Work): Work {
  const extension = { triangle: ".tri", assembly: ".tasm" }[work.format as string] ?? ".tam";
  return workOf({ ...work, name: `program${extension}`, text: "", input: "" });
}

/** The input goes in a file beside the source, as for a case of `tam test`. */
function downloadWork({ name, text, input, format, language, languageName }: Work): void {
  const [stem, extension] = splitName(name);
  download(extension || format !== "triangle" ? name : `${name}.tri`, text);
  if (input) download(`${stem}.in`, input);
  if (language && format === "triangle") download(languageName || "language.toml", language);
}

function startRenaming(name: string): void {
  programMenu.hidden = true;
  nameField.hidden = false;
  nameField.value = name;
  nameField.focus();
  nameField.select();
}

function attachRenaming(model: Model): void {
  const finish = (name: string): void => {
    if (nameField.hidden) return;
    nameField.hidden = true;
    programMenu.hidden = false;
    if (!name.trim() || name === model.work.name) return;
    const [, extension] = splitName(model.work.name);
    model.edit({ name: name.includes(".") ? name : name.trim() + extension });
  };
  model.watch(
    whenChanged(
      () => [model.openings],
      () => finish(""),
    ),
  );
  const finishByKey = (name: string): void => {
    finish(name);
    byId("rename").focus();
  };
  nameField.addEventListener("blur", () => attempt(model, () => finish(nameField.value)));
  nameField.addEventListener("keydown", (event) => {
    // Enter must not go on to press the button that gets the focus.
    if (event.key === "Enter") event.preventDefault();
    if (event.key === "Escape") finishByKey("");
  });
  onEnter(model, nameField, () => finishByKey(nameField.value));
}

function drawMenu({ library, entry, isDraft }: Model): void {
  const atRisk = library.atRisk();
  const option = ({ id, work }: Entry): HTMLOptionElement => {
    const isAtRisk = atRisk.some((each) => each.id === id);
    return new Option(isAtRisk ? `${work.name} (not saved)` : work.name, id);
  };
  const draft = isDraft ? [new Option(`${entry.work.name} (not edited)`, entry.id)] : [];
  programMenu.replaceChildren(...draft, ...library.all().map(option));
  programMenu.value = entry.id;
  (byId("delete") as HTMLButtonElement).disabled = isDraft;

  byId("unsaved").hidden = atRisk.length === 0;
  byId("unsaved-names").textContent = atRisk.map(({ work }) => work.name).join(", ");
}

function drawNotice({ notice }: Model): void {
  byId("page-notice").hidden = !notice;
  byId("page-notice-text").textContent = notice?.text ?? "";
  showText("notice-offer", notice?.offer?.label ?? "");
}
