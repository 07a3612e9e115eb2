// Steps through a story, and keeps the drawings, the timeline and the address at the same step.
// Step 0 is the state that the threads start from. Users' text is only ever set as text.

/** @typedef {{kind: "arrival" | "linearized" | "footprint" | "breach" | "cause" | "loop" | "panic", operation: number | null, text: string}} Note */
/** @typedef {{number: number, thread: number, operation: number | null, text: string, notes: Note[]}} Step */
/** @typedef {{steps: Step[], takers: string[], order: number[], opening: number | null}} Story */

/**
 * @param {string} className
 * @param {(Node | string)[]} content
 * @returns {HTMLElement}
 */
function div(className, ...content) {
  const made = document.createElement("div");
  made.className = className;
  made.append(...content);
  return made;
}

/**
 * @param {number} number
 * @param {string} text
 * @returns {HTMLElement} a link to a step
 */
function link(number, text) {
  return Object.assign(document.createElement("a"), { href: `#step-${number}`, textContent: text, tabIndex: -1 });
}

/**
 * @param {string} hash
 * @returns {number | undefined} the step that it names
 */
function stepIn(hash) {
  const digits = /^#step-(\d+)$/.exec(hash)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/**
 * @param {Note["kind"][]} kinds
 * @returns {(step: Step) => boolean}
 */
const noted = (...kinds) => (step) => step.notes.some(({ kind }) => kinds.includes(kind));

class Stepper {
  /**
   * @param {HTMLElement} root
   * @param {Story} story
   */
  constructor(root, story) {
    /** @type {(selector: string) => HTMLElement} */
    const part = (selector) => /** @type {HTMLElement} */ (root.querySelector(selector));
    this.root = root;
    this.story = story;
    this.list = part(".steps");
    this.now = part(".now");
    this.timeline = document.querySelector(".timeline");
    this.step = 0;
    /** @type {number | null} The operation that the reader chose. Its helper may take the step. */
    this.chosen = null;
    /** The linearization points in order. Several may be at one step. */
    this.points = story.order.flatMap((operation) => {
      const step = story.steps.find(({ notes }) => notes.some((it) => it.kind === "linearized" && it.operation === operation));
      return step ? [{ operation, step: step.number }] : [];
    });
    this.rows = this.fillList();

    part('[data-key="v"]').hidden = !story.steps.some(noted("breach"));
    part('[data-key="a"]').hidden = !story.steps.some(noted("arrival", "linearized"));
    this.listenToKeys();
    this.listenToClicks();
    const linked = stepIn(location.hash);
    this.show(linked ?? story.opening ?? story.steps.find(noted("breach"))?.number ?? 0);
    if (linked !== undefined) root.scrollIntoView({ block: "nearest" });
  }

  /**
   * @param {number} number
   * @returns {[text: string, notes: HTMLElement[]]}
   */
  describe(number) {
    const { text, notes } = this.story.steps[number - 1] ?? { text: "The threads are about to start.", notes: [] };
    const lines = notes.map((note) => {
      const line = div(`note ${note.kind}`, note.text);
      if (note.operation !== null) line.dataset.operation = String(note.operation);
      return line;
    });
    return [text, lines];
  }

  /** @returns {HTMLElement[]} a row for each step, from 0 */
  fillList() {
    /** @type {(number: number) => HTMLElement} */
    const row = (number) => {
      const [text, notes] = this.describe(number);
      const made = div("step", div("number", link(number, String(number))), div("", text), ...notes);
      made.dataset.step = String(number);
      return Object.assign(made, { id: `row-${number}`, role: "option" });
    };
    const rows = [this.list.appendChild(row(0))];
    let turn = this.list;
    this.story.takers.forEach((taker, index) => {
      if (taker !== turn.ariaLabel || turn === this.list) {
        turn = this.list.appendChild(Object.assign(div("", div("turn", taker)), { role: "group", ariaLabel: taker }));
      }
      rows.push(turn.appendChild(row(index + 1)));
    });
    return rows;
  }

  /** The stepper's keys work wherever the focus is, unless what has it needs them. */
  listenToKeys() {
    /** @param {KeyboardEvent} event */
    const listener = (event) => {
      const { key, target } = event;
      if (event.ctrlKey || event.metaKey || event.altKey || !(target instanceof Element)) return;
      const scrolls = ["ArrowUp", "ArrowDown", "Home", "End"].includes(key);
      const isTaken =
        target.matches("input, textarea") ||
        (scrolls && (!this.root.contains(target) || target.matches("select"))) ||
        (key.startsWith("Arrow") && target.matches(".timeline .viewport"));
      if (isTaken || !this.press(key)) return;
      event.preventDefault();
      event.stopPropagation();
    };
    document.addEventListener("keydown", listener, { capture: true });
  }

  listenToClicks() {
    const focus = () => this.list.focus({ preventScroll: true });
    document.addEventListener("click", (event) => {
      const { target } = event;
      if (!(target instanceof Element) || event.ctrlKey || event.metaKey || event.shiftKey) return;
      const [anchor, data] = [target.closest("a"), target.closest(".stepper [data-step]")];
      const number = anchor ? stepIn(anchor.hash) : data && Number(data.getAttribute("data-step"));
      if (typeof number !== "number") return;
      event.preventDefault();
      const operation = target.closest("[data-operation]")?.getAttribute("data-operation");
      this.go(number, operation ? Number(operation) : null);
      focus();
    });
    // The timeline would go on from its selected bar, which says less than the step does.
    for (const key of "np") {
      this.timeline?.querySelector(`[data-key="${key}"]`)?.addEventListener("click", (event) => {
        event.stopPropagation();
        this.press(key);
      });
    }
    for (const button of this.root.querySelectorAll("button")) {
      button.addEventListener("click", () => this.press(button.dataset.key ?? ""));
    }
    for (const canvas of this.root.querySelectorAll(".canvas")) canvas.addEventListener("click", focus);
    addEventListener("hashchange", () => this.show(stepIn(location.hash) ?? this.step));
    this.timeline?.addEventListener("timeline-pick", (event) => {
      const { bar, time } = /** @type {CustomEvent<{bar: number, time: string | null}>} */ (event).detail;
      this.go(this.stepFor(bar, time), bar);
      if (time !== null) focus();
    });
  }

  /**
   * The step for a choice in the timeline. A key leads to the operation's point, and a click to
   * the nearest step that it takes or arrives at.
   * @param {number} operation
   * @param {string | null} time
   * @returns {number}
   */
  stepFor(operation, time) {
    /** @type {(step: Step) => Note[]} */
    const notes = (step) => step.notes.filter((note) => note.operation === operation);
    const own = this.story.steps.filter((step) => step.operation === operation || notes(step).length > 0);
    const point = own.find((step) => notes(step).some(({ kind }) => kind === "linearized")) ?? own[0];
    const wanted = Number(time ?? point?.number ?? this.step);
    const numbers = own.map((step) => step.number);
    return numbers.sort((a, b) => Math.abs(a - wanted) - Math.abs(b - wanted))[0] ?? this.step;
  }

  /**
   * The next step of a kind, starting over after the last.
   * @param {(step: Step) => boolean} wanted
   * @returns {number | undefined}
   */
  next(wanted) {
    const { steps } = this.story;
    return (steps.slice(this.step).find(wanted) ?? steps.find(wanted))?.number;
  }

  /**
   * Goes to the next or the previous linearization point, which may be at the same step. After
   * the last it starts over.
   * @param {1 | -1} by
   */
  followOrder(by) {
    const { points } = this;
    const own = points.findIndex(({ operation, step }) => operation === this.chosen && step === this.step);
    const near = by > 0 ? points.find(({ step }) => step > this.step) : points.filter(({ step }) => step < this.step).pop();
    const point = (own < 0 ? near : points[own + by]) ?? (by > 0 ? points[0] : undefined);
    if (point) this.go(point.step, point.operation);
  }

  /**
   * @param {string} key
   * @returns {boolean} whether the key means something here
   */
  press(key) {
    const { steps } = this.story;
    const forStage = () => void this.root.dispatchEvent(new CustomEvent("stepper-key", { detail: key }));
    /** @type {Record<string, (() => number | undefined) | undefined>} */
    const actions = {
      ArrowLeft: () => this.step - 1,
      ArrowUp: () => this.step - 1,
      ArrowRight: () => this.step + 1,
      ArrowDown: () => this.step + 1,
      Home: () => 0,
      End: () => steps.length,
      t: () => this.next(({ number, thread }) => thread !== steps[number - 2]?.thread),
      a: () => this.next(noted("arrival", "linearized")),
      n: () => void this.followOrder(1),
      p: () => void this.followOrder(-1),
      v: () => this.next(noted("breach", "cause")),
      "[": forStage,
      "]": forStage,
      z: forStage,
    };
    const action = actions[key];
    const number = action?.();
    if (number !== undefined) this.go(number);
    return action !== undefined;
  }

  /**
   * Shows a step, and makes the address a link to it.
   * @param {number} number
   * @param {number | null} operation the one to select, if not the one that takes the step
   */
  go(number, operation = null) {
    this.show(number, operation);
    // A browser refuses to change the address as often as a held key repeats.
    try {
      history.replaceState(null, "", `#step-${this.step}`);
    } catch {
      // The step's number in the list is the same link.
    }
  }

  /**
   * @param {number} number
   * @param {number | null} operation as for `go`
   */
  show(number, operation = null) {
    this.chosen = operation;
    const { list, rows, story } = this;
    rows[this.step].ariaSelected = "false";
    this.step = Math.max(0, Math.min(story.steps.length, number));
    const row = rows[this.step];
    row.ariaSelected = "true";
    list.setAttribute("aria-activedescendant", row.id);
    list.scrollTop = row.offsetTop - (list.clientHeight - row.offsetHeight) / 2;

    const [text, notes] = this.describe(this.step);
    const taker = story.takers[this.step - 1];
    const who = div("who", link(this.step, `Step ${this.step}`), ` of ${story.steps.length}${taker ? `, ${taker}` : ""}`);
    for (const note of notes) note.classList.toggle("chosen", note.dataset.operation === String(operation));
    this.now.replaceChildren(who, div("what", text), ...notes);
    this.root.dispatchEvent(new CustomEvent("stepper-step", { detail: this.step }));
    const detail = { time: String(this.step), bar: operation ?? story.steps[this.step - 1]?.operation ?? null };
    this.timeline?.dispatchEvent(new CustomEvent("timeline-cursor", { detail }));
  }
}

const root = document.querySelector(".stepper");
if (root instanceof HTMLElement) new Stepper(root, JSON.parse(document.getElementById("story")?.textContent ?? ""));
