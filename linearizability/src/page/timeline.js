// Draws every timeline of the page. Only what is in view is in the document, so the cost of a
// key or a scroll does not grow with the history. Users' text is only ever set as text.

/** @typedef {[column: number, label: string, strong: boolean]} Marker */
/** @typedef {[start: number, end: number | null, label: string, tone: string, details: [string, string][], markers: Marker[]]} Bar */
/** @typedef {[name: string, bars: number[]]} Lane */
/** @typedef {[times: string[], lanes: Lane[], bars: Bar[], order: number[], focus: number | null]} Data */

const LANE_HEIGHT = 36;
const NAME_WIDTH = 112;
const MIN_COLUMN = 4;
const MAX_COLUMN = 160;

/**
 * The first index below `length` at which `reached` holds, or `length`.
 * @param {number} length
 * @param {(index: number) => boolean} reached
 * @returns {number}
 */
function bisect(length, reached) {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (reached(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {Record<string, number>} pixels CSS lengths
 * @param {string} text
 * @returns {HTMLElement}
 */
function element(tag, className, pixels = {}, text = "") {
  const made = document.createElement(tag);
  made.className = className;
  made.textContent = text;
  for (const [name, value] of Object.entries(pixels)) made.style.setProperty(name, `${value}px`);
  return made;
}

class Timeline {
  /** @param {HTMLElement} root */
  constructor(root) {
    /** @type {(selector: string) => HTMLElement} */
    const part = (selector) => /** @type {HTMLElement} */ (root.querySelector(selector));
    this.root = root;
    this.viewport = part(".viewport");
    this.sheet = part(".sheet");
    this.details = part(".details");

    /** @type {Data} */
    const [times, lanes, bars, order, focus] = JSON.parse(part("script").textContent ?? "");
    this.times = times;
    this.lanes = lanes;
    this.bars = bars;
    this.order = order;
    this.focus = focus;
    /** @type {number[]} */
    this.laneOf = new Array(bars.length);
    lanes.forEach(([, members], lane) => members.forEach((bar) => (this.laneOf[bar] = lane)));
    /** @type {number | null} */
    this.cursor = null;
    this.selected = focus ?? order[0] ?? 0;
    // A short history fills the width. A long one leaves room for the label of a short bar.
    const fitted = (this.viewport.clientWidth - NAME_WIDTH) / (times.length + 1);
    this.column = Math.min(MAX_COLUMN, Math.max(times.length < 40 ? 32 : 72, Math.floor(fitted)));

    part('[data-key="v"]').hidden = focus === null || bars[focus][3] !== "bad";
    part('[data-key="n"]').hidden = part('[data-key="p"]').hidden = order.length === 0;
    if (bars.length === 0) return;
    this.listen();
    this.resize();
    this.select(this.selected);
  }

  listen() {
    this.root.addEventListener("keydown", (event) => {
      const modified = event.ctrlKey || event.metaKey || event.altKey;
      if (!modified && this.press(event.key)) event.preventDefault();
    });
    this.root.addEventListener("click", ({ target, clientX }) => {
      const data = target instanceof Element && target.closest("[data-key], [data-bar]");
      if (!(data instanceof HTMLElement)) return;
      if (data.dataset.key) return void this.press(data.dataset.key);
      this.select(Number(data.dataset.bar), false);
      this.announce(data.dataset.time ?? this.timeAt(clientX));
    });
    this.root.addEventListener("timeline-cursor", (event) => {
      const { time, bar } = /** @type {CustomEvent<{time: string, bar: number | null}>} */ (event).detail;
      if (bar !== null) this.select(bar, false);
      this.point(BigInt(time));
    });
    this.viewport.addEventListener("scroll", () => this.draw());
    new ResizeObserver(() => this.draw()).observe(this.viewport);
  }

  /**
   * @param {string} key
   * @returns {boolean} whether the key means something here
   */
  press(key) {
    const lane = this.laneOf[this.selected];
    const members = this.lanes[lane][1];
    /** @type {(list: number[], by: number) => number | undefined} */
    const step = (list, by) => list[list.indexOf(this.selected) + by];
    /** @type {(sign: number) => number} */
    const extreme = (sign) =>
      this.bars.reduce((best, [start], bar) => (sign * (start - this.bars[best][0]) > 0 ? bar : best), 0);
    /** @type {Record<string, (() => number | null | undefined) | undefined>} */
    const actions = {
      ArrowLeft: () => step(members, -1),
      ArrowRight: () => step(members, 1),
      ArrowUp: () => this.nearest(lane - 1),
      ArrowDown: () => this.nearest(lane + 1),
      Home: () => extreme(-1),
      End: () => extreme(1),
      n: () => step(this.order, 1),
      p: () => (this.order.includes(this.selected) ? step(this.order, -1) : this.order.at(-1)),
      v: () => this.focus,
      "+": () => this.zoom(1.5),
      "=": () => this.zoom(1.5),
      "-": () => this.zoom(1 / 1.5),
    };
    const action = actions[key];
    const before = this.selected;
    if (action) this.select(action() ?? before);
    if (this.selected !== before) this.announce(null);
    return action !== undefined;
  }

  /**
   * Tells other scripts that the reader has chosen the selected bar.
   * @param {string | null} time where it was clicked
   */
  announce(time) {
    this.root.dispatchEvent(new CustomEvent("timeline-pick", { detail: { bar: this.selected, time } }));
  }

  /**
   * @param {number} clientX
   * @returns {string} the time under the pointer, which runs evenly from one column to the next
   */
  timeAt(clientX) {
    const exact = (clientX - this.sheet.getBoundingClientRect().left - this.x(0)) / this.column;
    const column = Math.max(0, Math.min(this.times.length - 1, exact));
    const [before, after] = [Math.floor(column), Math.ceil(column)].map((index) => BigInt(this.times[index]));
    return String(before + BigInt(Math.round((column % 1) * Number(after - before))));
  }

  /**
   * The bar of a lane that is nearest in time to the selected one.
   * @param {number} lane
   * @returns {number | undefined}
   */
  nearest(lane) {
    const members = this.lanes[lane]?.[1] ?? [];
    const [start] = this.bars[this.selected];
    const next = bisect(members.length, (index) => this.end(members[index]) >= start);
    const [before, after] = [members[next - 1], members[next]];
    if (before === undefined || after === undefined) return before ?? after;
    return start - this.end(before) < this.bars[after][0] - start ? before : after;
  }

  /**
   * @param {number} factor
   * @returns {undefined}
   */
  zoom(factor) {
    const [start] = this.bars[this.selected];
    const offset = this.x(start) - this.viewport.scrollLeft;
    this.column = Math.min(MAX_COLUMN, Math.max(MIN_COLUMN, this.column * factor));
    this.resize();
    this.viewport.scrollLeft = this.x(start) - offset;
  }

  resize() {
    this.sheet.style.width = `${this.x(this.times.length) + this.column / 2}px`;
    this.sheet.style.height = `${this.lanes.length * LANE_HEIGHT}px`;
  }

  /**
   * Where the middle of a column is.
   * @param {number} column
   * @returns {number}
   */
  x(column) {
    return NAME_WIDTH + (column + 0.5) * this.column;
  }

  /**
   * @param {number} bar
   * @returns {number} its last column
   */
  end(bar) {
    return this.bars[bar][1] ?? this.times.length;
  }

  /**
   * Puts the cursor at a time, between two columns if it has none.
   * @param {bigint} time
   */
  point(time) {
    const column = bisect(this.times.length, (index) => BigInt(this.times[index]) >= time);
    const [before, after] = [this.times[column - 1], this.times[column]].map((text) => (text ? BigInt(text) : null));
    const short = before === null || after === null ? 0.5 : Number(after - time) / Number(after - before);
    this.cursor = after === time ? column : column - short;
    this.reveal(this.cursor, this.cursor);
    this.draw();
  }

  /**
   * Scrolls to some columns, or to the first if they do not all fit.
   * @param {number} first
   * @param {number} last
   */
  reveal(first, last) {
    const { scrollLeft, clientWidth } = this.viewport;
    const [left, right] = [this.x(first - 0.5) - NAME_WIDTH, this.x(last + 0.5) - NAME_WIDTH];
    const room = clientWidth - NAME_WIDTH;
    if (left < scrollLeft || right > scrollLeft + room) {
      this.viewport.scrollLeft = Math.min(left, (left + right - room) / 2);
    }
  }

  /**
   * @param {number} bar
   * @param {boolean} scroll whether to bring it into view
   */
  select(bar, scroll = true) {
    this.selected = bar;
    const [start, end, label, , details, markers] = this.bars[bar];
    if (scroll) {
      this.reveal(start, end ?? start + 2);
      const top = this.laneOf[bar] * LANE_HEIGHT;
      const { scrollTop, clientHeight } = this.viewport;
      if (top < scrollTop || top + LANE_HEIGHT > scrollTop + clientHeight) {
        this.viewport.scrollTop = top - clientHeight / 2;
      }
    }
    const facts = [
      [this.lanes[this.laneOf[bar]][0], label],
      ...details,
      ...markers.map(([column, text]) => [`At ${this.times[column]}`, text]),
    ];
    this.details.replaceChildren(
      ...facts.flatMap(([name, value]) => [element("dt", "", {}, name), element("dd", "", {}, value)]),
    );
    this.draw();
  }

  draw() {
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.viewport;
    const first = scrollLeft / this.column - 2;
    const last = (scrollLeft + clientWidth) / this.column + 2;
    const top = Math.max(0, Math.floor(scrollTop / LANE_HEIGHT) - 2);
    const bottom = Math.ceil((scrollTop + clientHeight) / LANE_HEIGHT) + 2;
    const rows = this.lanes.slice(top, bottom).map(([name, members], offset) => {
      const row = element("div", "lane", { top: (top + offset) * LANE_HEIGHT, height: LANE_HEIGHT });
      row.appendChild(element("div", "name", { width: NAME_WIDTH }, name)).title = name;
      const from = bisect(members.length, (index) => this.end(members[index]) >= first);
      const to = bisect(members.length, (index) => this.bars[members[index]][0] > last);
      for (const bar of members.slice(from, to)) row.append(...this.shapes(bar, first, last));
      return row;
    });
    if (this.cursor !== null) rows.push(element("div", "cursor", { left: this.x(this.cursor) }));
    this.sheet.replaceChildren(...rows);
  }

  /**
   * A bar, cut to the columns in view, and its markers.
   * @param {number} bar
   * @param {number} first
   * @param {number} last
   * @returns {HTMLElement[]}
   */
  shapes(bar, first, last) {
    const [start, end, label, tone, , markers] = this.bars[bar];
    // Bars reach into their end columns, so two that share a timestamp are seen to overlap.
    const left = this.x(Math.max(start, first) - 0.45);
    const width = this.x(Math.min(this.end(bar), last) + 0.45) - left;
    const box = element("div", `bar ${tone}`, { left, width });
    box.classList.toggle("open", end === null);
    box.classList.toggle("selected", bar === this.selected);
    box.dataset.bar = String(bar);
    box.title = label;
    box.append(element("span", "label", { left: NAME_WIDTH }, label));
    const marks = markers.map(([column, text, strong]) => {
      const mark = element("div", strong ? "marker strong" : "marker", { left: this.x(column) });
      mark.title = text;
      mark.dataset.bar = String(bar);
      mark.dataset.time = this.times[column];
      return mark;
    });
    return [box, ...marks];
  }
}

for (const root of document.querySelectorAll(".timeline")) {
  if (root instanceof HTMLElement) new Timeline(root);
}
