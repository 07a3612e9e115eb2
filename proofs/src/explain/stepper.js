// Steps through a story, and draws the Node tree beside a Version tree. Step 0 is the state
// that the threads start from. Users' text is only ever set as text.

/** @typedef {{kind: "arrival" | "linearized" | "breach", operation: number | null, text: string}} Note */
/** @typedef {{number: number, thread: number, operation: number | null, text: string, notes: Note[]}} Step */
/** @typedef {{name: string, call: string, called: number}} Operation */
/**
 * @template T
 * @typedef {[step: number, value: T][]} Changes
 */
/** @typedef {{name: string, version: Changes<number>, children: Changes<number>[], folded: boolean, flag: Changes<string>, arrivals: Changes<string>}} TreeNode */
/** @typedef {{name: string, caption: string, sum: number, children: (number | null)[], folded: boolean, red: boolean}} Version */
/** @typedef {{root: number, nodes: Record<number, TreeNode>, versions: Version[], mirrored: boolean, touched: (number | null)[]}} Trees */
/** @typedef {{operations: Operation[], steps: Step[], trees: Trees | null}} Story */
/** @typedef {{shape: SVGElement, children: (Box | null)[]}} Box */

const BOX = { width: 86, height: 46 };
const CELL = { width: 92, height: 64 };
const MARGIN = 14;
/** A drawing shrinks to fit, but scrolls rather than shrink below this. */
const LEAST_SCALE = 0.6;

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
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} content
 * @returns {SVGElement}
 */
function svg(tag, attributes, ...content) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...content);
  return made;
}

/**
 * @template T
 * @param {Changes<T>} changes
 * @param {number} step
 * @returns {T} the value after that step
 */
function valueAfter(changes, step) {
  return changes.reduce((last, change) => (change[0] <= step ? change : last))[1];
}

/**
 * A box with up to three lines of text, centred on x = 0.
 * @param {Record<string, boolean>} classes
 * @param {[className: string, ...content: (Node | string)[]][]} lines
 * @returns {SVGElement}
 */
function shape(classes, lines) {
  const top = 15 + (3 - lines.length) * 6.5;
  return svg(
    "g",
    { class: ["box", ...Object.keys(classes).filter((name) => classes[name])].join(" ") },
    svg("rect", { x: -BOX.width / 2, rx: 6, ...BOX }),
    ...lines.map(([name, ...content], line) => svg("text", { class: name, y: top + 13 * line }, ...content)),
  );
}

/**
 * Draws trees side by side. Leaves take a column each, and a parent stands midway above them.
 * @param {HTMLElement} canvas
 * @param {Box[]} roots
 */
function drawForest(canvas, roots) {
  /** @type {SVGElement[]} */
  const [edges, shapes] = [svg("g", {}), svg("g", {})];
  let [columns, rows] = [0, 0];
  /** @type {(box: Box | null, row: number) => number} */
  const place = (box, row) => {
    const below = box?.children.some(Boolean) ? box.children.map((child) => place(child, row + 1)) : [];
    const x = below.length > 0 ? (below[0] + below[1]) / 2 : (columns++ + 0.5) * CELL.width;
    if (!box) return x;
    const y = MARGIN + row * CELL.height;
    rows = Math.max(rows, row + 1);
    box.shape.setAttribute("transform", `translate(${x} ${y})`);
    shapes.append(box.shape);
    below.forEach((x2, side) => {
      if (box.children[side]) edges.append(svg("line", { x1: x, y1: y + BOX.height, x2, y2: y + CELL.height }));
    });
    return x;
  };
  for (const root of roots) place(root, 0);
  const [width, height] = [columns * CELL.width, rows * CELL.height + MARGIN];
  const fit = Math.min((canvas.offsetWidth - 8) / width, (canvas.offsetHeight - 2) / height);
  const scale = Math.max(LEAST_SCALE, Math.min(1, fit));
  const size = { viewBox: `0 0 ${width} ${height}`, width: width * scale, height: height * scale };
  canvas.replaceChildren(svg("svg", size, edges, shapes));
}

/** The two drawings. */
class Stage {
  /**
   * @param {HTMLElement} root
   * @param {Trees} trees
   */
  constructor(root, trees) {
    this.trees = trees;
    this.step = 0;
    /** The Node whose Version tree is drawn. */
    this.chosen = trees.root;
    this.nodeCanvas = /** @type {HTMLElement} */ (root.querySelector(".nodes .canvas"));
    this.versionCanvas = /** @type {HTMLElement} */ (root.querySelector(".versions .canvas"));
    this.menu = /** @type {HTMLSelectElement} */ (root.querySelector("select"));
    this.menu.addEventListener("change", () => this.choose(Number(this.menu.value)));
    new ResizeObserver(() => this.show(this.step)).observe(root);
  }

  /** @param {number} node */
  choose(node) {
    this.chosen = node;
    this.show(this.step);
  }

  /** @param {number} by how many Nodes to move on in the menu */
  cycle(by) {
    const { options, selectedIndex } = this.menu;
    this.choose(Number(options[(selectedIndex + by + options.length) % options.length].value));
  }

  /**
   * @param {number} step
   * @returns {Set<number>} the Nodes in the tree after it, in preorder
   */
  reachable(step) {
    /** @type {Set<number>} */
    const found = new Set();
    /** @type {(id: number) => void} */
    const visit = (id) => {
      if (found.has(id)) return;
      found.add(id);
      for (const child of this.trees.nodes[id].children) visit(valueAfter(child, step));
    };
    visit(this.trees.root);
    return found;
  }

  /**
   * The Nodes that have left the tree, and that this step or a later one still accesses.
   * @param {Set<number>} reachable
   * @returns {number[]}
   */
  removed(reachable) {
    const swings = Object.values(this.trees.nodes).flatMap((node) => node.children.flat().map(([step]) => step));
    const earlier = [...new Set([0, ...swings])].filter((step) => step < this.step);
    const seen = new Set(earlier.flatMap((step) => [...this.reachable(step)]));
    return [...seen].filter((id) => !reachable.has(id) && this.trees.touched.includes(id, this.step - 1));
  }

  /** @param {number} step */
  show(step) {
    this.step = step;
    const { nodes, root } = this.trees;
    const reachable = this.reachable(step);
    const removed = this.removed(reachable);
    const shown = [...reachable, ...removed];
    if (!shown.includes(this.chosen)) this.chosen = root;
    this.menu.replaceChildren(...shown.map((id) => new Option(nodes[id].name, String(id), false, id === this.chosen)));

    const loose = removed.map((id) => ({ shape: this.nodeShape(id, true), children: [] }));
    drawForest(this.nodeCanvas, [this.nodeBox(root, new Set()), ...loose]);
    const current = new Set([...reachable, this.chosen].map((id) => valueAfter(nodes[id].version, step)));
    const top = valueAfter(nodes[this.chosen].version, step);
    drawForest(this.versionCanvas, [this.versionBox(top, this.chosen, current)]);
  }

  /**
   * @param {number} id
   * @param {Set<number>} above its ancestors, since a faulty algorithm could make a cycle
   * @returns {Box}
   */
  nodeBox(id, above) {
    const children = above.has(id) ? [] : this.trees.nodes[id].children;
    return {
      shape: this.nodeShape(id, false),
      children: children.map((child) => this.nodeBox(valueAfter(child, this.step), new Set([...above, id]))),
    };
  }

  /**
   * @param {number} id
   * @param {boolean} gone
   * @returns {SVGElement}
   */
  nodeShape(id, gone) {
    const { step, trees } = this;
    const node = trees.nodes[id];
    const version = trees.versions[valueAfter(node.version, step)];
    const ops = node.arrivals
      .filter(([since]) => since <= step)
      .flatMap(([since, name]) => [svg("tspan", { class: since === step ? "fresh" : "" }, name), " "]);
    const changed = step > 0 && [node.version, ...node.children].flat().some(([since]) => since === step);
    const made = shape({ gone, changed, touched: trees.touched[step - 1] === id }, [
      ["title", node.name + (node.folded ? " …" : "")],
      ["version", `${version.name}, sum ${version.sum}`],
      ["ops", ...ops],
    ]);
    made.append(svg("text", { class: "flag", y: -3 }, valueAfter(node.flag, step)));
    made.addEventListener("click", () => this.choose(id));
    return made;
  }

  /**
   * @param {number} id
   * @param {number | undefined} twin the Node in the same place of the Node tree
   * @param {Set<number>} current the Versions that Nodes point to
   * @returns {Box}
   */
  versionBox(id, twin, current) {
    const { versions, nodes, mirrored } = this.trees;
    const { name, caption, sum, children, folded, red } = versions[id];
    const node = mirrored && twin !== undefined ? nodes[twin] : undefined;
    // A trie's Nodes share their initial Versions, so only the twin can say if one is current.
    const gone = node ? valueAfter(node.version, this.step) !== id : name !== "" && !current.has(id);
    const lines = [name + (folded ? " …" : ""), node?.name.replace("Node", "keys").replace("the root", "all keys") ?? caption, `sum ${sum}`];
    return {
      shape: shape(
        { gone, red },
        lines.filter(Boolean).map((line, index) => [index === 0 ? "title" : "", line]),
      ),
      children: children.map((child, side) =>
        child === null ? null : this.versionBox(child, node?.children[side]?.[0][1], current),
      ),
    };
  }
}

class Stepper {
  /**
   * @param {HTMLElement} root
   * @param {Story} story
   */
  constructor(root, story) {
    /** @type {(selector: string) => HTMLElement} */
    const part = (selector) => /** @type {HTMLElement} */ (root.querySelector(selector));
    this.story = story;
    this.list = part(".steps");
    this.now = part(".now");
    this.timeline = document.querySelector(".timeline");
    this.stage = story.trees && new Stage(root, story.trees);
    this.step = 0;
    this.rows = this.fillList();

    const breach = this.next((step) => step.notes.some(({ kind }) => kind === "breach"));
    part('[data-key="v"]').hidden = breach === undefined;
    root.classList.toggle("bare", !this.stage);
    for (const selector of [".nodes", ".versions", ".legend", '[data-key="a"]']) part(selector).hidden = !this.stage;
    this.listen(root);
    this.go(breach ?? 0);
  }

  /**
   * @param {Step} step
   * @returns {string}
   */
  taker({ thread, operation }) {
    const call = operation === null ? undefined : this.story.operations[operation];
    return `thread ${thread}: ${call ? `${call.name} = ${call.call}` : "after its operations"}`;
  }

  /**
   * @param {number} number
   * @returns {[text: string, notes: HTMLElement[]]}
   */
  describe(number) {
    const { text, notes } = this.story.steps[number - 1] ?? { text: "The threads are about to start.", notes: [] };
    return [text, notes.map((note) => div(`note ${note.kind}`, note.text))];
  }

  /** @returns {HTMLElement[]} a row for each step, from 0 */
  fillList() {
    /** @type {(number: number) => HTMLElement} */
    const row = (number) => {
      const [text, notes] = this.describe(number);
      const made = div("step", div("number", String(number)), div("", text), ...notes);
      Object.assign(made, { id: `step-${number}`, role: "option", onclick: () => this.go(number) });
      return made;
    };
    const rows = [this.list.appendChild(row(0))];
    let turn = this.list;
    for (const step of this.story.steps) {
      const taker = this.taker(step);
      if (taker !== turn.ariaLabel || turn === this.list) {
        turn = this.list.appendChild(Object.assign(div("", div("turn", taker)), { role: "group", ariaLabel: taker }));
      }
      rows.push(turn.appendChild(row(step.number)));
    }
    return rows;
  }

  /** @param {HTMLElement} root */
  listen(root) {
    document.addEventListener("keydown", (event) => {
      const { key, target } = event;
      if (event.ctrlKey || event.metaKey || event.altKey || !(target instanceof Node)) return;
      // Outside the stepper, the keys that scroll the page go on doing so.
      const scrolls = ["ArrowUp", "ArrowDown", "Home", "End"].includes(key);
      const mine = root.contains(target) ? !(target instanceof HTMLSelectElement) : target === document.body && !scrolls;
      if (mine && this.press(key)) event.preventDefault();
    });
    for (const button of root.querySelectorAll("button")) {
      button.addEventListener("click", () => this.press(button.dataset.key ?? ""));
    }
    // The timeline also reports its selection when it zooms.
    let selected = this.timeline?.querySelector(".bar.selected")?.getAttribute("data-bar");
    this.timeline?.addEventListener("timeline-select", (event) => {
      const bar = /** @type {CustomEvent<number>} */ (event).detail;
      if (String(bar) === selected) return;
      selected = String(bar);
      const point = this.next(({ notes }) => notes.some((n) => n.kind === "linearized" && n.operation === bar));
      this.go(point ?? this.story.operations[bar].called);
    });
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
   * @param {string} key
   * @returns {boolean} whether the key means something here
   */
  press(key) {
    const { steps } = this.story;
    /** @type {Record<string, (() => number | void) | undefined>} */
    const actions = {
      ArrowLeft: () => this.step - 1,
      ArrowUp: () => this.step - 1,
      ArrowRight: () => this.step + 1,
      ArrowDown: () => this.step + 1,
      Home: () => 0,
      End: () => steps.length,
      t: () => this.next(({ number, thread }) => thread !== steps[number - 2]?.thread),
      a: () => this.next(({ notes }) => notes.some(({ kind }) => kind !== "breach")),
      v: () => this.next(({ notes }) => notes.some(({ kind }) => kind === "breach")),
      "[": () => this.stage?.cycle(-1),
      "]": () => this.stage?.cycle(1),
    };
    const action = actions[key];
    if (action) this.go(action() ?? this.step);
    return action !== undefined;
  }

  /** @param {number} number */
  go(number) {
    const { list, rows, story } = this;
    rows[this.step].ariaSelected = "false";
    this.step = Math.max(0, Math.min(story.steps.length, number));
    const row = rows[this.step];
    row.ariaSelected = "true";
    list.setAttribute("aria-activedescendant", row.id);
    list.scrollTop = row.offsetTop - (list.clientHeight - row.offsetHeight) / 2;

    const step = story.steps[this.step - 1];
    const [text, notes] = this.describe(this.step);
    const who = `Step ${this.step} of ${story.steps.length}${step ? `, ${this.taker(step)}` : ""}`;
    this.now.replaceChildren(div("who", who), div("what", text), ...notes);
    this.stage?.show(this.step);
    this.timeline?.dispatchEvent(new CustomEvent("timeline-cursor", { detail: String(this.step) }));
  }
}

const root = document.querySelector(".stepper");
if (root instanceof HTMLElement) new Stepper(root, JSON.parse(document.getElementById("story")?.textContent ?? ""));
