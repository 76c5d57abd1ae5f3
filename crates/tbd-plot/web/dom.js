// Small helpers for the document. Text only ever enters it as text.

export function byId(id) {
  return document.getElementById(id);
}

export function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/** Clears a canvas at the screen's resolution, and returns its context and its size in CSS pixels. */
export function clearCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  context.lineJoin = "round";
  return { context, width, height };
}

/** Makes a canvas show an image of `levels`, each in the colour that `palette` has for it. */
export function paintLevels(canvas, levels, width, palette) {
  const image = new ImageData(width, levels.length / width);
  const pixels = new Uint32Array(image.data.buffer);
  for (let index = 0; index < levels.length; index++) {
    pixels[index] = palette[levels[index]];
  }
  canvas.width = image.width;
  canvas.height = image.height;
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** The palette that goes from black to white between two levels. */
export function greys(black, white) {
  const bytes = new Uint8ClampedArray(4 * 256).fill(255);
  for (let level = 0; level < 256; level++) {
    bytes.fill((255 * (level - black)) / (white - black), 4 * level, 4 * level + 3);
  }
  return new Uint32Array(bytes.buffer);
}

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}
