// Draws every timeline of the page. Only what is in view is in the document, so the cost of a
// key or a scroll does not grow with the history. Users' text is only ever set as text.

/** @typedef {[column: number, label: string, strong: boolean]} Marker */
/** @typedef {[start: number, end: number | null, label: string, tone: string, details: [string, string][], markers: Marker[]]} Bar */
/** @typedef {[name: string, bars: number[]]} Lane */
/** @typedef {[times: string[], lanes: Lane[], bars: Bar[], order: number[], focus: number | null, extras: Extras]} Data */
/** @typedef {{facts: [name: string, value: string][], causes: [words: string, bar: number][], keys: string[][], lines: [number, number][], leads: boolean}} Extras */

const LANE_HEIGHT = 36;
const NAME_WIDTH = 112;
const MIN_COLUMN = 4;
const MAX_COLUMN = 160;
/** The narrowest column in which a short bar's label can still be guessed. */
const LEGIBLE_COLUMN = 24;
const MOST_SUGGESTIONS = 50;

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
    this.status = part(".status");

    this.keyField = /** @type {HTMLInputElement} */ (part(".filter input"));
    this.lineField = /** @type {HTMLInputElement} */ (part(".line input"));

    /** @type {Data} */
    const [times, lanes, bars, order, focus, extras] = JSON.parse(part("script").textContent ?? "");
    this.whole = { times, lanes, bars, order };
    // An empty field means all keys, so the empty key needs another name.
    extras.keys = extras.keys.map((keys) => keys.map((key) => key || '""'));
    this.focus = focus;
    this.extras = extras;
    /** The violation and its causes. */
    this.notable = focus === null ? [] : [focus, ...extras.causes.map(([, bar]) => bar)];
    this.keys = new Set(extras.keys.flat());
    // What the filter leaves. A bar keeps its index, but its columns change.
    this.times = times;
    this.lanes = lanes;
    this.bars = bars;
    this.order = order;
    /** @type {number[]} The lane of each bar that is shown. */
    this.laneOf = [];
    /** @type {number | null} */
    this.cursor = null;
    this.selected = focus ?? order[0] ?? 0;
    this.column = MAX_COLUMN;

    this.isViolation = focus !== null && bars[focus][3] === "bad";
    part('[data-key="v"]').hidden = !this.isViolation;
    part('[data-key="n"]').hidden = part('[data-key="p"]').hidden = order.length === 0;
    part(".filter").hidden = this.keys.size < 2;
    part(".line").hidden = extras.lines.length === 0;
    if (bars.length === 0) return;
    this.listCauses(part(".causes"));
    this.listen();
    this.filter("");
    this.frame();
  }

  /** @param {HTMLElement} list */
  listCauses(list) {
    if (this.focus === null || !this.isViolation) return;
    /** @type {[string, number][]} */
    const entries = [["Cannot be placed", this.focus], ...this.extras.causes];
    for (const [words, bar] of entries) {
      const [, , label, tone, details] = this.bars[bar];
      const link = element("button", tone, {}, `${details[0][1]}: ${label}`);
      link.dataset.go = String(bar);
      list.append(element("span", "", {}, words), link);
      for (const [name, value] of bar === this.focus ? this.extras.facts : []) {
        list.append(element("span", "", {}, name), element("code", "", {}, value));
      }
    }
  }

  /**
   * Shows only the bars of a key, with those that span all keys, and closes the gaps between them.
   * Anything but a key shows all.
   * @param {string} key
   */
  filter(key) {
    const { times, lanes, bars, order } = this.whole;
    const { keys } = this.extras;
    /** @type {(bar: number) => boolean} */
    const isShown = (bar) => !this.keys.has(key) || keys[bar].length === 0 || keys[bar].includes(key);
    const ends = bars.flatMap(([start, end, , , , markers], bar) =>
      isShown(bar) ? [start, end ?? start, ...markers.map(([column]) => column)] : [],
    );
    const kept = Uint32Array.from(new Set(ends)).sort();
    /** @type {(column: number) => number} */
    const moved = (column) => bisect(kept.length, (index) => kept[index] >= column);
    this.times = Array.from(kept, (column) => times[column]);
    /** @type {Bar[]} */
    const narrowed = bars.map(([start, end, label, tone, details, markers]) => [
      moved(start),
      end === null ? null : moved(end),
      label,
      tone,
      details,
      markers.map(([column, text, strong]) => [moved(column), text, strong]),
    ]);
    this.bars = narrowed;
    this.order = order.filter(isShown);
    /** @type {Lane[]} */
    const shown = lanes.map(([name, members]) => [name, members.filter(isShown)]);
    this.lanes = shown.filter(([, members]) => members.length > 0);
    // Where lanes do not all fit, those of the violation come first.
    if (this.lanes.length * LANE_HEIGHT > 0.4 * window.innerHeight) {
      /** @type {(lane: Lane) => number} */
      const rank = ([, members]) => Number(!this.notable.some((bar) => members.includes(bar)));
      this.lanes.sort((a, b) => rank(a) - rank(b));
    }
    this.laneOf = [];
    this.lanes.forEach(([, members], lane) => members.forEach((bar) => (this.laneOf[bar] = lane)));

    // A short history fills the width. A long one leaves room for the label of a short bar.
    const fitted = Math.floor(this.room() / (this.times.length + 1));
    this.column = Math.min(MAX_COLUMN, Math.max(this.times.length < 40 ? 32 : 72, fitted));
    this.resize();
    const [now] = bars[this.selected];
    this.select(isShown(this.selected) ? this.selected : this.best((bar) => Math.abs(bars[bar][0] - now)));
    const count = this.lanes.reduce((sum, [, members]) => sum + members.length, 0);
    if (key === "") this.say("");
    else if (this.keys.has(key)) this.say(`Only the key ${key} is shown: ${count} of ${bars.length} operations. Escape shows all.`);
    else this.say(`No operation on this page has the key ${key}, so all are shown.`, this.keyField);
  }

  /**
   * Says what the timeline shows, or why it cannot show what was asked for.
   * @param {string} text
   * @param {HTMLInputElement} [refused] the field that asked for it
   */
  say(text, refused) {
    this.status.textContent = text;
    this.status.classList.toggle("refused", refused !== undefined);
    for (const field of [this.keyField, this.lineField]) field.ariaInvalid = String(field === refused);
  }

  /** Offers the keys that start with what has been typed. */
  suggest() {
    const keys = [...this.keys].filter((key) => key.startsWith(this.keyField.value));
    this.keyField.list?.replaceChildren(...keys.slice(0, MOST_SUGGESTIONS).map((key) => new Option(key, key)));
  }

  /**
   * The bar that is shown and has the least cost.
   * @param {(bar: number) => number} cost
   * @returns {number}
   */
  best(cost) {
    return this.lanes.flatMap(([, members]) => members).reduce((a, b) => (cost(b) < cost(a) ? b : a));
  }

  /** @returns {number} the width in which bars are seen */
  room() {
    return this.viewport.clientWidth - NAME_WIDTH;
  }

  /** Brings the violation into view, with as many of its causes as can be read beside it. */
  frame() {
    if (this.focus === null) return;
    const { focus } = this;
    const most = this.room() / LEGIBLE_COLUMN - 2;
    // It takes the start of the violation and the end of a cause to see which came first.
    /** @type {(bar: number) => number} */
    const gap = (bar) => this.bars[focus][0] - (this.bars[bar][1] ?? this.bars[bar][0]);
    const [key, ...otherKeys] = this.extras.keys[focus] ?? [];
    const sharesKey = this.notable.every((bar) => this.extras.keys[bar]?.includes(key));
    if (this.notable.some((bar) => gap(bar) > most / 2) && otherKeys.length === 0 && sharesKey && this.keys.size > 1) {
      this.keyField.value = key;
      this.filter(key);
    } else if (this.notable.some((bar) => this.laneOf[bar] === undefined)) {
      this.showAll();
    }
    const near = this.notable.filter((bar) => gap(bar) + 4 <= most);
    const start = this.bars[focus][0];
    const last = Math.max(Math.min(this.end(focus), start + 8), ...near.map((bar) => this.bars[bar][0] + 2));
    const first = Math.min(...near.map((bar) => Math.max(this.bars[bar][0], start - gap(bar) - 4)), start);
    this.column = Math.max(MIN_COLUMN, Math.min(this.column, this.room() / (last - first + 2)));
    this.resize();
    this.viewport.scrollTop = 0;
    this.select(focus);
    this.reveal(first, last);
    this.draw();
  }

  showAll() {
    this.keyField.value = "";
    this.filter("");
  }

  /**
   * Selects a bar, even if the filter hides it.
   * @param {number} bar
   */
  go(bar) {
    if (this.laneOf[bar] === undefined) this.showAll();
    this.select(bar);
  }

  /**
   * Goes to the operation that starts or ends on a line of the file, or says that there is none.
   * @param {number} line
   */
  goToLine(line) {
    const ends = this.extras.lines.flat();
    const [first, last] = [Math.min, Math.max].map((pick) => ends.reduce((a, b) => pick(a, b)));
    if (!Number.isInteger(line)) return this.say("A line is a whole number.", this.lineField);
    if (line < first || line > last) {
      return this.say(`Line ${line} is not on this page, whose operations are on lines ${first} to ${last}.`, this.lineField);
    }
    const nearest = ends.reduce((a, b) => (Math.abs(b - line) < Math.abs(a - line) ? b : a));
    this.filter(this.keyField.value);
    this.go(ends.indexOf(nearest) >> 1);
    if (nearest !== line) {
      this.say(`No operation on this page starts or ends on line ${line}. This is the nearest, on line ${nearest}.`, this.lineField);
    }
  }

  listen() {
    this.root.addEventListener("keydown", (event) => this.keydown(event));
    this.keyField.addEventListener("focus", () => this.suggest());
    this.keyField.addEventListener("input", () => {
      this.filter(this.keyField.value);
      this.suggest();
    });
    this.root.addEventListener("click", ({ target, clientX }) => {
      const data = target instanceof Element && target.closest("[data-key], [data-bar], [data-go]");
      if (!(data instanceof HTMLElement)) return;
      if (data.dataset.go) return this.go(Number(data.dataset.go));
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

  /** @param {KeyboardEvent} event */
  keydown(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (!(event.target instanceof HTMLInputElement)) {
      if (this.press(event.key)) event.preventDefault();
    } else if (event.key === "Enter" || event.key === "Escape") {
      // A browser would empty a search field by itself, without telling the filter.
      event.preventDefault();
      if (event.key === "Escape") {
        event.target.value = "";
        this.filter(this.keyField.value);
      } else if (event.target === this.lineField) {
        this.goToLine(this.lineField.valueAsNumber);
      }
      this.viewport.focus({ preventScroll: true });
    }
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
    /** @type {(field: HTMLInputElement) => void} */
    const edit = (field) => {
      field.focus();
      field.select();
    };
    /** @type {Record<string, (() => void) | undefined>} */
    const commands = {
      v: () => this.frame(),
      Escape: () => this.showAll(),
      "+": () => this.zoom(1.5),
      "=": () => this.zoom(1.5),
      "-": () => this.zoom(1 / 1.5),
      "/": () => edit(this.keyField),
      g: () => edit(this.lineField),
    };
    if (commands[key]) {
      commands[key]();
      return true;
    }
    /** @type {Record<string, (() => number | null | undefined) | undefined>} */
    const actions = {
      ArrowLeft: () => step(members, -1),
      ArrowRight: () => step(members, 1),
      ArrowUp: () => this.nearest(lane - 1),
      ArrowDown: () => this.nearest(lane + 1),
      Home: () => this.best((bar) => this.bars[bar][0]),
      End: () => this.best((bar) => -this.bars[bar][0]),
      n: () => step(this.order, 1),
      p: () => (this.order.includes(this.selected) ? step(this.order, -1) : this.order.at(-1)),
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
   * Zooms about the selected bar, or about the middle of the view if that bar is out of it.
   * @param {number} factor
   */
  zoom(factor) {
    const { scrollLeft } = this.viewport;
    const [first, last] = [0, this.room()].map((pixels) => (scrollLeft + pixels) / this.column - 0.5);
    const [start] = this.bars[this.selected];
    const anchor = first <= start && start <= last ? start : (first + last) / 2;
    const offset = this.x(anchor) - scrollLeft;
    this.column = Math.min(MAX_COLUMN, Math.max(MIN_COLUMN, this.column * factor));
    this.resize();
    this.viewport.scrollLeft = this.x(anchor) - offset;
    this.draw();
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
    const { scrollLeft } = this.viewport;
    const [left, right] = [this.x(first - 0.5) - NAME_WIDTH, this.x(last + 0.5) - NAME_WIDTH];
    const room = this.room();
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
    box.classList.toggle("cause", this.notable.indexOf(bar) > 0);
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

const timelines = [...document.querySelectorAll(".timeline")].map((root, index) => {
  root.querySelector("datalist")?.setAttribute("id", `keys-${index}`);
  root.querySelector(".filter input")?.setAttribute("list", `keys-${index}`);
  return new Timeline(/** @type {HTMLElement} */ (root));
});

// Where timelines are what the page is about, it opens at the violation, unless it starts with a
// list of several. A key that is pressed elsewhere goes to the timeline that is most in view.
const leading = timelines.filter(({ extras, bars }) => extras.leads && bars.length > 0);
const violation = document.getElementById("contents") ? undefined : leading.find(({ isViolation }) => isViolation);
if (violation) {
  const [{ top }, { bottom }] = [violation.root, violation.viewport].map((part) => part.getBoundingClientRect());
  window.scrollBy(0, Math.max(0, Math.min(top, bottom - window.innerHeight)));
}
document.addEventListener("keydown", (event) => {
  if (event.target instanceof Element && event.target.closest(".timeline")) return;
  /** @type {(timeline: Timeline) => number} */
  const seen = ({ viewport }) => {
    const { top, bottom, height } = viewport.getBoundingClientRect();
    return (Math.min(bottom, window.innerHeight) - Math.max(top, 0)) / height;
  };
  const inView = leading.filter((timeline) => seen(timeline) > 0);
  inView.sort((a, b) => seen(b) - seen(a) || Number(b.isViolation) - Number(a.isViolation));
  inView[0]?.keydown(event);
});
