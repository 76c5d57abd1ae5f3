// What the user has selected and decided. The parts of the page listen to its events:
// "frame", "select" and "mark".

import { clamp } from "./dom.js";

export const UNDECIDED = "";
export const KEPT = "kept";
export const REJECTED = "rejected";

export class Review extends EventTarget {
  constructor(tracks, frames) {
    super();
    this.tracks = tracks;
    this.frames = frames;
    this.frame = 0;
    this.selected = null;
    this.history = [];
    this.storageKey = `dimtrack ${tracks.fingerprint()}`;
    this.marks = this.#stored() ?? tracks.all.map(() => UNDECIDED);
    /** Whether leaving the page would lose decisions. */
    this.atRisk = false;
  }

  showFrame(frame) {
    this.frame = clamp(Math.round(frame), 0, this.frames - 1);
    this.dispatchEvent(new Event("frame"));
  }

  /** Selects a track, and goes to its middle if it is not in the current frame. */
  select(track) {
    const { tracks } = this;
    this.selected = track;
    if (!tracks.spans(track, this.frame)) {
      this.showFrame(tracks.frame[(tracks.firstRow(track) + tracks.lastRow(track)) >> 1]);
    }
    this.dispatchEvent(new Event("select"));
  }

  mark(chosen, mark) {
    this.history.push(chosen.map((track) => ({ track, before: this.marks[track] })));
    for (const track of chosen) {
      this.marks[track] = mark;
    }
    this.#store();
  }

  undo() {
    const changes = this.history.pop() ?? [];
    for (const { track, before } of changes) {
      this.marks[track] = before;
    }
    if (changes.length === 1) {
      this.select(changes[0].track);
    }
    this.#store();
  }

  withMark(...marks) {
    return this.tracks.all.filter((track) => marks.includes(this.marks[track]));
  }

  /** Decisions outlast a reload, where the browser lets a page store them. */
  #store() {
    try {
      localStorage.setItem(this.storageKey, JSON.stringify(this.marks));
    } catch {
      this.atRisk = true;
    }
    this.dispatchEvent(new Event("mark"));
  }

  #stored() {
    try {
      const marks = JSON.parse(localStorage.getItem(this.storageKey));
      return marks?.length === this.tracks.all.length ? marks : null;
    } catch {
      return null;
    }
  }
}
