// Runs `augtree ... --html` and opens the page in headless Chromium.
// AUGTREE and CHROMIUM name the two programs; .ci/pages sets both.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { after } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

/** A folder that goes when the tests end. */
export const scratch = mkdtempSync(join(tmpdir(), "augtree-pages-"));

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
});

after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

/**
 * Whether all of the first element that matches can be seen without scrolling.
 * @param {import("playwright-core").Locator} locator
 * @returns {Promise<boolean>}
 */
export const isOnScreen = (locator) =>
  locator.first().evaluate((element) => {
    const { top, left, bottom, right } = element.getBoundingClientRect();
    // A scroll ends on a whole pixel.
    return top > -1 && left > -1 && bottom < window.innerHeight + 1 && right < window.innerWidth + 1;
  });

/**
 * Gives `inspect` the page of a command, and fails if the page reports an error, opens a dialog
 * or asks for anything but itself.
 * @param {{args: string[], input?: string, status: number, example?: string, width?: number, height?: number}} command without
 * `--html`; `example` names one of the workspace to run in the place of `augtree`
 * @param {(page: Page) => Promise<void>} inspect
 */
export async function withPage({ args, input, status, example, width = 1280, height = 800 }, inspect) {
  const file = join(scratch, "page.html");
  const augtree = process.env.AUGTREE ?? "augtree";
  const program = example ? join(dirname(augtree), "examples", example) : augtree;
  const run = spawnSync(program, [...args, "--html", file], { input, encoding: "utf8" });
  assert.equal(run.status, status, run.stderr);

  const url = pathToFileURL(file).href;
  const page = await browser.newPage({ viewport: { width, height }, offline: true });
  /** @type {string[]} */
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => request.url().split("#")[0] !== url && problems.push(request.url()));
  page.on("dialog", (dialog) => {
    problems.push(`dialog: ${dialog.message()}`);
    return dialog.dismiss();
  });
  try {
    await page.goto(url);
    await inspect(page);
  } finally {
    await page.close();
  }
  assert.deepEqual(problems, []);
}
