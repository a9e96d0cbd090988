// The playground. `model/` holds what the page knows, `views/` shows and changes it, and `engine/` reaches WebAssembly.

import { Model } from "./model/model";
import { workOf } from "./model/work";
import { attempt } from "./views/actions";
import { attachConsole } from "./views/console";
import { attachTabs } from "./views/inspector";
import { ObjectPanel } from "./views/object-panel";
import { attachOpening } from "./views/opening";
import { attachPrograms } from "./views/programs";
import { Runner } from "./views/runner";
import { attachSharing } from "./views/sharing";
import { SourcePane } from "./views/source-pane";

/** The fields of each example's work, which build.mjs puts here. */
declare const EXAMPLES: { title: string }[];

const examples = EXAMPLES.map((fields) => ({ title: fields.title, work: workOf(fields) }));
const model = new Model(examples[0].work);
const { editor } = new SourcePane(model);
const runner = new Runner(model);
new ObjectPanel(model, editor);
attachTabs();
attachConsole(model, editor);
attachPrograms(model, editor, examples);
attachOpening(model);
attachSharing(model, runner);
byId("no-script").hidden = true;
// The first Run need not wait for its engine to start.
attempt(model, async () => void (await model.runEngine.connect()));
