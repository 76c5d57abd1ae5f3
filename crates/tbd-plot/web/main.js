// Puts the parts together, and gives them their keys and buttons.

import { Detail } from "./detail.js";
import { byId, element } from "./dom.js";
import { Film } from "./film.js";
import { KEPT, REJECTED, Review, UNDECIDED } from "./review.js";
import { Table } from "./table.js";
import { Tracks } from "./tracks.js";
import { Viewer, ZOOM_STEP } from "./viewer.js";

function describe({ title, notes, sections }) {
  document.title = `${title} · dimtrack`;
  byId("title").textContent = title;
  byId("notes").append(...notes.map((note) => element("li", note)));
  for (const { title, facts } of sections) {
    const entries = facts.flatMap(([name, fact]) => [element("dt", name), element("dd", fact)]);
    byId("about").append(element("div", element("h2", title), element("dl", ...entries)));
  }
}

function toBeSaved(review) {
  return byId("with-undecided").checked ? review.withMark(KEPT, UNDECIDED) : review.withMark(KEPT);
}

function showCounts(review) {
  const count = (mark) => `${review.withMark(mark).length} ${mark || "undecided"}`;
  byId("counts").textContent = [KEPT, REJECTED, UNDECIDED].map(count).join(", ");
  byId("save").textContent = `Save ${toBeSaved(review).length} to kept.csv`;
  byId("undo").disabled = review.history.length === 0;
}

function save(review) {
  const link = element("a");
  link.href = URL.createObjectURL(
    new Blob(review.tracks.toCsv(toBeSaved(review)), { type: "text/csv" }),
  );
  link.download = "kept.csv";
  link.click();
  review.atRisk = false;
}

function bindKeys(actions) {
  document.addEventListener("keydown", (event) => {
    const isTyping = event.target.matches("input:not([type])");
    if (isTyping && ["Enter", "Escape"].includes(event.key)) {
      event.target.blur();
    }
    const key = event.key.toLowerCase();
    const movesSlider =
      event.target.matches("#contrast, #level") && ["arrowleft", "arrowright"].includes(key);
    const isShortcut = event.ctrlKey || event.metaKey || event.altKey;
    if (Object.hasOwn(actions, key) && !(isTyping || movesSlider || isShortcut)) {
      event.preventDefault();
      actions[key]();
    }
  });
}

function bind(review, table, viewer) {
  const decide = (mark) => {
    if (review.selected !== null) {
      review.mark([review.selected], mark);
      table.move(1);
    }
  };
  bindKeys({
    arrowup: () => table.move(-1),
    arrowdown: () => table.move(1),
    arrowleft: () => viewer.step(-1),
    arrowright: () => viewer.step(1),
    k: () => decide(KEPT),
    r: () => decide(REJECTED),
    u: () => review.undo(),
    s: () => save(review),
    p: () => viewer.toggleLayer(),
    t: () => byId("show-tracks").click(),
    " ": () => viewer.togglePlay(),
    "+": () => viewer.zoom(ZOOM_STEP),
    "=": () => viewer.zoom(ZOOM_STEP),
    "-": () => viewer.zoom(1 / ZOOM_STEP),
    0: () => viewer.fit(),
  });
  const buttons = {
    keep: () => decide(KEPT),
    reject: () => decide(REJECTED),
    "keep-shown": () => review.mark(table.listed, KEPT),
    "reject-shown": () => review.mark(table.listed, REJECTED),
    undo: () => review.undo(),
    save: () => save(review),
    "with-undecided": () => showCounts(review),
  };
  for (const [id, action] of Object.entries(buttons)) {
    byId(id).addEventListener("click", action);
  }
  review.addEventListener("mark", () => showCounts(review));
  table.addEventListener("filter", () => viewer.draw());
  addEventListener("beforeunload", (event) => {
    if (review.atRisk) {
      event.preventDefault();
    }
  });
}

async function start() {
  const data = JSON.parse(byId("data").textContent);
  describe(data);
  const review = new Review(await Tracks.unpack(data.tracks), data.frames);
  await Detail.unpack(review, data.stacks);
  const table = new Table(review);
  const size = { width: data.width, height: data.height };
  const viewer = new Viewer(review, new Film(data.film), size, (track) => table.isListed(track));
  bind(review, table, viewer);
  showCounts(review);
  const painted = viewer.repaint();
  table.move(1);
  await painted;
  document.body.dataset.ready = "true";
}

start().catch((error) => {
  byId("notes").append(element("li", `This browser cannot show the page: ${error}`));
  throw error;
});
