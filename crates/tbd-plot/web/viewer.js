// The frames with the tracks over them, and their controls.

import { byId, clamp, clearCanvas } from "./dom.js";
import { REJECTED } from "./review.js";

const FRAMES_A_SECOND = 15;
/** The rows of a track that trail behind it. */
const TRAIL = 30;
const REJECTED_DASHES = [2, 5];
/** With more tracks than this in view, labels would hide the frame. */
const MOST_LABELS = 80;
/** In pixels of the screen: how near a click must be to a track, and when it becomes a drag. */
const CLICK_REACH = 16;
const DRAG_START = 4;
/** The most pixels of the screen for one of the recording, and the factor of one step of zoom. */
const LARGEST_SCALE = 48;
export const ZOOM_STEP = 1.5;

export class Viewer {
  /** `size` is the recording's; `isListed` tells whether a track passes the table's filters. */
  constructor(review, film, size, isListed) {
    Object.assign(this, { review, film, size, isListed });
    this.canvas = byId("frame");
    this.shownFrame = 0;
    this.timer = null;
    this.painting = false;
    this.stale = false;
    /** The rings that were drawn last, for clicks to find. */
    this.rings = [];
    this.fit();
    this.#listen();
    this.#listenToPointer();
  }

  fit() {
    this.magnification = 1;
    this.centre = { x: (this.size.width - 1) / 2, y: (this.size.height - 1) / 2 };
    this.draw();
  }

  /** Zooms around a point of the recording: by default the selected track, or else the centre. */
  zoom(factor, anchor = this.#selectedPlace() ?? this.centre) {
    const before = this.magnification;
    const most = Math.max(1, (LARGEST_SCALE * before) / this.#scale());
    this.magnification = clamp(before * factor, 1, most);
    if (this.magnification === 1) {
      this.fit();
      return;
    }
    const shrink = before / this.magnification;
    this.#moveTo(
      anchor.x + (this.centre.x - anchor.x) * shrink,
      anchor.y + (this.centre.y - anchor.y) * shrink,
    );
  }

  togglePlay() {
    const advance = () => {
      const next = this.film.nearest(this.review.frame) + this.film.stride;
      this.review.showFrame(next < this.review.frames ? next : 0);
    };
    clearInterval(this.timer);
    this.timer = this.timer === null ? setInterval(advance, 1000 / FRAMES_A_SECOND) : null;
    byId("play").textContent = this.timer === null ? "Play" : "Pause";
  }

  step(direction) {
    this.review.showFrame(this.film.nearest(this.review.frame) + direction * this.film.stride);
  }

  toggleLayer() {
    byId("layer").selectedIndex = 1 - byId("layer").selectedIndex;
    this.repaint();
  }

  /** Unpacks and draws the current frame. Calls that come meanwhile are merged into one. */
  async repaint() {
    this.stale = true;
    if (this.painting) {
      return;
    }
    this.painting = true;
    while (this.stale) {
      this.stale = false;
      const frame = this.film.nearest(this.review.frame);
      await this.film.paint(frame, {
        layer: byId("layer").value,
        contrast: byId("contrast").valueAsNumber,
        level: byId("level").valueAsNumber,
      });
      this.shownFrame = frame;
      byId("frame-number").textContent = `frame ${frame} of 0–${this.review.frames - 1}`;
      this.draw();
    }
    this.painting = false;
  }

  draw() {
    const { context } = clearCanvas(this.canvas);
    const { film } = this;
    const corner = this.#toScreen(-0.5, -0.5);
    const pixel = this.#scale() * film.bin;
    context.imageSmoothingEnabled = pixel * devicePixelRatio < 1;
    context.drawImage(film.canvas, corner.x, corner.y, film.width * pixel, film.height * pixel);
    this.rings = [];
    if (byId("show-tracks").checked) {
      this.#drawTracks(context);
    }
  }

  #drawTracks(context) {
    const { tracks, selected, marks } = this.review;
    for (const track of tracks.all) {
      if (tracks.spans(track, this.shownFrame) && (track === selected || this.isListed(track))) {
        const row = tracks.rowAt(track, this.shownFrame);
        const place = this.#toScreen(tracks.x[row], tracks.y[row]);
        if (this.#isInView(place)) {
          this.rings.push({ track, row, ...place });
        }
      }
    }
    const crowded = this.rings.length > MOST_LABELS;
    const radius = Math.max(crowded ? 3 : 8, 4 * this.#scale());
    for (const { track, row, x, y } of this.rings) {
      context.strokeStyle = tracks.hues[track];
      context.setLineDash(marks[track] === REJECTED ? REJECTED_DASHES : []);
      context.lineWidth = crowded ? 1 : 1.5;
      this.#drawPath(context, Math.max(tracks.firstRow(track), row - TRAIL), row);
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.stroke();
    }
    this.#drawJunctions(context);
    context.setLineDash([]);
    if (selected !== null) {
      this.#drawSelected(context, radius + 5);
    }
    if (!crowded) {
      this.#drawLabels(context, radius);
    }
  }

  /** A split or a merge shows as long as a trail does, and always for the selected track. */
  #drawJunctions(context) {
    const { tracks, selected } = this.review;
    context.setLineDash([]);
    context.strokeStyle = "#ffffff";
    context.fillStyle = "#ffffff";
    for (const { from, to, rows } of tracks.junctions()) {
      const age = this.shownFrame - tracks.frame[rows[1]];
      if ((age >= 0 && age <= TRAIL) || from === selected || to === selected) {
        const ends = rows.map((row) => this.#toScreen(tracks.x[row], tracks.y[row]));
        context.beginPath();
        for (const { x, y } of ends) {
          context.lineTo(x, y);
          context.fillRect(x - 2.5, y - 2.5, 5, 5);
        }
        context.stroke();
      }
    }
  }

  #drawSelected(context, reach) {
    const { tracks, selected } = this.review;
    context.strokeStyle = "#ffffff";
    context.lineWidth = 1.5;
    this.#drawPath(context, tracks.firstRow(selected), tracks.lastRow(selected));
    const ring = this.rings.find(({ track }) => track === selected);
    if (ring) {
      context.strokeRect(ring.x - reach, ring.y - reach, 2 * reach, 2 * reach);
    }
  }

  /** A dark outline keeps them legible on noise. */
  #drawLabels(context, radius) {
    const { labels, hues } = this.review.tracks;
    context.strokeStyle = "#000000";
    context.lineWidth = 4;
    for (const { track, x, y } of this.rings) {
      const baseline = Math.max(y - radius, 12);
      context.fillStyle = hues[track];
      context.strokeText(labels[track], x + radius, baseline);
      context.fillText(labels[track], x + radius, baseline);
    }
  }

  /** A leap over half the frame is a track that wraps around an axis, and gets no line. */
  #drawPath(context, first, last) {
    const { x, y } = this.review.tracks;
    context.beginPath();
    for (let row = first; row <= last; row++) {
      const place = this.#toScreen(x[row], y[row]);
      if (row > first && Math.abs(x[row] - x[row - 1]) < this.size.width / 2) {
        context.lineTo(place.x, place.y);
      } else {
        context.moveTo(place.x, place.y);
      }
    }
    context.stroke();
  }

  #scale() {
    const { width, height } = this.#room();
    return this.magnification * Math.min(width / this.size.width, height / this.size.height);
  }

  #room() {
    return {
      width: this.canvas.width / devicePixelRatio,
      height: this.canvas.height / devicePixelRatio,
    };
  }

  #toScreen(x, y) {
    const { width, height } = this.#room();
    const scale = this.#scale();
    return {
      x: width / 2 + (x - this.centre.x) * scale,
      y: height / 2 + (y - this.centre.y) * scale,
    };
  }

  #isInView({ x, y }) {
    const { width, height } = this.#room();
    return x >= 0 && y >= 0 && x <= width && y <= height;
  }

  #moveTo(x, y) {
    this.centre = { x: clamp(x, 0, this.size.width), y: clamp(y, 0, this.size.height) };
    this.draw();
  }

  #selectedPlace() {
    const { tracks, selected, frame } = this.review;
    if (selected === null) {
      return null;
    }
    const row = tracks.rowAt(selected, frame);
    return { x: tracks.x[row], y: tracks.y[row] };
  }

  #revealSelected() {
    const { x, y } = this.#selectedPlace();
    if (this.magnification > 1 && !this.#isInView(this.#toScreen(x, y))) {
      this.#moveTo(x, y);
    } else {
      this.draw();
    }
  }

  #listen() {
    const slider = byId("slider");
    slider.max = this.review.frames - 1;
    slider.step = this.film.stride;
    slider.addEventListener("input", () => this.review.showFrame(slider.valueAsNumber));
    this.review.addEventListener("frame", () => {
      slider.value = this.review.frame;
      this.repaint();
    });
    this.review.addEventListener("select", () => this.#revealSelected());
    this.review.addEventListener("mark", () => this.draw());
    for (const id of ["layer", "contrast", "level", "show-tracks"]) {
      byId(id).addEventListener("input", () => this.repaint());
    }
    byId("play").addEventListener("click", () => this.togglePlay());
    byId("zoom-in").addEventListener("click", () => this.zoom(ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => this.zoom(1 / ZOOM_STEP));
    byId("zoom-fit").addEventListener("click", () => this.fit());
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  #listenToPointer() {
    let press = null;
    this.canvas.addEventListener("pointerdown", (event) => {
      press = { x: event.offsetX, y: event.offsetY, centre: this.centre, dragged: false };
      this.canvas.setPointerCapture(event.pointerId);
    });
    this.canvas.addEventListener("pointermove", (event) => {
      if (press === null) {
        return;
      }
      const across = event.offsetX - press.x;
      const down = event.offsetY - press.y;
      press.dragged ||= Math.hypot(across, down) > DRAG_START;
      if (press.dragged) {
        this.#moveTo(
          press.centre.x - across / this.#scale(),
          press.centre.y - down / this.#scale(),
        );
      }
    });
    this.canvas.addEventListener("pointerup", () => {
      if (press?.dragged === false) {
        this.#selectNear(press);
      }
      press = null;
    });
    this.canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const origin = this.#toScreen(0, 0);
      const anchor = {
        x: (event.offsetX - origin.x) / this.#scale(),
        y: (event.offsetY - origin.y) / this.#scale(),
      };
      // A notch of a mouse wheel is about 100.
      this.zoom(ZOOM_STEP ** clamp(-event.deltaY / 100, -1, 1), anchor);
    });
  }

  #selectNear({ x, y }) {
    const distance = (ring) => Math.hypot(ring.x - x, ring.y - y);
    const near = this.rings.filter(
      (ring) => distance(ring) < Math.max(CLICK_REACH, 4 * this.#scale()),
    );
    near.sort((a, b) => distance(a) - distance(b));
    if (near.length > 0) {
      this.review.select(near[0].track);
    }
  }
}
