// The page of `augtree check --html`.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { isOnScreen, scratch, withPage } from "./browser.js";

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
  withPage(check("set", ["[]"], 3), async (page) => {
    assert.match((await page.locator(".verdict").textContent()) ?? "", /^undecided \(0 operations/);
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

/** @type {(page: Page) => Promise<string>} */
const statusOf = async (page) => (await page.locator(".status").textContent()) ?? "";

test("any key can be filtered by, the empty one too", () => {
  const keys = ["", " a  b", "constructor", "0"];
  const calls = keys.flatMap((key, n) => call(n, "write", `[${JSON.stringify(key)} ${n}]`));
  const lines = [...calls, ...call(9, "read", '["0" nil]', ':ok :read ["0" 7]')];
  const args = ["check", "--model", "cas-register", "--independent", "-"];
  return withPage({ args, input: lines.join("\n"), status: 1 }, async (page) => {
    assert.equal(await page.locator(".bar").count(), 5);
    await press(page, "/");
    const offered = await page.locator("option").evaluateAll((all) => all.map((it) => it.getAttribute("value") ?? ""));
    assert.equal(offered.length, keys.length);
    for (const [n, key] of offered.entries()) {
      await page.locator(".filter input").fill(key);
      assert.match((await press(page, "Enter", "Home")) ?? "", new RegExp(`write\\(${n}\\)`));
      assert.equal(await page.locator(".bar").count(), key.includes("0") ? 2 : 1);
    }
  });
});

test("Escape ends a filter, in the field or out of it, and the page says when one is on", () =>
  withPage(crowded, async (page) => {
    for (const leave of [["Escape"], ["Enter", "Escape"]]) {
      await press(page, "/", "7");
      assert.match(await statusOf(page), /^Only the key 7 is shown: 8 of 483 operations/);
      assert.equal(await press(page, ...leave, "End"), "60: write(239) → ok");
      assert.deepEqual([await page.locator(".filter input").inputValue(), await statusOf(page)], ["", ""]);
    }
    await press(page, "/", "x");
    assert.equal(await statusOf(page), "No operation on this page has the key x, so all are shown.");
  }));

test("going to a line that is not on the page says so", () => {
  const lines = ["", ...call(0, "write", "1"), "", "", "", ...call(0, "write", "2")];
  return withPage(check("cas-register", lines, 0), async (page) => {
    /** @type {(line: string) => Promise<unknown>} */
    const go = async (line) => [await press(page, "g", ...line, "Enter"), await statusOf(page)];
    const [first, second] = ["write(1) → ok", "write(2) → ok"];
    assert.deepEqual(await go("99"), [first, "Line 99 is not on this page, whose operations are on lines 2 to 8."]);
    assert.deepEqual(await go("6"), [second, "No operation on this page starts or ends on line 6. This is the nearest, on line 7."]);
    assert.deepEqual(await go("1.5"), [second, "A line is a whole number."]);
    assert.deepEqual(await go("3"), [first, ""]);
  });
});

for (const [width, height] of [[1280, 800], [800, 500], [390, 700]]) {
  test(`the expected response is on the first screen of ${width} by ${height}`, () =>
    withPage({ ...crowded, width, height }, async (page) => {
      const expected = page.locator('.causes span:text("The model would have returned") + code');
      assert.equal(await expected.textContent(), "1");
      assert.ok((await isOnScreen(expected)) && (await isOnScreen(page.locator(".bar.bad"))));
    }));
}

test("a page of several files opens with their verdicts, the bad ones first", () => {
  const write = call(0, "write", "1");
  const histories = { good: write, bad: [...write, ...call(1, "read", "nil", ":ok :read 2")], torn: ["[{:type"] };
  const files = Object.entries(histories).map(([name, lines]) => {
    writeFileSync(join(scratch, name), lines.join("\n"));
    return join(scratch, name);
  });
  const args = ["check", "--model", "cas-register", files[0], files[0], files[0], ...files];
  return withPage({ args, status: 2 }, async (page) => {
    const rows = await page.locator("#contents tr").allInnerTexts();
    assert.equal(rows.length, 6);
    assert.match(rows[0], /bad\s+not linearizable .* At lines 3-4, read\(\) → 2; the model returns 1\.$/);
    assert.match(rows[1], /torn\s+error: /);
    assert.match(rows[2], /good\s+linearizable/);
    assert.ok(await isOnScreen(page.locator("#contents")));
    await page.locator("#contents a").first().click();
    assert.ok(await isOnScreen(page.locator(".bar.bad")));
    await page.locator(".up").click();
    assert.ok(await isOnScreen(page.locator("#contents")));
  });
});

test("control and direction characters in names are shown as escapes", () => {
  const [name, shown] = ["a\u001b\u202e\u2066\nb", String.raw`a\u{1b}\u{202e}\u{2066}\nb`];
  /** @type {(type: string, f: string, key: string, value: string | null) => string} */
  const event = (type, f, key, value) => JSON.stringify({ process: name, type, f, key, value });
  const write = ["invoke", "ok"].map((type) => event(type, "write", "other", name));
  const file = join(scratch, name);
  writeFileSync(file, [...write, event("invoke", "read", name, null), event("ok", "read", name, name)].join("\n"));
  return withPage({ args: ["check", "--model", "cas-register", "--independent", file, file], status: 1 }, async (page) => {
    await page.locator(".filter input").first().focus();
    assert.equal(await page.locator(".name").first().textContent(), `process ${shown}`);
    assert.ok((await page.locator("h2").first().textContent())?.endsWith(shown));
    assert.ok((await page.locator("pre").first().textContent())?.includes(`process ${shown}`));
    const all = await page.content();
    assert.ok(!["\u001b", "\u202e", "\u2066"].some((letter) => all.includes(letter)));
  });
});

/** @type {(page: Page) => Promise<string[]>} the calls that the page offers as causes */
const causesOf = async (page) => (await page.locator(".causes button").allTextContents()).slice(1).map((text) => text.replace(/^.*?: /, ""));

test("a failed operation is a suspect only if it could have taken effect while it ran", async () => {
  const [failed, read] = [call(1, "write", "2", ":fail :write 2"), call(2, "read", "nil", ":ok :read 2")];
  const [one, three, unrelated] = [call(0, "write", "1"), call(0, "write", "3"), call(0, "cas", "[8 9]", ":fail :cas nil")];
  /** @type {[string[], boolean][]} */
  const cases = [
    [[...one, ...failed, ...three, ...read], false],
    [[...one, ...failed, ...call(0, "read", "nil", ":ok :read 1"), ...read], false],
    [[...one, failed[0], ...three, failed[1], ...read], true],
    [[...one, ...failed, ...unrelated, ...read], true],
    [[...one, read[0], ...failed, read[1]], true],
  ];
  for (const [lines, isSuspect] of cases) {
    await withPage(check("cas-register", lines, 1), async (page) => {
      assert.equal((await causesOf(page)).includes("write(2) → failed"), isSuspect, lines.join("\n"));
      assert.equal((await page.locator("pre").innerText()).includes("this failed operation"), isSuspect);
    });
  }
});

test("a write to an unrelated key is no cause", async () => {
  /** @type {(steps: string, done?: string) => string[]} */
  const txn = (steps, done = steps) => call(0, "txn", `[${steps}]`, `:ok :txn [${done}]`);
  const writes = [...txn("[:w :x 1] [:w :y 1]"), ...txn("[:w :x 2]"), ...txn("[:w :y 2]"), ...txn("[:w :z 3]")];
  const inserts = [1, 2, 9].flatMap((key) => call(0, "insert", String(key), ":ok :insert true"));
  /** @type {[string, string[], RegExp][]} */
  const cases = [
    ["multi-register", [...writes, ...txn("[:r :x nil]", "[:r :x 7]")], /^[^yz]*x[^yz]*$/],
    ["multi-register", [...writes, ...txn("[:r :x nil] [:r :y nil]", "[:r :x 7] [:r :y 2]")], /^[^yz]*x[^yz]*$/],
    ["set", [...inserts, ...call(0, "rank", "5", ":ok :rank 7")], /^insert\(2\)/],
  ];
  for (const [model, lines, cause] of cases) {
    await withPage(check(model, lines, 1), async (page) => {
      const causes = await causesOf(page);
      assert.ok(causes.length === 1 && cause.test(causes[0]), String(causes));
    });
  }
});
