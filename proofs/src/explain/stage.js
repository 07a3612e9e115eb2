// Draws the Node tree and a Version tree as they are after a step. It hears of each step, and
// of the keys that are its own, by events on the stepper. Users' text is only ever set as text.

/**
 * @template T
 * @typedef {[step: number, value: T][]} Changes
 */
/** @typedef {Changes<number | null>} Pointer */
/** @typedef {{name: string, version: Pointer, detail: Changes<string>, children: Pointer[], folded: boolean, flag: Changes<string>, planned: Pointer, arrivals: Changes<string>}} TreeNode */
/** @typedef {{name: string, caption: string, detail: string, children: (number | null)[], folded: boolean, red: boolean}} Version */
/** @typedef {{root: number, nodes: Record<number, TreeNode>, versions: Version[], mirrored: boolean, broad: boolean, touched: (number | null)[]}} Trees */
/** @typedef {[className: string, ...content: (Node | string)[]]} Line */
/** @typedef {{shape: SVGElement, width: number, children: (Box | null)[]}} Box */
/** @typedef {{left: number[], right: number[]}} Outline how far each row of a subtree reaches */

const BOX_HEIGHT = 46;
const ROW_HEIGHT = 64;
const GAP = 6;
const MARGIN = 14;
/** The room that a null child takes, which shows the side that its sibling is on. */
const NULL_WIDTH = 24;
/** The text is 12 px. A drawing scrolls rather than shrink it below 11. */
const LEAST_SCALE = 11 / 12;
/** A longer value is cut, and shown whole under the pointer. */
const MOST_LETTERS = 40;

const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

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
 * @param {string} text
 * @returns {Line} a line of detail, cut if it is long
 */
function detail(text) {
  const letters = [...text];
  if (letters.length <= MOST_LETTERS) return ["detail", text];
  return ["detail", `${letters.slice(0, MOST_LETTERS - 1).join("")}…`, svg("title", {}, text)];
}

/**
 * A box as wide as its lines of text, centred on x = 0.
 * @param {Record<string, boolean>} classes
 * @param {Line[]} lines at most three
 * @param {(Box | null)[]} children
 * @param {string} flag what is written above it
 * @returns {Box}
 */
function box(classes, lines, children, flag = "") {
  const top = 14.5 + (3 - lines.length) * 6.5;
  const texts = lines.map(([name, ...content], line) => svg("text", { class: name, y: top + 13 * line }, ...content));
  texts.push(svg("text", { class: "flag", y: -3 }, flag));
  const widths = texts.map((text) => {
    ruler.font = `${text.matches(".title, .ops, .flag") ? 600 : 400} 12px system-ui, sans-serif`;
    const shown = [...text.childNodes].filter((part) => part.nodeName !== "title");
    return ruler.measureText(shown.map((part) => part.textContent).join("")).width;
  });
  const width = Math.ceil(Math.max(...widths)) + 10;
  const names = ["box", ...Object.keys(classes).filter((name) => classes[name])].join(" ");
  const frame = svg("rect", { x: -width / 2, rx: 6, width, height: BOX_HEIGHT });
  return { shape: svg("g", { class: names }, frame, ...texts), width, children };
}

/**
 * Packs subtrees side by side, each as near to those before it as its rows allow.
 * @param {(Box | null)[]} row
 * @param {Map<Box, number[]>} offsets gets each box's children's places, from its own
 * @returns {Outline & {places: number[]}} measured from the middle of the row
 */
function pack(row, offsets) {
  /** @type {[number[], number[], number[]]} */
  const [left, right, places] = [[], [], []];
  for (const item of row) {
    const half = (item?.width ?? NULL_WIDTH) / 2;
    const below = pack(item?.children.some(Boolean) ? item.children : [], offsets);
    if (item) offsets.set(item, below.places);
    const own = { left: [-half, ...below.left], right: [half, ...below.right] };
    const place = Math.max(0, ...right.slice(0, own.left.length).map((edge, depth) => edge + GAP - own.left[depth]));
    own.left.forEach((edge, depth) => (left[depth] ??= place + edge));
    own.right.forEach((edge, depth) => (right[depth] = place + edge));
    places.push(place);
  }
  const middle = (places.at(-1) ?? 0) / 2;
  const [l, r, p] = [left, right, places].map((all) => all.map((x) => x - middle));
  return { left: l, right: r, places: p };
}

/**
 * Draws trees side by side, and scrolls to the box of the class `focus` if it is out of view.
 * @param {HTMLElement} canvas
 * @param {Box[]} roots
 * @param {boolean} fit whether to shrink it however small the text gets
 */
function drawForest(canvas, roots, fit) {
  /** @type {Map<Box, number[]>} */
  const offsets = new Map();
  const { left, right, places } = pack(roots, offsets);
  const [edges, shapes] = [svg("g", {}), svg("g", {})];
  /** @type {(item: Box, x: number, y: number) => void} */
  const put = (item, x, y) => {
    item.shape.setAttribute("transform", `translate(${x} ${y})`);
    shapes.append(item.shape);
    offsets.get(item)?.forEach((offset, index) => {
      const child = item.children[index];
      if (!child) return;
      edges.append(svg("line", { x1: x, y1: y + BOX_HEIGHT, x2: x + offset, y2: y + ROW_HEIGHT }));
      put(child, x + offset, y + ROW_HEIGHT);
    });
  };
  const [first, last] = [Math.min(0, ...left) - GAP, Math.max(0, ...right) + GAP];
  roots.forEach((root, index) => put(root, places[index] - first, MARGIN));
  const [width, height] = [last - first, Math.max(1, left.length) * ROW_HEIGHT];
  const whole = Math.min(1, (canvas.offsetWidth - 2) / width, (canvas.offsetHeight - 2) / height);
  const scale = fit ? whole : Math.max(LEAST_SCALE, whole);
  const size = { viewBox: `0 0 ${width} ${height}`, width: width * scale, height: height * scale };
  const { scrollLeft, scrollTop } = canvas;
  canvas.replaceChildren(svg("svg", size, edges, shapes));
  canvas.scrollTo(scrollLeft, scrollTop);

  const [focus, view] = [canvas.querySelector(".focus")?.getBoundingClientRect(), canvas.getBoundingClientRect()];
  if (!focus) return;
  /** @type {(start: number, length: number, room: number) => number} */
  const toMiddle = (start, length, room) => (start < 0 || start + length > room ? start + (length - room) / 2 : 0);
  canvas.scrollBy(
    toMiddle(focus.left - view.left, focus.width, canvas.clientWidth),
    toMiddle(focus.top - view.top, focus.height, canvas.clientHeight),
  );
}

class Stage {
  /**
   * @param {HTMLElement} root
   * @param {Trees} trees
   */
  constructor(root, trees) {
    this.trees = trees;
    this.step = 0;
    this.fit = false;
    /** The Node whose Version tree is drawn. */
    this.chosen = trees.root;
    this.nodeCanvas = /** @type {HTMLElement} */ (root.querySelector(".nodes .canvas"));
    this.versionCanvas = /** @type {HTMLElement} */ (root.querySelector(".versions .canvas"));
    this.menu = /** @type {HTMLSelectElement} */ (root.querySelector("select"));
    const pointers = Object.values(trees.nodes).flatMap((node) => node.children.flat());
    /** @type {Map<number, number>} The first step after which each Node is in the tree. */
    this.entered = new Map();
    let rows = 4;
    for (const step of [...new Set([0, ...pointers.map(([step]) => step)])].sort((a, b) => b - a)) {
      const preorder = [...this.below(trees.root, step)];
      for (const id of preorder) this.entered.set(id, step);
      rows = Math.max(rows, 1 + preorder.findIndex((id) => trees.nodes[id].children.length === 0));
    }

    root.style.setProperty("--rows", String(rows));
    root.classList.toggle("broad", trees.broad);
    this.menu.addEventListener("change", () => this.choose(Number(this.menu.value)));
    root.addEventListener("stepper-step", (event) => this.show(/** @type {CustomEvent<number>} */ (event).detail));
    root.addEventListener("stepper-key", (event) => this.press(/** @type {CustomEvent<string>} */ (event).detail));
    new ResizeObserver(() => this.show(this.step)).observe(root);
  }

  /** @param {string} key one of `[`, `]` and `z` */
  press(key) {
    const { options, selectedIndex } = this.menu;
    const by = "[z]".indexOf(key) - 1;
    if (key === "z") this.fit = !this.fit;
    this.choose(Number(options[(selectedIndex + by + options.length) % options.length].value));
  }

  /** @param {number} node */
  choose(node) {
    this.chosen = node;
    this.show(this.step);
  }

  /**
   * @param {number} top
   * @param {number} step
   * @returns {Set<number>} a Node and those below it after a step, in preorder
   */
  below(top, step) {
    /** @type {Set<number>} */
    const found = new Set();
    /** @type {(id: number | null) => void} */
    const visit = (id) => {
      if (id === null || found.has(id)) return;
      found.add(id);
      for (const child of this.trees.nodes[id].children) visit(valueAfter(child, step));
    };
    visit(top);
    return found;
  }

  /** @param {number} step */
  show(step) {
    this.step = step;
    const { nodes, root, touched } = this.trees;
    const reachable = this.below(root, step);
    /** @type {(id: number) => boolean} */
    const isNew = (id) => (this.entered.get(id) ?? Infinity) > step;
    // A removed Node is drawn for as long as some thread has yet to access it.
    const accessed = new Set(touched.slice(Math.max(0, step - 1)).flatMap((id) => id ?? []));
    const removed = [...accessed].filter((id) => !reachable.has(id) && !isNew(id));
    const planned = [...reachable].flatMap((id) => valueAfter(nodes[id].planned, step) ?? []).filter(isNew);
    const shown = [...reachable, ...removed].filter((id) => valueAfter(nodes[id].version, step) !== null);
    if (!shown.includes(this.chosen)) this.chosen = root;
    if (shown.length === 0) shown.push(root);
    this.menu.replaceChildren(...shown.map((id) => new Option(nodes[id].name, String(id), false, id === this.chosen)));

    const forest = [
      this.nodeBox(root, "", () => true),
      ...planned.map((id) => this.nodeBox(id, "planned", isNew)),
      ...removed.map((id) => this.nodeBox(id, "gone", () => false)),
    ];
    drawForest(this.nodeCanvas, forest, this.fit);
    const current = new Set([...reachable, this.chosen].map((id) => valueAfter(nodes[id].version, step)));
    const top = this.versionBox(valueAfter(nodes[this.chosen].version, step), this.chosen, current, new Set());
    drawForest(this.versionCanvas, top ? [top] : [], this.fit);
  }

  /**
   * @param {number} id
   * @param {string} state the class of a Node that is not in the tree
   * @param {(id: number) => boolean} wanted which of those below it to draw
   * @returns {Box}
   */
  nodeBox(id, state, wanted) {
    const { step, trees } = this;
    const node = trees.nodes[id];
    // A faulty algorithm could make a cycle.
    const children = (node.children.map((child) => valueAfter(child, step))).flatMap((child) =>
      child !== null && child !== id && wanted(child) ? this.nodeBox(child, state, (y) => y !== id && wanted(y)) : [],
    );
    const ops = node.arrivals
      .filter(([since]) => since <= step)
      .flatMap(([since, name]) => [svg("tspan", { class: since === step ? "fresh" : "", "data-step": since }, name), " "]);
    const changed = step > 0 && [node.detail, ...node.children].flat().some(([since]) => since === step);
    const touched = trees.touched[step - 1] === id;
    const focus = touched || (step === 0 && id === trees.root);
    /** @type {Line[]} */
    const lines = [["title", node.name + (node.folded ? " …" : "")], detail(valueAfter(node.detail, step)), ["ops", ...ops]];
    const made = box({ [state]: state !== "", changed, touched, focus }, lines, children, valueAfter(node.flag, step));
    made.shape.addEventListener("click", ({ target }) => {
      if (!(target instanceof SVGElement && target.dataset.step)) this.choose(id);
    });
    return made;
  }

  /**
   * @param {number | null} id
   * @param {number | null} twin the Node in the same place of the Node tree
   * @param {Set<number | null>} current the Versions that Nodes point to
   * @param {Set<number>} above its ancestors, since freed memory could make a cycle
   * @returns {Box | null}
   */
  versionBox(id, twin, current, above) {
    if (id === null || above.has(id)) return null;
    const { step, trees } = this;
    const { name, caption, children, folded, red, ...version } = trees.versions[id];
    const node = trees.mirrored && twin !== null ? trees.nodes[twin] : undefined;
    // A trie's Nodes share their initial Versions, so only the twin can say if one is current.
    const gone = node ? valueAfter(node.version, step) !== id : name !== "" && !current.has(id);
    const touched = trees.touched[step - 1] ?? this.chosen;
    const focus = node ? twin === touched : valueAfter(trees.nodes[touched].version, step) === id;
    const keys = node?.name.replace("Node", "keys").replace("the root", "all keys") ?? caption;
    /** @type {Line[]} */
    const lines = [[name ? "title" : "", name + (folded ? " …" : "")], [name ? "" : "title", keys], detail(version.detail)];
    const below = children.map((child, side) => {
      const pointer = node?.children[side];
      return this.versionBox(child, pointer ? valueAfter(pointer, step) : null, current, new Set([...above, id]));
    });
    return box({ gone, red, focus }, lines.filter((line) => line[1]), below);
  }
}

const root = document.querySelector(".stepper");
/** @type {Trees | null} */
const trees = JSON.parse(document.getElementById("trees")?.textContent ?? "null");
if (root instanceof HTMLElement && trees) new Stage(root, trees);
else root?.classList.add("bare");
