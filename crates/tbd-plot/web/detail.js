// The selected track: its stack, its splits and merges, and its light and existence against time.

import { byId, clearCanvas, greys, paintLevels } from "./dom.js";
import { unpackBytes } from "./unpack.js";

/** The room around a plot, in pixels. */
const MARGIN = { left: 44, right: 6, top: 16, bottom: 15 };
const PLOTS = [
  { column: "flux", title: "Flux" },
  { column: "intensity", title: "Brightness over the noise" },
  { column: "existence", title: "Existence" },
];

/** A number of two digits that is no nearer to zero than `value`. */
function outwards(value) {
  const unit = 10 ** (Math.floor(Math.log10(Math.abs(value) || 1)) - 1);
  return Number((Math.sign(value) * Math.ceil(Math.abs(value) / unit) * unit).toPrecision(2));
}

function axisLabel(value) {
  const size = Math.abs(value);
  return size >= 1e5 || (size > 0 && size < 0.01) ? value.toExponential(1) : String(value);
}

/** What a track has to do with others, in words. */
function describeLinks(tracks, track) {
  const phrases = tracks.junctions().flatMap(({ isSplit, from, to, rows }) => {
    const [own, other] = isSplit ? ["Split from", "Gives off"] : ["Takes in", "Merges into"];
    const when = `in frame ${tracks.frame[rows[1]]}.`;
    if (to === track) {
      return `${own} ${tracks.labels[from]} ${when}`;
    }
    return from === track ? `${other} ${tracks.labels[to]} ${when}` : [];
  });
  return phrases.join(" ");
}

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
    byId("links").textContent = describeLinks(tracks, selected);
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
    const values = tracks.plotted.get(column)?.subarray(...rows);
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
    const known = values.filter(Number.isFinite);
    const low = outwards(known.reduce((a, b) => Math.min(a, b), 0));
    const top = outwards(known.reduce((a, b) => Math.max(a, b), 0)) || Number(low === 0);
    const right = width - MARGIN.right;
    const bottom = height - MARGIN.bottom;
    const across = (at) =>
      MARGIN.left + ((right - MARGIN.left) * (at - first)) / Math.max(last - first, 1);
    const down = (value) => bottom - ((bottom - MARGIN.top) * (value - low)) / (top - low);

    context.fillText(`frame ${first}`, MARGIN.left, height - 2);
    context.textAlign = "right";
    context.fillText(last, right, height - 2);
    context.fillText(axisLabel(top), MARGIN.left - 4, MARGIN.top + 5);
    context.fillText(axisLabel(low), MARGIN.left - 4, bottom + 3);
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
