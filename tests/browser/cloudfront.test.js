// A multi-page build with routes, on the template's stack in MiniStack. Run by run.sh.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { chromium } from "playwright-core";
import { listen, relayToMiniStack } from "../support.js";

const { AWS_ENDPOINT_URL, BINARY, CHROMIUM, SCRATCH } = process.env;
const outputs = JSON.parse(readFileSync(join(SCRATCH, "outputs.json"), "utf8"));
const stack = Object.fromEntries(outputs.map(({ OutputKey, OutputValue }) => [OutputKey, OutputValue]));
const build = join(SCRATCH, "pages");

// With this header, MiniStack answers at its own address as the distribution.
const front = createServer(relayToMiniStack({ host: stack.DistributionDomain }));
let url;

async function assetship(...args) {
  const target = ["--bucket", stack.Bucket, "--endpoint-url", AWS_ENDPOINT_URL, "--json"];
  return JSON.parse((await promisify(execFile)(BINARY, [...args, ...target])).stdout).result;
}

function deploy(folder, ...args) {
  return assetship("deploy", folder, "--routes", "--distribution", stack.Distribution, "--verify-timeout", "20s", ...args);
}

function withRules(name, rules) {
  const folder = join(SCRATCH, name);
  cpSync(build, folder, { recursive: true });
  writeFileSync(join(folder, "_redirects"), rules);
  return folder;
}

async function answer(path) {
  const { status, headers } = await fetch(url + path, { redirect: "manual" });
  return [status, headers.get("location")].join(" ").trim();
}

before(async () => {
  url = `http://127.0.0.1:${await listen(front)}`;
  for (const name of readdirSync(join(build, "assets"))) {
    writeFileSync(join(build, "assets", `${name}.gz`), gzipSync(readFileSync(join(build, "assets", name))));
  }
  const { routes, verification } = await deploy(build, "--url", url, "--function", stack.Function);
  assert.deepEqual([routes.published, verification.failures], [[stack.Function], []]);
});
after(() => front.close().closeAllConnections());

test("a visitor clicks through the site", async (t) => {
  const browser = await chromium.launch({ executablePath: CHROMIUM, args: ["--disable-quic"] });
  t.after(() => browser.close());
  const page = await browser.newPage();
  for (const [links, title, address] of [
    [["About"], "About", "/about"],
    [["Guide", "Install"], "Install", "/guide/install"],
    [["Version 1.2"], "Version 1.2", "/v1.2/"],
    [["Team"], "About", "/about?from=home"],
    [["Manual", "Guide"], "Guide", "/guide/"],
    [["App"], "App", "/app/users/j.doe"],
    [["Nowhere"], "Not found", "/nowhere"],
  ]) {
    await page.goto(url);
    for (const name of links) await page.getByRole("link", { name, exact: true }).click();
    await page.waitForURL(url + address);
    assert.equal(await page.textContent("h1"), title);
    assert.equal(await page.getAttribute("body", "data-ran"), address.split("?")[0], "the page's script ran");
  }
});

test("statuses and headers are as the rules say", async () => {
  assert.equal(await answer("/team/"), "302 /about");
  assert.equal(await answer("/manual/install?a=1"), "308 /guide/install?a=1");
  assert.equal(await answer("/en//other.example"), "301 /other.example");
  for (const path of ["/app/gone.js", "/nowhere", "/_redirects", "/.assetship/head.json"]) {
    assert.equal(await answer(path), "404", path);
  }
  assert.equal((await fetch(`${url}/about`)).headers.get("x-frame-options"), "DENY");
});

test("twins and CORS outlast the new code", async () => {
  const script = readdirSync(join(build, "assets")).find((name) => name.endsWith(".js"));
  const { headers } = await fetch(`${url}/assets/${script}`, { headers: { origin: "https://app.example" } });
  assert.deepEqual([headers.get("content-encoding"), headers.get("access-control-allow-origin")], ["gzip", "*"]);
});

test("a preview has exact routes of its own, and cannot take the function", async () => {
  const preview = [withRules("preview", "/team /guide/ 307"), "--prefix", "pr-7", "--no-verify"];
  await deploy(...preview);
  assert.equal(await answer("/pr-7/team"), "307 /pr-7/guide/");
  assert.equal(await answer("/pr-7/about"), "200");
  await assert.rejects(deploy(...preview, "--function", stack.Function), { code: 2 });
});

test("running again changes nothing, and a rollback brings the rules back", async () => {
  const site = ["--url", url, "--function", stack.Function];
  assert.equal((await deploy(build, ...site)).changed, false);
  await deploy(withRules("next", "/manual/* /about 302"), ...site);
  assert.deepEqual([await answer("/team"), await answer("/manual/install")], ["404", "302 /about"]);
  await assetship("rollback");
  assert.deepEqual([await answer("/team"), await answer("/manual/install")], ["302 /about", "308 /guide/install"]);
});
