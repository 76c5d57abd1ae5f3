// The images of the frames. Only the one on view is unpacked.

import { greys, paintLevels } from "./dom.js";
import { unpackBytes } from "./unpack.js";

/** Pixels that are not known have level 0, and show in this red, green, blue and alpha. */
const UNKNOWN_COLOUR = new Uint8Array([20, 28, 56, 255]);
/** Black and white lie this far beyond the bulk of the levels, in units of its range. */
const BELOW_BULK = 0.15;
const ABOVE_BULK = 0.6;

export class Film {
  constructor(packed) {
    Object.assign(this, packed);
    this.canvas = document.createElement("canvas");
    this.unpacked = null;
    this.levels = null;
  }

  /** The frame that is shown for `frame`, since some may have been left out. */
  nearest(frame) {
    return Math.min(Math.round(frame / this.stride), this.frames.length - 1) * this.stride;
  }

  /** Paints a frame on the film's canvas. `contrast` doubles with each unit. */
  async paint(frame, { layer, contrast, level }) {
    const image = this.frames[frame / this.stride][layer];
    if (image !== this.unpacked) {
      const levels = await unpackBytes(image.data);
      for (let index = 1; index < levels.length; index++) {
        levels[index] += levels[index - 1];
      }
      this.levels = levels;
      this.unpacked = image;
    }
    const bulk = Math.max(image.high - image.low, 1);
    const range = (1 + BELOW_BULK + ABOVE_BULK) * bulk;
    const middle = image.low - BELOW_BULK * bulk + (range * (1 - level)) / 2;
    const half = range / 2 / 2 ** contrast;
    const palette = greys(middle - half, middle + half);
    palette[0] = new Uint32Array(UNKNOWN_COLOUR.buffer)[0];
    paintLevels(this.canvas, this.levels, this.width, palette);
  }
}
