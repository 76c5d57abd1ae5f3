// The selected track: its stack, and its brightness and existence against time.

import { byId, clearCanvas, greys, paintLevels } from "./dom.js";
import { unpackBytes } from "./unpack.js";

/** The room around a plot, in pixels. */
const MARGIN = { left: 34, right: 6, top: 16, bottom: 15 };
const PLOTS = [
  { column: "intensity", title: "Brightness over the noise" },
  { column: "existence", title: "Existence" },
];

export class Detail {
  static async unpack(review, { side, tracks, data }) {
    const levels = await unpackBytes(data);
    const size = 2 * side * side;
    const stacks = tracks.map((track, place) => [
      track,
      levels.subarray(place * size, (place + 1) * size),
    ]);
    return new Detail(review, side, new Map(stacks));
  }

  /** `stacks` has the levels of a track's single cut-out, and then those of its stack. */
  constructor(review, side, stacks) {
    Object.assign(this, { review, side, stacks });
    for (const name of ["select", "mark"]) {
      review.addEventListener(name, () => this.#draw());
    }
    review.addEventListener("frame", () => this.#drawPlots());
    new ResizeObserver(() => this.#drawPlots()).observe(byId("plots"));
    for (const { column } of PLOTS) {
      byId(column).addEventListener("click", (event) => this.#goTo(event));
    }
    this.#draw();
  }

  #draw() {
    const { tracks, selected, marks } = this.review;
    byId("keep").disabled = selected === null;
    byId("reject").disabled = selected === null;
    if (selected === null) {
      return;
    }
    byId("track-title").textContent =
      `Track ${tracks.labels[selected]}: ${marks[selected] || "undecided"}`;
    const rows = tracks.lastRow(selected) - tracks.firstRow(selected) + 1;
    byId("stack-caption").textContent = this.stacks.has(selected)
      ? `Stack of ${rows} frames`
      : "No stack";
    const cells = this.side * this.side;
    const levels = this.stacks.get(selected) ?? new Uint8Array(2 * cells);
    paintLevels(byId("single"), levels.subarray(0, cells), this.side, greys(0, 255));
    paintLevels(byId("stack"), levels.subarray(cells), this.side, greys(0, 255));
    this.#drawPlots();
  }

  /** The first and the last frame of the selected track. */
  #span() {
    const { tracks, selected } = this.review;
    return {
      first: tracks.frame[tracks.firstRow(selected)],
      last: tracks.frame[tracks.lastRow(selected)],
    };
  }

  #drawPlots() {
    if (this.review.selected !== null) {
      for (const plot of PLOTS) {
        this.#drawPlot(plot);
      }
    }
  }

  #drawPlot({ column, title }) {
    const { tracks, selected, frame } = this.review;
    const { context, width, height } = clearCanvas(byId(column));
    const rows = [tracks.firstRow(selected), tracks.lastRow(selected) + 1];
    const values = tracks.columns.get(column)?.subarray(...rows);
    context.fillStyle = "#a8a8a8";
    context.fillText(
      values ? title : `${title}: not in the tracks file`,
      MARGIN.left,
      MARGIN.top - 5,
    );
    if (!values) {
      return;
    }
    const { first, last } = this.#span();
    const top = Math.ceil(values.reduce((a, b) => Math.max(a, b), 1));
    const right = width - MARGIN.right;
    const bottom = height - MARGIN.bottom;
    const across = (at) =>
      MARGIN.left + ((right - MARGIN.left) * (at - first)) / Math.max(last - first, 1);
    const down = (value) => bottom - ((bottom - MARGIN.top) * value) / top;

    context.fillText(`frame ${first}`, MARGIN.left, height - 2);
    context.textAlign = "right";
    context.fillText(last, right, height - 2);
    context.fillText(top, MARGIN.left - 4, MARGIN.top + 5);
    context.fillText(0, MARGIN.left - 4, bottom + 3);
    context.strokeStyle = "#3a3a3a";
    context.strokeRect(MARGIN.left, MARGIN.top, right - MARGIN.left, bottom - MARGIN.top);
    if (tracks.spans(selected, frame)) {
      context.fillRect(across(frame), MARGIN.top, 1, bottom - MARGIN.top);
    }
    context.strokeStyle = tracks.hues[selected];
    context.lineWidth = 1.5;
    context.lineCap = "round";
    context.beginPath();
    context.moveTo(across(first), down(values[0]));
    for (const [index, at] of tracks.frame.subarray(...rows).entries()) {
      context.lineTo(across(at), down(values[index]));
    }
    context.stroke();
  }

  #goTo({ offsetX, target }) {
    if (this.review.selected !== null) {
      const { first, last } = this.#span();
      const share = (offsetX - MARGIN.left) / (target.clientWidth - MARGIN.left - MARGIN.right);
      this.review.showFrame(first + share * (last - first));
    }
  }
}
