// The page of `tam trace` and `tam compare`: the viewer, on the stretches that the page holds.

/** @returns {Run} */
function recordedRun() {
  /** @type {Pick<Run, "program" | "end" | "warnings" | "highlight"> & {stretches: Stretch[], missed: boolean}} */
  const { stretches, missed, ...run } = JSON.parse(byId("recording").textContent ?? "");
  const replays = stretches.map((stretch) => new Replay(stretch));
  const { status, steps } = run.end;
  const ending = `The run ${status === "halted" ? "halted" : `stopped with ${status}`} after ${grouped(steps)} steps.`;
  const held = replays.map(({ first, last }) => `${grouped(first + 1)} to ${grouped(last)}`).join(" and ");
  const isWhole = replays.reduce((sum, { first, last }) => sum + last - first, 0) === steps;
  return {
    ...run,
    unfinished: "",
    lookAhead: async () => false,
    notice: missed
      ? `The chosen step or routine was not reached. ${ending}${held && ` This page holds steps ${held}.`}`
      : isWhole
        ? ""
        : `This page holds only steps ${held}. ${ending} To see others, trace it with --from.`,
    held: replays.map(({ first, last }) => [first, last]),
    replayAt: async (step) => replays.find((replay) => replay.holds(step)),
    search: async (goal, from, direction) => {
      // Across a gap, nobody knows how deep the calls are, or what has been written.
      const crossesGaps = goal.kind === "place" && goal.depth === null && goal.addresses !== null;
      const start = goal.kind === "write" ? from - 1 : from;
      const onward = replays.filter(
        (each) => each.holds(start) || (crossesGaps && (each.first - from) * direction > 0),
      );
      for (const replay of direction > 0 ? onward : onward.reverse()) {
        const found = replay.search(goal, Math.max(replay.first - 1, Math.min(replay.last + 1, from)), direction);
        if (found !== undefined) return found;
      }
      return undefined;
    },
  };
}

/** The step in the page's address. A link such as trace.html#120 opens at that step. */
function stepInAddress() {
  return /^#\d+$/.test(location.hash) ? Number(location.hash.slice(1)) : undefined;
}

/** Safari throws if the address changes more than about ten times a second, so it waits for this long a pause. */
const ADDRESS_DELAY_MS = 150;
/** @type {ReturnType<typeof setTimeout> | undefined} */
let addressTimer;

/** @param {number} step */
function putStepInAddress(step) {
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => history.replaceState(null, "", `#${step}`), ADDRESS_DELAY_MS);
}

{
  const viewer = new Viewer(putStepInAddress);
  const run = recordedRun();
  viewer.open(run, stepInAddress() ?? run.highlight?.step ?? run.held[0]?.[0] ?? 0);
  window.addEventListener("hashchange", () => {
    const step = stepInAddress() ?? viewer.step;
    viewer.queue(() => viewer.go(run, step));
  });
}
