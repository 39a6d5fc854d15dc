// The action with the real binary, on MiniStack under the deploy role. The
// tests follow one preview from its first deploy to its removal, in order.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { basename, dirname, join, relative } from "node:path";
import { test } from "node:test";
import { listen, root, scratch } from "../support.js";
import { runAction } from "./runner.js";

const { AWS_ENDPOINT_URL, BINARY, BUCKET, DISTRIBUTION, EDGE_HEADERS, SCRATCH } = process.env;
const [first, second] = [1, 2].map((edition) => join(SCRATCH, `edition-${edition}`));
const url = `${AWS_ENDPOINT_URL}/pr-7/`;
const target = { binary: BINARY, bucket: BUCKET, prefix: "pr-7", "endpoint-url": AWS_ENDPOINT_URL };
const site = { ...target, url, header: EDGE_HEADERS, distribution: DISTRIBUTION };

async function succeed(inputs, options) {
  const result = await runAction(inputs, options);
  assert.equal(result.status, 0, result.log);
  return result;
}

function aws(...args) {
  return JSON.parse(execFileSync("aws", [...args, "--output", "json"], { encoding: "utf8" }));
}

function keysUnder(prefix) {
  return aws("s3api", "list-objects-v2", "--bucket", BUCKET, "--prefix", prefix, "--query", "Contents[].Key") ?? [];
}

test("deploy sets its outputs and writes a summary", async () => {
  const files = readdirSync(first, { recursive: true }).map((name) => statSync(join(first, name)));
  const sizes = files.filter((file) => file.isFile()).map((file) => file.size);
  const { outputs, summary } = await succeed({
    ...site,
    binary: relative(root, BINARY),
    "working-directory": dirname(first),
    dir: basename(first),
  });
  const { invalidated, ...rest } = outputs;
  assert.deepEqual(rest, {
    release: "1",
    url,
    changed: "true",
    skipped: "false",
    uploaded: String(sizes.length),
    "uploaded-bytes": String(sizes.reduce((sum, size) => sum + size)),
    unchanged: "0",
    removed: "0",
    // Every file, and the folder URL of the page.
    checked: String(sizes.length + 1),
    failed: "0",
  });
  assert.ok(Number(invalidated) > 0);
  assert.match(summary, /index(\.|\\\.|&#46;)html/);
});

test("deploying the same build changes nothing", async () => {
  const { outputs } = await succeed({ ...site, dir: first });
  assert.deepEqual([outputs.release, outputs.changed, outputs.uploaded, outputs.invalidated], ["1", "false", "0", "0"]);
});

test("a label and a file name stay text in the log, the outputs and the summary", async () => {
  const label = "fix $(id) <img src=x> ##[warning]label\n::warning::label\nrelease=99\n\u001b[31m";
  writeFileSync(join(second, "<b>|##[warning]file.txt"), "text");
  const { log, outputs, summary } = await succeed({ ...site, dir: second, label });
  assert.equal(outputs.release, "2");
  assert.doesNotMatch(log, /^\s*::warning::label|##\[warning\]/m);
  assert.ok(!log.includes("\u001b[31m"));
  // Markdown shows a code span as text.
  assert.doesNotMatch(summary.replace(/(`+).*?\1/g, ""), /(?<!\\)<(img|b)\b/);

  const listed = execFileSync(BINARY, ["releases", "--bucket", BUCKET, "--prefix", "pr-7", "--json"]);
  assert.equal(JSON.parse(listed).result.releases.find((release) => release.live).label, label);
});

test("verify passes on the live build, and annotates a failure", async () => {
  const verify = { binary: BINARY, command: "verify", url, header: EDGE_HEADERS, timeout: "1s" };
  const passed = await succeed({ ...verify, dir: second, deep: "true" });
  assert.equal(passed.outputs.failed, "0");
  assert.ok(Number(passed.outputs.checked) > 0);

  const failed = await runAction({ ...verify, dir: first });
  assert.equal(failed.status, 3, failed.log);
  assert.ok(Number(failed.outputs.failed) > 0);
  assert.match(failed.log, /^::error/m);
});

test("doctor passes under the deploy role, and leaves the site as it was", async () => {
  const before = keysUnder("pr-7/");
  await succeed({ ...site, command: "doctor", timeout: "30s" });
  assert.deepEqual(keysUnder("pr-7/"), before);
});

test("rollback restores the release that it is given", async () => {
  const { outputs } = await succeed({ ...target, command: "rollback", release: "1", header: EDGE_HEADERS, "allow-missing": "true", "verify-all": "true" });
  assert.deepEqual([outputs.release, outputs.changed], ["3", "true"]);
  await succeed({ binary: BINARY, command: "verify", dir: first, url, header: EDGE_HEADERS });
});

test("a hold refuses a deploy until resume, and its reason stays text", async () => {
  const reason = "$(id) is broken\n::warning::reason";
  const held = await succeed({ ...target, command: "hold", reason });
  assert.deepEqual(held.outputs, { changed: "true", held: "true" });

  const { status, log, outputs } = await runAction({ ...site, dir: second, "if-newer": "true" });
  assert.deepEqual([status, outputs], [4, { held: "true" }], log);
  assert.match(log, /^::error.*\$\(id\) is broken/m);
  assert.doesNotMatch(log, /^\s*::warning::reason/m);

  const resumed = await succeed({ ...target, command: "resume" });
  assert.deepEqual(resumed.outputs, { changed: "true", held: "false" });
});

test("prune deletes the other release's two chunks, but not in a dry run", async () => {
  const prune = { ...target, command: "prune", keep: "1", "older-than": "0s" };
  const before = keysUnder("pr-7/assets/");
  await succeed({ ...prune, "dry-run": "true" });
  assert.deepEqual(keysUnder("pr-7/assets/"), before);

  const { outputs } = await succeed(prune);
  assert.deepEqual([outputs.changed, outputs.deleted], ["true", "2"]);
  assert.equal(keysUnder("pr-7/assets/").length, before.length - 2);
});

test("a variable that came out empty is an error, not a local deploy", async () => {
  const workspace = scratch();
  const { status, log } = await runAction({ ...site, bucket: "", dir: first }, { workspace });
  assert.equal(status, 2, log);
  assert.match(log, /^::error.*bucket/m);
  assert.deepEqual(readdirSync(workspace), []);
});

test("cancelling the step reaches the tool, which frees its lock", async (t) => {
  // A CDN that never answers holds the deploy at its check of the new assets.
  let step;
  const silent = createServer().once("request", () => step.kill("SIGINT"));
  t.after(() => silent.close());
  const port = await listen(silent);

  const { status, log } = await runAction(
    { ...target, dir: second, url: `http://127.0.0.1:${port}/pr-7/` },
    { onStep: (child) => (step = child) },
  );
  assert.equal(status, 130, log);
  await succeed({ ...site, dir: first, args: "--lock-timeout 0s" });
});

test("if-newer skips a run that is older than the live release's", async () => {
  const run = (number, dir) => {
    const env = { GITHUB_WORKFLOW_REF: "shop/web/.github/workflows/preview.yml@refs/pull/7/merge", GITHUB_RUN_NUMBER: number };
    return succeed({ ...site, dir, "if-newer": "true" }, { env });
  };
  const newer = await run("8", second);
  assert.equal(newer.outputs.skipped, "false");
  const { outputs, summary } = await run("7", first);
  assert.deepEqual([outputs.skipped, outputs.changed, outputs.release], ["true", "false", newer.outputs.release]);
  assert.match(summary, /run 7 of this workflow comes before run 8/);
});

test("rollback with hold restores the release before, and refuses the next deploy", async () => {
  const { outputs } = await succeed({ ...target, command: "rollback", header: EDGE_HEADERS, hold: "true", reason: "Checkout is broken" });
  assert.deepEqual([outputs.changed, outputs.held], ["true", "true"]);
  const { status, log } = await runAction({ ...site, dir: second });
  assert.equal(status, 4, log);
  assert.match(log, /^::error.*Checkout is broken/m);
});

test("destroy removes the preview and its state", async () => {
  const { outputs } = await succeed({ ...target, command: "destroy" });
  assert.equal(outputs.changed, "true");
  assert.deepEqual(keysUnder("pr-7/"), []);
});
