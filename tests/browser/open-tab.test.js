// What a visitor sees who opened the example app before a deploy.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { chromium } from "playwright-core";
import { scratch, serveLocalStore } from "../support.js";

const { BINARY, CHROMIUM, SCRATCH } = process.env;

/** Deploys edition 1, opens a tab on it, and then deploys edition 2. */
async function tabOnReplacedRelease(t) {
  const folder = scratch();
  const assetship = (...args) => promisify(execFile)(BINARY, [...args, "--local"], { cwd: folder });
  await assetship("deploy", join(SCRATCH, "edition-1"));

  const { url, stop } = await serveLocalStore(folder);
  t.after(stop);

  const browser = await chromium.launch({ executablePath: CHROMIUM, args: ["--disable-quic"] });
  t.after(() => browser.close());
  const page = await browser.newPage();
  const requested = [];
  page.on("request", (request) => requested.push(request.url()));
  await page.goto(url);
  assert.equal(await page.textContent("footer"), "Edition 1");

  await assetship("deploy", join(SCRATCH, "edition-2"));
  // A chunk that was already in the browser's cache would prove nothing.
  assert.deepEqual(requested.filter((address) => address.includes("/tides-")), []);
  return { page, assetship };
}

async function showTides(page) {
  await page.click("button");
  return page.textContent("figure:not(:empty)");
}

test("it still loads its chunk after a default prune, and a reload shows the new release", async (t) => {
  const { page, assetship } = await tabOnReplacedRelease(t);
  await assetship("prune");
  assert.equal(await showTides(page), "A day of tides, from edition 1");

  await page.reload();
  assert.equal(await page.textContent("footer"), "Edition 2");
  assert.equal(await showTides(page), "A day of tides, from edition 2");
});

test("control: it cannot load its chunk after a prune without grace", async (t) => {
  const { page, assetship } = await tabOnReplacedRelease(t);
  await assetship("prune", "--keep", "1", "--older-than", "0s");
  assert.equal(await showTides(page), "The chart could not be loaded.");
});
