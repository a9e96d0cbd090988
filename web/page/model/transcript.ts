// What a run has printed and what the user has typed to it, in order.

export type Passage = { kind: "printed" | "typed"; text: string };

export class Transcript {
  private readonly passages: Passage[] = [];

  add(kind: Passage["kind"], text: string): void {
    if (text) this.passages.push({ kind, text });
  }

  /** A number that grows with each addition. */
  get version(): number {
    return this.passages.length;
  }

  /** All the text of one kind. */
  text(kind: Passage["kind"]): string {
    return this.passages.flatMap((passage) => (passage.kind === kind ? passage.text : [])).join("");
  }

  /** The end of the transcript, with neighbouring passages of one kind joined. */
  tail(maxLines: number, maxCharacters: number): { passages: Passage[]; isWhole: boolean } {
    const passages: Passage[] = [];
    let lines = 0;
    let characters = 0;
    for (const { kind, text } of this.passages.toReversed()) {
      let start = text.length;
      while (start > 0 && lines < maxLines && characters < maxCharacters) {
        start--;
        characters++;
        if (text[start] === "\n") lines++;
      }
      if (passages[0]?.kind === kind) passages[0].text = text.slice(start) + passages[0].text;
      else passages.unshift({ kind, text: text.slice(start) });
      if (start > 0) return { passages, isWhole: false };
    }
    return { passages, isWhole: true };
  }
}
