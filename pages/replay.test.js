// The pages of `augtree replay --html` and `augtree verify --html`.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { withPage } from "./browser.js";

/** @typedef {import("playwright-core").Page} Page */

const helping = { args: ["replay", fileURLToPath(new URL("../docs/helping.json", import.meta.url))], status: 0 };

/** @type {(scenario: object) => Parameters<typeof withPage>[0]} */
const replay = (scenario) => ({
  args: ["replay", "-"],
  input: JSON.stringify({ format: "augtree-schedule", version: 1, scenario, turns: [] }),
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

test("the keyboard steps through a schedule, and the Version tree lags behind the Node tree", () =>
  withPage(helping, async (page) => {
    assert.equal(await press(page, "ArrowLeft"), "The threads are about to start.");
    assert.equal(await press(page, "ArrowRight"), "is called");
    assert.equal(await press(page, "t", "ArrowLeft"), "marks Node 2");
    assert.deepEqual(await boxes(page, ".nodes .touched"), ["Node 2 | v4, sum 2 | marked"]);
    assert.deepEqual(await boxes(page, ".gone"), []);

    assert.equal(await press(page, "a"), "helps A: swings the left child of Node ∞1 from Node 2 to leaf 2");
    assert.deepEqual(await boxes(page, ".nodes .box:has(.fresh)"), ["leaf 2 | v7, sum 1 | A"]);
    assert.deepEqual(await boxes(page, ".nodes .gone"), ["Node 2 | v4, sum 2 | marked"]);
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
    await page.locator(".viewport").focus();
    assert.match(await press(page, "n"), /^Refresh\(the root\) succeeds/);
    assert.match(await press(page, "n"), /^reads the Version of the root/);
    const cursor = await page.locator(".cursor").boundingBox();
    const marker = await page.locator('.marker[title="C is linearized"]').boundingBox();
    assert.ok(cursor && marker && marker.x < cursor.x && cursor.x < marker.x + marker.width);
  }));

test("a page opens at the first broken claim", () =>
  withPage(helping, async (page) => {
    assert.ok(await page.locator('.stepper [data-key="v"]').isHidden());
    // The shipped trees break no claim.
    const file = fileURLToPath(page.url());
    writeFileSync(file, readFileSync(file, "utf8").replace('"kind":"arrival"', '"kind":"breach"'));
    await page.reload();
    const broken = await press(page);
    assert.equal(await page.locator(".now .breach").count(), 1);
    assert.notEqual(await press(page, "t"), broken);
    assert.equal(await press(page, "v"), broken);
  }));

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

test("users' text stays text, on a page with no trees", () => {
  const text = "</script><!--<script><img src=x onerror=alert(1)>&amp;";
  const threads = [[{ f: "put", value: [1, text] }], [{ f: "get", value: 1 }]];
  return withPage(replay({ structure: "trie-wide", kind: "map", threads }), async (page) => {
    assert.equal(await press(page, "Tab", "End"), `returns "${text}"`);
    assert.ok((await page.locator(".bar").first().innerText()).includes(text));
    assert.equal(await page.locator("img").count(), 0);
    assert.ok(await page.locator(".nodes").isHidden());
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
