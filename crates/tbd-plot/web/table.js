// The table of tracks, which sorts and filters. Only the rows in view are in the document.

import { byId, clamp, element } from "./dom.js";

/** As in page.css. */
const ROW_HEIGHT = 22;
const FILTER_HELP = "Such as >5, <=20, 2..8 or 7";

/** The test that a filter's text stands for, or null if it is none. */
function parseFilter(text) {
  const number = (part) => (part.trim() === "" ? Number.NaN : Number(part.replace(",", ".")));
  const ends = text.split("..").map(number);
  if (ends.length === 2 && !ends.some(Number.isNaN)) {
    return (value) => value >= ends[0] && value <= ends[1];
  }
  const [, sign, rest] = text.match(/^([<>]?=?)(.*)$/);
  const bound = number(rest);
  if (Number.isNaN(bound)) {
    return null;
  }
  const allowsEqual = sign === "" || sign.endsWith("=");
  return (value) =>
    (allowsEqual && value === bound) ||
    (sign[0] === "<" && value < bound) ||
    (sign[0] === ">" && value > bound);
}

function shortNumber(value) {
  if (Number.isNaN(value)) {
    return "";
  }
  if (Math.abs(value) >= 100 || Number.isInteger(value)) {
    return value.toFixed(0);
  }
  return Math.abs(value) < 0.1 ? value.toFixed(4) : value.toPrecision(3);
}

/** The columns of splits and merges, if there are any. */
function linkColumns({ labels, links }) {
  const column = (name, field) => {
    const others = new Map(links.map((link) => [link.track, labels[link[field]]]));
    return {
      name,
      value: (track) => Number(others.get(track)),
      text: (track) => others.get(track) ?? "",
    };
  };
  return links.length > 0 ? [column("parent", "parent"), column("merged_into", "host")] : [];
}

function compare(a, b) {
  return Number(a > b) - Number(a < b);
}

/** It sends "filter" when the tracks that it lists have changed. */
export class Table extends EventTarget {
  constructor(review) {
    super();
    this.review = review;
    const { labels, summary } = review.tracks;
    this.columns = [
      { name: "track", value: (track) => Number(labels[track]), text: (track) => labels[track] },
      ...[...summary].map(([name, values]) => ({
        name,
        value: (track) => values[track],
        text: (track) => shortNumber(values[track]),
      })),
      ...linkColumns(review.tracks),
      { name: "mark", value: (track) => review.marks[track], text: (track) => review.marks[track] },
    ];
    this.sorting = { column: this.columns[0], direction: 1 };
    for (const column of this.columns) {
      this.#addHeading(column);
    }
    this.#list();
    this.#listen();
  }

  isListed(track) {
    return this.listedSet.has(track);
  }

  /** Selects the track that is `offset` rows from the selected one. */
  move(offset) {
    if (this.listed.length > 0) {
      const place = this.listed.indexOf(this.review.selected);
      this.review.select(
        this.listed[place < 0 ? 0 : clamp(place + offset, 0, this.listed.length - 1)],
      );
    }
  }

  #addHeading(column) {
    const button = element("button", column.name.replaceAll("_", " "));
    button.className = "sorter";
    button.addEventListener("click", () => {
      const direction = this.sorting.column === column ? -this.sorting.direction : 1;
      this.sorting = { column, direction };
      this.#list();
    });
    column.heading = element("th", button);
    byId("headings").append(column.heading);

    const input = element("input");
    const isMark = column.name === "mark";
    input.placeholder = "filter";
    input.title = isMark ? "kept, rejected or undecided" : FILTER_HELP;
    input.setAttribute("aria-label", `Filter ${column.name}`);
    input.addEventListener("input", () => {
      const text = input.value.trim().toLowerCase();
      column.filter = isMark ? (mark) => (mark || "undecided").startsWith(text) : parseFilter(text);
      input.setAttribute("aria-invalid", text !== "" && column.filter === null);
      this.#list();
    });
    byId("filters").append(element("th", input));
  }

  /** Filters and sorts. Missing values come last either way. */
  #list() {
    const { all } = this.review.tracks;
    const { column, direction } = this.sorting;
    const passes = (track) =>
      this.columns.every(({ filter, value }) => !filter || filter(value(track)));
    const isMissing = (track) => Number.isNaN(column.value(track));
    this.listed = all.filter(passes);
    this.listed.sort(
      (a, b) =>
        isMissing(a) - isMissing(b) || direction * compare(column.value(a), column.value(b)),
    );
    this.listedSet = new Set(this.listed);
    for (const { heading } of this.columns) {
      heading.removeAttribute("aria-sort");
    }
    column.heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    byId("shown").textContent = `${this.listed.length} of ${all.length} tracks listed`;
    byId("scroller").scrollTop = 0;
    this.#draw();
    this.dispatchEvent(new Event("filter"));
  }

  #draw() {
    const { scrollTop, clientHeight } = byId("scroller");
    const first = Math.min(Math.floor(scrollTop / ROW_HEIGHT), this.listed.length);
    const end = Math.min(first + Math.ceil(clientHeight / ROW_HEIGHT) + 1, this.listed.length);
    const gap = (rows) => {
      const row = element("tr");
      row.style.height = `${rows * ROW_HEIGHT}px`;
      return row;
    };
    const rows = this.listed.slice(first, end).map((track) => this.#row(track));
    byId("rows").replaceChildren(gap(first), ...rows, gap(this.listed.length - end));
  }

  #row(track) {
    const row = element("tr", ...this.columns.map(({ text }) => element("td", text(track))));
    row.className = this.review.marks[track];
    row.setAttribute("aria-selected", track === this.review.selected);
    row.firstChild.style.color = this.review.tracks.hues[track];
    row.addEventListener("click", () => this.review.select(track));
    return row;
  }

  #revealSelected() {
    const scroller = byId("scroller");
    const place = this.listed.indexOf(this.review.selected);
    if (place >= 0) {
      const room = scroller.clientHeight - scroller.querySelector("thead").offsetHeight;
      scroller.scrollTop = clamp(
        scroller.scrollTop,
        (place + 1) * ROW_HEIGHT - room,
        place * ROW_HEIGHT,
      );
    }
    this.#draw();
  }

  #listen() {
    byId("scroller").addEventListener("scroll", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(byId("scroller"));
    this.review.addEventListener("select", () => this.#revealSelected());
    // A track that has just been marked stays in its row, so that the next one is still below it.
    this.review.addEventListener("mark", () => this.#draw());
  }
}
