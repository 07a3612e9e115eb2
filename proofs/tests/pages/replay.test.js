// The pages of `augtree replay --html` and `augtree verify --html`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { isOnScreen, withPage } from "../../../linearizability/tests/pages/browser.js";

/** @typedef {import("../../../linearizability/tests/pages/browser.js").Page} Page */

const helping = { args: ["replay", fileURLToPath(new URL("../../../docs/helping.json", import.meta.url))], status: 0 };

/** @type {(scenario: object, turns?: number[][]) => Parameters<typeof withPage>[0]} */
const replay = (scenario, turns = []) => ({
  args: ["replay", "-"],
  input: JSON.stringify({ format: "augtree-schedule", version: 1, scenario, turns }),
  status: 0,
});

/**
 * Presses keys, and returns the sentence of the step that they lead to.
 * @param {Page} page
 * @param {string[]} keys
 * @returns {Promise<string>}
 */
async function press(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
  const sentence = await page.locator(".now .what").innerText();
  assert.ok((await page.locator('.step[aria-selected="true"]').innerText()).includes(sentence));
  return sentence;
}

/**
 * The text of some boxes, each as one line, in sorted order.
 * @param {Page} page
 * @param {string} selector
 * @returns {Promise<string[]>}
 */
const boxes = (page, selector) =>
  page.locator(selector).evaluateAll((found) =>
    found.map((box) => [...box.children].flatMap((line) => line.textContent?.trim() || []).join(" | ")).sort(),
  );

/** @type {(page: Page) => Promise<number>} */
const stepOf = async (page) => Number((await page.locator(".now .who a").innerText()).replace("Step ", ""));

/**
 * Goes through every step, and says what is amiss in the drawings: text that is too small or
 * outside its box, boxes that overlap, and a Node that the step is about out of view.
 * @param {Page} page
 * @returns {Promise<string[]>}
 */
const flaws = (page) =>
  page.evaluate(() => {
    /** @type {Set<string>} */
    const found = new Set();
    /** @type {(inner: DOMRect, outer: DOMRect) => boolean} */
    const within = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1 && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
    for (const row of document.querySelectorAll(".step")) {
      row.dispatchEvent(new MouseEvent("click", { bubbles: true }));
      for (const canvas of document.querySelectorAll(".canvas")) {
        /** @type {DOMRect[]} */
        const frames = [];
        for (const box of canvas.querySelectorAll(".box")) {
          const frame = /** @type {Element} */ (box.firstChild).getBoundingClientRect();
          const overlaps = frames.some((other) => other.top === frame.top && other.left < frame.right && frame.left < other.right);
          if (overlaps) found.add(`${box.textContent} overlaps`);
          frames.push(frame);
          if (box.matches(".nodes .present") && !within(frame, canvas.getBoundingClientRect())) found.add(`${box.textContent} is out of view`);
          for (const text of box.querySelectorAll("text")) {
            if (!text.textContent || text.matches(".flag")) continue;
            if (parseFloat(getComputedStyle(text).fontSize) * (text.getScreenCTM()?.a ?? 0) < 10.9) found.add("small text");
            if (!within(text.getBoundingClientRect(), frame)) found.add(`${text.textContent} overflows`);
          }
        }
      }
    }
    return [...found];
  });

test("the keyboard steps through a schedule, and the Version tree lags behind the Node tree", () =>
  withPage(helping, async (page) => {
    assert.equal(await press(page, "ArrowLeft"), "The threads are about to start.");
    assert.equal(await press(page, "ArrowRight"), "is called");
    assert.equal(await press(page, "t", "ArrowLeft"), "marks Node 2");
    assert.deepEqual(await boxes(page, ".nodes .touched"), ["Node 2 | v4, sum 2 | marked by A"]);
    assert.deepEqual(await boxes(page, ".gone"), []);

    assert.equal(await press(page, "a"), "helps A: swings the left child of Node ∞1 from Node 2 to leaf 2");
    assert.deepEqual(await boxes(page, ".nodes .box:has(.fresh)"), ["leaf 2 | v7, sum 1 | A"]);
    assert.deepEqual(await boxes(page, ".nodes .gone"), ["Node 2 | v4, sum 2 | marked by A"]);
    assert.deepEqual(await boxes(page, ".versions .gone"), ["v4 | key 2 | sum 2", "v6 | leaf 1 | sum 1"]);

    await press(page, "[");
    assert.equal(await page.locator("option:checked").innerText(), "Node 2");
    assert.equal(await page.locator(".versions .box").count(), 3);

    await page.locator(".steps").focus();
    assert.equal(await press(page, "End"), "returns true");
    assert.deepEqual(await boxes(page, ".gone"), []);
    const leaves = (await boxes(page, ".versions .box")).flatMap((box) => box.match(/leaf \d/) ?? []);
    assert.deepEqual(leaves.sort(), ["leaf 2", "leaf 3"]);
  }));

test("the timeline marks the arrivals, and it and the stepper follow each other", () =>
  withPage(helping, async (page) => {
    assert.equal(await page.locator(".marker").count(), await page.locator(".steps .note").count());
    assert.equal(await page.locator(".marker.strong").count(), 3);
    assert.match(await press(page, "n"), /^Refresh\(the root\) succeeds/);
    assert.match(await page.locator(".bar.selected").innerText(), /^A/);
    assert.match(await press(page, "n"), /^Refresh\(the root\) succeeds/);
    assert.match(await page.locator(".bar.selected").innerText(), /^B/);
    assert.match(await press(page, "n"), /^reads the Version of the root/);
    assert.match(await page.locator(".bar.selected").innerText(), /^C/);
    const cursor = await page.locator(".cursor").boundingBox();
    const marker = await page.locator('.marker[title="C is linearized"]').boundingBox();
    assert.ok(cursor && marker && marker.x < cursor.x && cursor.x < marker.x + marker.width);
    assert.match(await press(page, "p"), /^Refresh\(the root\) succeeds/);
  }));

test("a click on an arrival or a bar goes to that step, and the keys go on working", () =>
  withPage(helping, async (page) => {
    /** @type {(click: () => Promise<unknown>) => Promise<number>} */
    const after = async (click) => {
      await click();
      const step = await stepOf(page);
      await press(page, "ArrowRight");
      assert.equal(await stepOf(page), step + 1);
      await press(page, "ArrowLeft");
      return step;
    };
    const swing = await after(() => page.locator('.marker[title^="A arrives at leaf 2,"]').click());
    assert.match(await press(page), /^helps A: swings/);
    assert.equal(await after(() => page.locator('.bar[data-bar="0"]').click({ position: { x: 2, y: 8 } })), 1);
    await after(() => page.locator('.bar[data-bar="1"]').click());
    assert.match(await page.locator(".now .who").innerText(), /B = insert\(3\)/);
    assert.equal(await after(() => page.locator(".step").nth(swing + 2).click()), swing + 2);
    assert.equal(await after(() => page.locator(".nodes tspan").click()), swing);
    assert.equal(await after(() => page.locator(".nodes .box").nth(1).click()), swing);
    assert.equal(await after(() => page.locator("select").focus()), swing);
    assert.equal(await after(() => page.getByRole("button", { name: "Zoom in" }).click()), swing);
    assert.equal(await after(() => page.getByRole("button", { name: "Back" }).click()), swing - 1);
  }));

test("choosing a helped operation selects it, and the order goes on from there", () =>
  withPage(helping, async (page) => {
    const selected = async () => (await page.locator(".bar.selected").innerText())[0];
    /** @type {(name: string, times: number) => Promise<string>} */
    const follow = async (name, times) => {
      let seen = "";
      for (let turn = 0; turn < times; turn++) {
        await page.getByRole("button", { name }).click();
        seen += await selected();
      }
      return seen;
    };
    assert.equal(await follow("Next in order", 4), "ABCA");
    for (const way of ['.marker.strong[data-bar="0"]', '.steps .linearized[data-operation="0"]', '.nodes .fresh[data-operation="0"]']) {
      await page.locator(way).click();
      assert.match(await page.locator(".now .who").innerText(), /B = insert/);
      assert.equal(await selected(), "A");
      assert.equal((await follow("Next in order", 2)) + (await follow("Previous in order", 3)), "BCBAA");
    }
    await page.locator('.marker[title^="A arrives at leaf 2,"]').click();
    assert.equal((await selected()) + (await follow("Next in order", 2)), "AAB");
  }));

for (const [width, height] of [[1280, 800], [800, 800], [800, 600], [390, 800]]) {
  test(`at ${width} by ${height} the buttons are on one screen with each drawing`, () =>
    withPage({ ...helping, width, height }, async (page) => {
      const button = page.getByRole("button", { name: /^Step/ });
      assert.ok((await isOnScreen(button)) && (await isOnScreen(page.locator(".nodes .box"))));
      for (const figure of await page.locator("figure").all()) {
        await figure.scrollIntoViewIfNeeded();
        assert.ok((await isOnScreen(button)) && (await isOnScreen(figure)));
      }
    }));
}

test("a step has a link", () =>
  withPage(helping, async (page) => {
    const sentence = await press(page, "a");
    assert.ok(page.url().endsWith(`#step-${await stepOf(page)}`));
    await page.reload();
    assert.equal(await press(page), sentence);
    await page.evaluate(() => (location.hash = "#step-1"));
    await page.locator('.now a[href="#step-1"]').waitFor();
    assert.equal(await press(page), "is called");
    assert.ok(await page.locator('.stepper [data-key="v"]').isHidden());
  }));

test("the page of a failing schedule opens where the first invariant breaks", () =>
  withPage({ example: "failure_page", args: [], status: 0 }, async (page) => {
    const [step, headline] = [await stepOf(page), await page.locator(".headline").innerText()];
    assert.match(headline, new RegExp(`^✗ tree invariant \\d+ breaks at step ${step} \\(thread \\d: [AB] = insert`));
    const node = /Node \[[\d, ]*\]/.exec(headline)?.[0] ?? "no Node";
    assert.ok((await boxes(page, ".nodes .box")).some((box) => box.startsWith(node)));
    assert.ok((await page.locator(".now .breach").count()) > 0);
    assert.equal(await page.locator(".bar.bad").count(), 1);
    await page.locator(".step").first().click();
    await press(page, "v");
    assert.equal(await stepOf(page), step);
    await press(page, "t");
    await page.locator(".headline a").first().click();
    assert.equal(await stepOf(page), step);
  }));

const HUGE = 9007199254740000;
const LONG = "a long value ".repeat(9);
/** @type {(...keys: number[]) => object[]} */
const inserts = (...keys) => keys.map((value) => ({ f: "insert", value }));

for (const [name, scenario] of Object.entries({
  "a BST of six keys": { structure: "bst", initial: [1, 2, 3, 4, 5, 6], threads: [inserts(7), inserts(0)] },
  "a tree of long keys": { structure: "tree", initial: [1, 2, 3, 4, 5, 6].map((n) => HUGE + n), threads: [inserts(HUGE + 7)] },
  "a deep wide trie": { structure: "trie-wide", fan_out: 3, initial: [5], threads: [inserts(70000)] },
  "a map of long values": { structure: "bst", kind: "map", initial: [1], threads: [[{ f: "put", value: [2, LONG] }]] },
})) {
  test(`${name} is legible at every step, and the drawing follows`, () =>
    withPage(replay(scenario), async (page) => assert.deepEqual(await flaws(page), [])));
}

const TWENTY = Array.from({ length: 20 }, (_, index) => 10 * (index + 1));
const ACROSS = { f: "transaction", value: [{ f: "contains", value: 100 }, { f: "remove", value: 10 }, ...inserts(205)] };

for (const width of [1280, 800]) {
  test(`at a width of ${width}, all of a transaction's leaves are in view in a tree of 20 keys`, () =>
    withPage({ ...replay({ structure: "tree", initial: TWENTY, threads: [[ACROSS]] }), width }, async (page) => {
      await page.locator(".step:has(.footprint)").click();
      assert.equal(await page.locator(".nodes .box.footprint.present").count(), 3);
      await page.locator(".step", { hasText: "which changes the keys 10 and 205" }).click();
      await press(page, "ArrowLeft", "ArrowRight");
      const leaves = page.locator(".nodes :is(.footprint, .planned)", { hasText: /^leaf/ });
      assert.equal(await leaves.count(), 6);
      await page.locator(".nodes").scrollIntoViewIfNeeded();
      for (const leaf of await leaves.all()) assert.ok(await isOnScreen(leaf));
      await press(page, "a");
      assert.ok((await page.locator(".nodes .present:has(.fresh)").count()) >= 2);
      assert.deepEqual(await flaws(page), []);
      await press(page, "z");
      const keys = (await boxes(page, ".nodes .box")).flatMap((box) => box.match(/^leaf \[(.*?)\]/)?.[1].split(", ") ?? []);
      assert.equal(keys.length, 20);
    }));
}

test("the balanced tree is drawn with what a step plans, removes and has yet to fill", () =>
  withPage(replay({ structure: "tree", shape: [[[1, 2], [3]], [[5], [6]]], threads: [inserts(0)] }), async (page) => {
    const titles = async (/** @type {string} */ selector) => (await boxes(page, selector)).map((box) => box.split(" | ")[0]);
    assert.deepEqual(await titles(".versions .box"), ["leaf [1, 2]", "leaf [3]", "leaf [5]", "leaf [6]", "v1", "v2", "v3"]);
    await page.locator(".step", { hasText: "which splits a leaf" }).click();
    assert.deepEqual(await titles(".nodes .planned"), ["Node [2, 3]", "leaf [0, 1]", "leaf [2]"]);
    assert.deepEqual(await titles(".nodes .kept"), ["leaf [3]"]);
    await page.locator(".step", { hasText: "swings" }).first().click();
    assert.deepEqual(await titles(".nodes .planned"), []);
    assert.ok((await boxes(page, ".nodes .box")).includes("Node [2, 3] | no Version"));
    assert.deepEqual(await titles(".versions .gone"), ["leaf [1, 2]", "v2"]);
    await press(page, "n");
    assert.deepEqual(await titles('.nodes .box:has(tspan)'), ["Node [2, 3]", "leaf [0, 1]", "the root"]);
    assert.deepEqual(await titles(".versions .gone"), []);
  }));

test("a cell is drawn as branches above its leaves, and an update copies the way to its own", () =>
  withPage(replay({ structure: "tree", shape: [[[1], [3]], [[5], [6]]], conditions: { cells: {} }, threads: [inserts(0)] }), async (page) => {
    const titles = async (/** @type {string} */ selector) => (await boxes(page, selector)).map((box) => box.split(" | ")[0]);
    assert.ok((await boxes(page, ".nodes .box")).includes("branch [3] | sum 2"));
    await page.locator(".step", { hasText: "flags Node [5], to replace branch [3]" }).click();
    assert.deepEqual(await titles(".nodes .planned"), ["branch [3]′", "leaf [0, 1]"]);
    assert.deepEqual(await titles(".nodes .kept"), ["leaf [3]"]);
    await press(page, "n");
    assert.ok((await titles(".versions .box")).includes("branch [3]′"));
  }));

test("a transaction arrives at both its leaves at one step, and at the root whole", () => {
  const move = { f: "transaction", value: [{ f: "remove", value: 1 }, ...inserts(7)] };
  return withPage(replay({ structure: "tree", shape: [[[1, 2], [3]], [[5], [6]]], threads: [[move]] }), async (page) => {
    assert.match(await press(page, "a"), /^swings/);
    assert.deepEqual(await boxes(page, ".nodes .box:has(.fresh)"), ["leaf [2] | sum 1 | A", "leaf [6, 7] | sum 2 | A"]);
    const leaves = async () => (await boxes(page, ".versions .box")).flatMap((box) => box.match(/^leaf \[.*\]/) ?? []);
    await press(page, "n");
    assert.deepEqual(await leaves(), ["leaf [2]", "leaf [3]", "leaf [5]", "leaf [6, 7]"]);
    await press(page, "ArrowLeft");
    assert.deepEqual(await leaves(), ["leaf [1, 2]", "leaf [3]", "leaf [5]", "leaf [6]"]);
  });
});

test("the wide trie, maps and multisets are drawn with what they hold", async () => {
  /** @type {[object, string, string][]} */
  const cases = [
    [{ structure: "trie-wide", threads: [inserts(70)] }, "word 64..128 | {70} | A", "keys 0..128 | {70}"],
    [{ structure: "trie-wide", kind: "multiset", initial: [1], threads: [inserts(1)] }, "×2 | A", "leaf 1 | ×2"],
    [{ structure: "bst", kind: "multiset", initial: [1], threads: [inserts(1)] }, "×2 | A", "leaf 1 | ×2"],
    [{ structure: "tree", kind: "map", threads: [[{ f: "put", value: [1, "x"] }]] }, 'leaf [1] | "x" | A', 'leaf [1] | "x"'],
  ];
  for (const [scenario, node, version] of cases) {
    await withPage(replay(scenario), async (page) => {
      await press(page, "n");
      const [nodes, versions] = [await boxes(page, ".nodes .box"), await boxes(page, ".versions .box")];
      assert.ok(nodes.some((box) => box.endsWith(node)), nodes.join("\n"));
      assert.ok(versions.some((box) => box.endsWith(version)), versions.join("\n"));
    });
  }
});

test("a large trie is drawn without the subtrees that no update touches", () =>
  withPage(replay({ structure: "trie", universe: 4096, threads: [[{ f: "insert", value: 9 }]] }), async (page) => {
    await press(page, "Tab", "End");
    assert.equal(await page.locator(".nodes .box").count(), 25);
    assert.equal(await page.locator(".versions .box").count(), 25);
  }));

test("a red-black Version is drawn as its own tree", () =>
  withPage(replay({ structure: "trie-redblack", initial: [0, 5, 6], threads: [[{ f: "len" }]] }), async (page) => {
    const keys = (await boxes(page, ".versions .box")).map((box) => box.match(/(?:red|black) (\d)/)?.[1]);
    assert.deepEqual(keys.sort(), ["0", "5", "6"]);
  }));

test("users' text stays text", () => {
  const text = "</script><!--<script><img src=x onerror=alert(1)>&amp;";
  const threads = [[{ f: "put", value: [1, text] }], [{ f: "get", value: 1 }]];
  return withPage(replay({ structure: "trie-wide", kind: "map", threads }), async (page) => {
    assert.equal(await press(page, "Tab", "End"), `returns "${text}"`);
    assert.ok((await page.locator(".bar").first().innerText()).includes(text));
    assert.equal(await page.locator("img").count(), 0);
  });
});

test("verify lists every claim, and steps through a sample", () => {
  const args = ["verify", "--structure", "trie,bst", "--explorer", "random"];
  return withPage({ args, status: 0 }, async (page) => {
    const names = await page.locator(".claims tr.good td:first-child").allInnerTexts();
    const numbers = Array.from({ length: 34 }, (_, index) => index + 2).filter((n) => n !== 17 && n !== 18);
    assert.deepEqual(names.map(Number).filter(Boolean), numbers);
    await press(page, "a");
    assert.match(await page.locator(".now .note").first().innerText(), /arrives at/);
  });
});
