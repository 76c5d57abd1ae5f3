// The rows of all tracks. A track is known by its place in the order of the labels.

import { unpackColumns } from "./unpack.js";

/** The same hues as in the pictures. */
const HUES = [
  "#ffc400",
  "#40c8ff",
  "#ff6060",
  "#60f080",
  "#ff80f0",
  "#ff9030",
  "#a898ff",
  "#40f0d8",
];
/** The columns that a tracks file has with four decimals. */
const FIXED = new Set(["x", "y", "vx", "vy", "intensity", "existence", "x_std", "y_std"]);

function cellText(name, value) {
  if (Number.isNaN(value)) {
    return "";
  }
  const fixed = value.toFixed(4);
  return FIXED.has(name) && Number(fixed) === value ? fixed : String(value);
}

export class Tracks {
  static async unpack({ labels, lengths, columns, curves, links, summary }) {
    const starts = [0];
    for (const length of lengths) {
      starts.push(starts.at(-1) + length);
    }
    const rows = await unpackColumns(columns, starts.at(-1));
    const tracks = new Tracks(labels, starts, rows, await unpackColumns(summary, labels.length));
    // Light that was measured for the page alone is no column of the tracks that it saves.
    tracks.plotted = new Map([...rows, ...(await unpackColumns(curves, starts.at(-1)))]);
    tracks.links = links;
    return tracks;
  }

  /** Rows are in order of track and then of frame, and `starts` has the first of each track. */
  constructor(labels, starts, columns, summary) {
    this.labels = labels;
    this.starts = starts;
    this.columns = columns;
    this.summary = summary;
    this.frame = columns.get("frame");
    this.x = columns.get("x");
    this.y = columns.get("y");
    this.all = [...labels.keys()];
    this.hues = labels.map((label) => HUES[Number(BigInt(label) % BigInt(HUES.length))]);
  }

  firstRow(track) {
    return this.starts[track];
  }

  lastRow(track) {
    return this.starts[track + 1] - 1;
  }

  spans(track, frame) {
    return this.frame[this.firstRow(track)] <= frame && frame <= this.frame[this.lastRow(track)];
  }

  /** The track's last row that is not after `frame`, or else its first. */
  rowAt(track, frame) {
    let low = this.firstRow(track);
    let high = this.lastRow(track);
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.frame[middle] <= frame) {
        low = middle;
      } else {
        high = middle - 1;
      }
    }
    return low;
  }

  /** Each split and merge: the tracks before and after it, and their rows on both sides. */
  junctions() {
    return this.links.flatMap(({ track, parent, host }) => {
      const first = this.firstRow(track);
      const last = this.lastRow(track);
      const found = [];
      if (parent !== null) {
        const rows = [this.rowAt(parent, this.frame[first] - 1), first];
        found.push({ isSplit: true, from: parent, to: track, rows });
      }
      if (host !== null) {
        const rows = [last, this.rowAt(host, this.frame[last] + 1)];
        found.push({ isSplit: false, from: track, to: host, rows });
      }
      return found;
    });
  }

  /** The lines of a tracks file with these tracks, sorted by frame and then by track. */
  toCsv(chosen) {
    const others = [...this.columns].filter(([name]) => name !== "frame");
    const lines = [];
    for (const track of chosen) {
      for (let row = this.firstRow(track); row <= this.lastRow(track); row++) {
        const cells = others.map(([name, values]) => cellText(name, values[row]));
        const frame = this.frame[row];
        lines.push({ frame, text: `${frame},${this.labels[track]},${cells.join(",")}\n` });
      }
    }
    lines.sort((a, b) => a.frame - b.frame);
    const header = ["frame", "track", ...others.map(([name]) => name)].join(",");
    return [`${header}\n`, ...lines.map((line) => line.text)];
  }

  /** A number that tells these tracks from others (FNV-1a). */
  fingerprint() {
    let hash = 0x811c9dc5;
    for (const values of [this.starts, this.frame, this.x, this.y]) {
      for (const value of values) {
        hash = Math.imul(hash ^ (value * 1e4), 0x01000193);
      }
    }
    return hash >>> 0;
  }
}
