// Draws the Node tree and a Version tree as they are after a step. It hears of each step, and
// of the keys that are its own, by events on the stepper. Users' text is only ever set as text.

/**
 * @template T
 * @typedef {[step: number, value: T][]} Changes
 */
/** @typedef {Changes<number | null>} Pointer */
/** @typedef {{name: string, version: Pointer, detail: Changes<string>, children: Pointer[], folded: boolean, flag: Changes<string>, planned: Pointer, arrivals: Changes<[name: string, operation: number]>}} TreeNode */
/** @typedef {{name: string, caption: string, detail: string, children: (number | null)[], folded: boolean, red: boolean}} Version */
/** @typedef {{root: number, nodes: Record<number, TreeNode>, versions: Version[], mirrored: boolean, broad: boolean, touched: (number | null)[], footprints: [from: number, to: number, leaves: number[]][]}} Trees */
/** @typedef {[className: string, ...content: (Node | string)[]]} Line */
/**
 * What is to be drawn for a Node or a Version. `interest` is one of the three below.
 * @typedef {{name: string, classes: Record<string, boolean>, lines: Line[], flag?: string, interest: number, children: (Item | null)[], click?: (event: Event) => void}} Item
 */
/** @typedef {{shape: SVGElement, width: number, interest: number, children: (Box | null)[]}} Box */
/** @typedef {{parts: SVGElement[], width: number, height: number, span: number}} Drawing `span` is the width of what the step is about */
/** @typedef {{left: number[], right: number[]}} Outline how far each row of a subtree reaches */

/** It has no part in the story so far; it has one; the present step is about it. */
const [IDLE, INVOLVED, PRESENT] = [0, 1, 2];

const BOX_HEIGHT = 46;
const ROW_HEIGHT = 64;
const GAP = 6;
const MARGIN = 14;
/** A canvas that grows has 60 px for each row. */
const GROWN_SCALE = 60 / ROW_HEIGHT;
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
 * @param {Item | null} item
 * @returns {number} the greatest interest in its subtree
 */
const interestIn = (item) => (item ? Math.max(item.interest, ...item.children.map(interestIn)) : IDLE);

/**
 * One box that only names some neighbours.
 * @param {Item[]} items
 * @returns {Item}
 */
function joined(items) {
  const names = items.map(({ name, children }) => name + (children.some(Boolean) ? " …" : ""));
  const shown = names.length > 3 ? [...names.slice(0, 2), `${names.length - 2} more`] : names;
  const classes = { named: true, kept: items.every((item) => item.classes.kept) };
  return { name: "", classes, lines: shown.map(detail), interest: IDLE, children: [] };
}

/**
 * A row of trees, in which those with too little interest show only their roots.
 * @param {(Item | null)[]} row
 * @param {number} least
 * @param {boolean} joins whether neighbours of that kind share one box
 * @returns {(Item | null)[]}
 */
function abridge(row, least, joins) {
  /** @type {(item: Item | null) => boolean} */
  const isSlight = (item) => item !== null && interestIn(item) < least;
  /** @type {(Item | null)[][]} */
  const runs = [];
  row.forEach((item, index) => {
    if (joins && isSlight(item) && isSlight(row[index - 1] ?? null)) runs[runs.length - 1].push(item);
    else runs.push([item]);
  });
  return runs.map((run) => {
    const [item] = run;
    if (run.length > 1) return joined(run.flatMap((it) => it ?? []));
    if (!item?.children.some(Boolean)) return item;
    if (!isSlight(item)) return { ...item, children: abridge(item.children, least, joins) };
    const [title, ...rest] = item.lines;
    return { ...item, lines: [[...title, " …"], ...rest], children: [] };
  });
}

/**
 * A box as wide as its at most three lines of text, centred on x = 0, with the flag above it.
 * @param {Item | null} item
 * @returns {Box | null}
 */
function box(item) {
  if (!item) return null;
  const { classes, lines, flag = "", click } = item;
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
  const shape = svg("g", { class: names }, frame, ...texts);
  shape.classList.toggle("present", item.interest === PRESENT);
  if (click) shape.addEventListener("click", click);
  return { shape, width, interest: item.interest, children: item.children.map(box) };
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
 * Lays trees out side by side, with their children abridged.
 * @param {Item[]} trees
 * @param {number} least
 * @param {boolean} joins
 * @returns {Drawing}
 */
function layOut(trees, least, joins) {
  const roots = trees.map((tree) => box({ ...tree, children: abridge(tree.children, least, joins) }));
  /** @type {Map<Box, number[]>} */
  const offsets = new Map();
  const { left, right, places } = pack(roots, offsets);
  const [edges, shapes] = [svg("g", {}), svg("g", {})];
  /** @type {number[]} */
  const present = [];
  /** @type {(item: Box, x: number, y: number) => void} */
  const put = (item, x, y) => {
    item.shape.setAttribute("transform", `translate(${x} ${y})`);
    shapes.append(item.shape);
    if (item.interest === PRESENT) present.push(x - item.width / 2 - GAP, x + item.width / 2 + GAP);
    offsets.get(item)?.forEach((offset, index) => {
      const child = item.children[index];
      if (!child) return;
      edges.append(svg("line", { x1: x, y1: y + BOX_HEIGHT, x2: x + offset, y2: y + ROW_HEIGHT }));
      put(child, x + offset, y + ROW_HEIGHT);
    });
  };
  const [first, last] = [Math.min(0, ...left) - GAP, Math.max(0, ...right) + GAP];
  roots.forEach((root, index) => root && put(root, places[index] - first, MARGIN));
  const span = Math.max(0, Math.max(...present) - Math.min(...present));
  return { parts: [edges, shapes], width: last - first, height: Math.max(1, left.length) * ROW_HEIGHT, span };
}

/**
 * Draws trees as fully as a width allows. If they are too wide even when abridged, it is enough
 * that what the step is about fits; and if that does not, they go one above the other.
 * @param {Item[]} trees
 * @param {number} room
 * @returns {Drawing[]}
 */
function arrange(trees, room) {
  /** @type {[least: number, joins: boolean, mustFit: "width" | "span"][]} */
  const ways = [
    [IDLE, false, "width"],
    [INVOLVED, false, "width"],
    [INVOLVED, true, "span"],
    [PRESENT, true, "span"],
  ];
  for (const [least, joins, mustFit] of ways) {
    const drawing = layOut(trees, least, joins);
    if (drawing[mustFit] <= room) return [drawing];
  }
  return trees.length > 1 ? trees.flatMap((tree) => arrange([tree], room)) : [layOut(trees, PRESENT, true)];
}

/**
 * Scrolls as little as will show some boxes, or if they do not all fit, as many of the first as do.
 * @param {HTMLElement} canvas
 * @param {Element[]} boxes
 */
function reveal(canvas, boxes) {
  const view = canvas.getBoundingClientRect();
  const frames = boxes.map((it) => it.getBoundingClientRect());
  /** @type {(spans: [number, number][], room: number) => number} */
  const shift = (spans, room) => {
    const [start, end] = spans.reduce((all, [from, to]) => {
      const [start, end] = [Math.min(all[0], from), Math.max(all[1], to)];
      return end - start <= room ? [start, end] : all;
    }, spans[0] ?? [0, 0]);
    return start < 0 || end > room ? (start + end - room) / 2 : 0;
  };
  canvas.scrollBy(
    shift(frames.map(({ left, right }) => [left - view.left, right - view.left]), canvas.clientWidth),
    shift(frames.map(({ top, bottom }) => [top - view.top, bottom - view.top]), canvas.clientHeight),
  );
}

/**
 * Draws trees, with what the step is about in view.
 * @param {HTMLElement} canvas
 * @param {Item[]} trees
 * @param {boolean} fit whether to draw all, however small the text gets
 * @param {boolean} grows whether the canvas takes the height of what is drawn
 */
function drawForest(canvas, trees, fit, grows) {
  const room = canvas.offsetWidth - 2;
  const drawings = arrange(trees, fit ? Infinity : room / LEAST_SCALE);
  const widest = Math.max(...drawings.map(({ width }) => width));
  const tall = drawings.reduce((sum, { height }) => sum + height, 0);
  const whole = Math.min(1, room / widest, grows ? GROWN_SCALE : (canvas.offsetHeight - 2) / tall);
  const scale = fit ? whole : Math.max(LEAST_SCALE, whole);
  const { scrollLeft, scrollTop } = canvas;
  canvas.replaceChildren(
    ...drawings.map(({ parts, width, height }) =>
      svg("svg", { viewBox: `0 0 ${width} ${height}`, width: width * scale, height: height * scale }, ...parts),
    ),
  );
  canvas.scrollTo(scrollLeft, scrollTop);
  reveal(canvas, [...canvas.querySelectorAll(".touched"), ...canvas.querySelectorAll(".present")]);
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
    /** @type {number[]} The leaves that the transactions in progress depend on. */
    this.footprint = [];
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
    let isOpening = true;
    root.addEventListener("stepper-step", (event) => {
      this.show(/** @type {CustomEvent<number>} */ (event).detail);
      if (!isOpening) this.follow(root);
      isOpening = false;
    });
    root.addEventListener("stepper-key", (event) => this.press(/** @type {CustomEvent<string>} */ (event).detail));
    new ResizeObserver(() => this.show(this.step)).observe(root);
  }

  /**
   * Scrolls the page down to the Nodes that the step is about, but not past the buttons.
   * @param {HTMLElement} root
   */
  follow(root) {
    const bottoms = [...this.nodeCanvas.querySelectorAll(".present")].map((it) => it.getBoundingClientRect().bottom + GAP);
    const lowest = Math.min(Math.max(...bottoms), this.nodeCanvas.getBoundingClientRect().bottom);
    window.scrollBy(0, Math.max(0, Math.min(lowest - window.innerHeight, root.getBoundingClientRect().top)));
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
    const { nodes, root, touched, footprints } = this.trees;
    this.footprint = footprints.flatMap(([from, to, leaves]) => (from <= step && step <= to ? leaves : []));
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

    const below = new Set(removed.flatMap((id) => nodes[id].children.map((child) => valueAfter(child, step))));
    const forest = [
      this.nodeItem(root, "", () => true),
      ...planned.map((id) => this.nodeItem(id, "planned", isNew)),
      ...removed.filter((id) => !below.has(id)).map((id) => this.nodeItem(id, "gone", (y) => removed.includes(y))),
    ];
    drawForest(this.nodeCanvas, forest, this.fit, this.trees.broad);
    /** @type {Map<number | null, number>} Each Version that a Node points to, with that Node. */
    const current = new Map([...reachable, this.chosen].map((id) => [valueAfter(nodes[id].version, step), id]));
    const top = this.versionItem(valueAfter(nodes[this.chosen].version, step), this.chosen, current, new Set());
    drawForest(this.versionCanvas, top ? [top] : [], this.fit, this.trees.broad);
  }

  /**
   * @param {number} id
   * @returns {{touched: boolean, changed: boolean, interest: number}} what the step does to a Node
   */
  partOf(id) {
    const { step, trees } = this;
    const node = trees.nodes[id];
    const changed = step > 0 && [node.detail, ...node.children].flat().some(([since]) => since === step);
    const touched = trees.touched[step - 1] === id;
    const arrivals = node.arrivals.map(([since]) => since).filter((since) => since <= step);
    const isPresent = touched || changed || arrivals.includes(step) || this.entered.get(id) === (step || -1) || this.footprint.includes(id);
    const isInvolved = arrivals.length > 0 || valueAfter(node.flag, step) !== "" || id === this.chosen;
    return { touched, changed, interest: isPresent ? PRESENT : isInvolved ? INVOLVED : IDLE };
  }

  /**
   * @param {number} id
   * @param {string} state the class of a Node that is not in the tree
   * @param {(id: number) => boolean} isAlike which of those below it are in the same state; the
   * other children are drawn elsewhere, or are gone, and are only named here
   * @returns {Item}
   */
  nodeItem(id, state, isAlike) {
    const { step, trees } = this;
    const node = trees.nodes[id];
    const pointers = node.children.flatMap((child) => valueAfter(child, step) ?? []);
    /** @type {Item[]} */
    const children = pointers.map((child) => {
      // A faulty algorithm could make a cycle.
      if (child !== id && isAlike(child)) return this.nodeItem(child, state, (y) => y !== id && isAlike(y));
      const { name } = trees.nodes[child];
      return { name, classes: { named: true, kept: state === "planned" }, lines: [detail(name)], interest: IDLE, children: [] };
    });
    const ops = node.arrivals
      .filter(([since]) => since <= step)
      .flatMap(([since, [name, operation]]) => {
        const attributes = { class: since === step ? "fresh" : "", "data-step": since, "data-operation": operation };
        return [svg("tspan", attributes, name), " "];
      });
    const { touched, changed, interest } = this.partOf(id);
    return {
      name: node.name,
      classes: { [state]: state !== "", changed, touched, footprint: this.footprint.includes(id) },
      lines: [["title", node.name + (node.folded ? " …" : "")], detail(valueAfter(node.detail, step)), ["ops", ...ops]],
      flag: valueAfter(node.flag, step),
      interest: state === "planned" ? PRESENT : Math.max(interest, state ? INVOLVED : IDLE),
      children,
      click: ({ target }) => {
        if (!(target instanceof SVGElement && target.dataset.step)) this.choose(id);
      },
    };
  }

  /**
   * @param {number | null} id
   * @param {number | null} twin the Node in the same place of the Node tree
   * @param {Map<number | null, number>} current the Versions that Nodes point to, with those Nodes
   * @param {Set<number>} above its ancestors, since freed memory could make a cycle
   * @returns {Item | null}
   */
  versionItem(id, twin, current, above) {
    if (id === null || above.has(id)) return null;
    const { step, trees } = this;
    const { name, caption, children, folded, red, ...version } = trees.versions[id];
    const node = trees.mirrored && twin !== null ? trees.nodes[twin] : undefined;
    // A trie's Nodes share their initial Versions, so only the twin can say if one is current.
    const gone = node ? valueAfter(node.version, step) !== id : name !== "" && !current.has(id);
    const home = node ? twin : (current.get(id) ?? null);
    // The inside of a red-black Version belongs to no Node, and is best seen whole.
    const interest = home === null ? (name ? IDLE : INVOLVED) : this.partOf(home).interest;
    const keys = node?.name.replace("Node", "keys").replace("the root", "all keys") ?? caption;
    /** @type {Line[]} */
    const lines = [[name ? "title" : "", name + (folded ? " …" : "")], [name ? "" : "title", keys], detail(version.detail)];
    const below = children.map((child, side) => {
      const pointer = node?.children[side];
      return this.versionItem(child, pointer ? valueAfter(pointer, step) : null, current, new Set([...above, id]));
    });
    return {
      name: name || keys,
      classes: { gone, red },
      lines: lines.filter((line) => line[1]),
      interest: Math.max(interest, gone ? INVOLVED : IDLE),
      children: below,
    };
  }
}

const root = document.querySelector(".stepper");
/** @type {Trees | null} */
const trees = JSON.parse(document.getElementById("trees")?.textContent ?? "null");
if (root instanceof HTMLElement && trees) new Stage(root, trees);
else root?.classList.add("bare");
