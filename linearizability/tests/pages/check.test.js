// The page of `augtree check --html`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { withPage } from "./browser.js";

/** @typedef {import("playwright-core").Page} Page */

/** @type {(model: string, lines: string[], status: number) => Parameters<typeof withPage>[0]} */
const check = (model, lines, status) => ({ args: ["check", "--model", model, "-"], input: lines.join("\n"), status });

/**
 * Presses keys, and returns the label of the selected bar, which must be in view.
 * @param {Page} page
 * @param {string[]} keys
 * @returns {Promise<string | null>}
 */
async function press(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
  const label = await page.evaluate(() => {
    const bar = document.querySelector(".bar.selected");
    const box = bar?.getBoundingClientRect();
    const hit = box && document.elementFromPoint(box.left + 2, box.top + box.height / 2);
    return bar?.contains(hit ?? null) ? bar.textContent : "the selected bar is not in view";
  });
  assert.equal(await page.locator(".details dd").first().textContent(), label);
  return label;
}

test("the keyboard reaches every operation, and 64-bit numbers are exact", () => {
  const key = "9223372036854775807";
  const lines = [
    `0 :invoke :insert ${key}`,
    "1 :invoke :len nil",
    "0 :ok :insert true",
    "1 :ok :len 0",
    "0 :invoke :last nil",
    "0 :ok :last 9223372036854775806",
  ];
  return withPage(check("set", lines, 1), async (page) => {
    const [insert, len, last] = [`insert(${key}) → true`, "len() → 0", "last() → 9223372036854775806"];
    assert.equal(await press(page, "Tab"), last);
    assert.match(await page.locator(".details").innerText(), new RegExp(`would have returned\\s+${key}`));
    assert.equal(await press(page, "Enter"), insert);
    assert.equal(await press(page, "p"), len);
    assert.equal(await press(page, "ArrowUp"), insert);
    assert.equal(await press(page, "ArrowRight", "ArrowRight"), last);
    assert.equal(await press(page, "ArrowDown"), len);
    assert.equal(await press(page, "n"), insert);
    assert.equal(await press(page, "v"), last);
    await page.locator(".bar", { hasText: "len()" }).click();
    assert.equal(await press(page), len);
  });
});

test("users' text stays text", () => {
  const text = "</script><!--<script><img src=x onerror=alert(1)>&amp;";
  /** @type {(type: string, f: string, value: string | null) => string} */
  const event = (type, f, value) => JSON.stringify({ process: text, type, f, value });
  const lines = [event("invoke", "read", null), event("ok", "read", text)];
  return withPage(check("cas-register", lines, 1), async (page) => {
    assert.equal(await press(page), `read() → "${text}"`);
    assert.equal(await page.locator(".name").textContent(), `process ${text}`);
    assert.ok((await page.locator("pre").innerText()).includes(text));
    assert.equal(await page.locator("img").count(), 0);
  });
});

test("of ten thousand operations, only those in view are drawn", () => {
  const lines = Array.from({ length: 10_000 }, (_, key) => [
    `${key % 200} :invoke :insert ${key}`,
    `${key % 200} :ok :insert true`,
  ]).flat();
  lines.push("0 :invoke :len nil", "0 :ok :len 9999");
  return withPage(check("set", lines, 1), async (page) => {
    assert.equal(await press(page, "Tab"), "len() → 9999");
    assert.equal(await press(page, "p"), "insert(9999) → true");
    assert.equal(await press(page, "Home", "ArrowRight"), "insert(200) → true");
    assert.equal(await press(page, ..."-".repeat(9), "End"), "len() → 9999");
    assert.ok((await page.locator("main *").count()) < 500);
  });
});

test("an empty history has a verdict and no timeline", () =>
  withPage(check("set", ["[]"], 0), async (page) => {
    assert.equal(await page.locator(".verdict").textContent(), "linearizable (0 operations)");
    assert.equal(await page.locator(".timeline").count(), 0);
  }));

/**
 * One call that returns at once.
 * @type {(process: number, f: string, value: string, end?: string) => string[]}
 */
const call = (process, f, value, end = `:ok :${f} ${value}`) => [`${process} :invoke :${f} ${value}`, `${process} ${end}`];

/**
 * Sixty processes write to keys of their own, around a stale read of the key 0 that a failed write
 * would explain. The read ends on line 486.
 */
const crowded = (() => {
  /** @type {(count: number) => string[]} */
  const others = (count) => Array.from({ length: count }, (_, n) => call(n % 60, "write", `[${1 + (n % 60)} ${n}]`)).flat();
  const first = [...call(70, "write", "[0 1]"), ...call(71, "write", "[0 2]", ":fail :write nil")];
  const lines = [...first, ...others(240), ...call(72, "read", "[0 nil]", ":ok :read [0 2]"), ...others(240)];
  return { args: ["check", "--model", "cas-register", "--independent", "-"], input: lines.join("\n"), status: 1 };
})();

test("it opens with the violation and its causes in view", () =>
  withPage(crowded, async (page) => {
    assert.equal(await press(page), "0: read() → 2");
    const seen = await page.evaluate(() =>
      [...document.querySelectorAll(".bar.cause")].flatMap((bar) => {
        const { left, top, width, height } = bar.getBoundingClientRect();
        return bar.contains(document.elementFromPoint(left + width / 2, top + height / 2)) ? [bar.textContent] : [];
      }),
    );
    assert.deepEqual(seen.sort(), ["0: write(1) → ok", "0: write(2) → failed"]);
    await page.locator(".causes button", { hasText: "failed" }).click();
    assert.equal(await page.locator(".bar.selected.void").count(), 1);
  }));

test("keys work at once: a filter by key, and going to a line", () =>
  withPage(crowded, async (page) => {
    assert.equal(await press(page, "p"), "0: write(1) → ok");
    assert.equal(await press(page, "/", "7", "Enter", "End"), "7: write(186) → ok");
    const labels = await page.locator(".bar").allTextContents();
    assert.ok(labels.length === 8 && labels.every((label) => label.startsWith("7: ")), String(labels));
    assert.equal(await press(page, "g", ..."483", "Enter"), "60: write(239) → ok");
    assert.equal(await page.locator(".bar.selected.aside").count(), 1);
    assert.equal(await press(page, "v"), "0: read() → 2");
  }));

test("zooming keeps the place that was scrolled to", () =>
  withPage(crowded, async (page) => {
    await press(page, "/", "Backspace", "Enter", "Home");
    /** How far along the sheet the middle of the view is. */
    const place = () =>
      page.locator(".viewport").evaluate((view) => (view.scrollLeft + view.clientWidth / 2) / view.scrollWidth);
    await page.locator(".viewport").evaluate((view) => (view.scrollLeft = view.scrollWidth * 0.7));
    const before = await place();
    for (const key of "++---") {
      await page.keyboard.press(key);
      assert.ok(Math.abs((await place()) - before) < 0.01);
    }
  }));

test("long values are cut around their first difference", () => {
  const [written, seen] = ["left", "right"].map((middle) => `"${"x".repeat(5000)}${middle}${"x".repeat(5000)}"`);
  const lines = [...call(0, "write", written), ...call(0, "read", "nil", `:ok :read ${seen}`)];
  return withPage(check("cas-register", lines, 1), async (page) => {
    assert.match(await page.locator(".details").innerText(), /It returned\s+…x+rightx+…[^]*have returned\s+…x+leftx+…/);
  });
});
