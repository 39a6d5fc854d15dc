// The npm packages as a user meets them: installed, run, cancelled and broken.
import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, copyFileSync, cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { listen, root, scratch } from "../support.js";
import { install, manifestOf, npm, onArch, pack, packScript, serveRegistry, shellScript } from "./packages.js";

const LAUNCHER = "node_modules/.bin/assetship";
const PLATFORM = `${process.platform}-${process.arch}`;
const build = join(root, "examples/vite/dist");
const tarballs = pack();
const registry = await serveRegistry(tarballs);
const emptyRegistry = await serveRegistry([]);
const project = await install(emptyRegistry, "--save-optional", ...tarballs);

function run(cwd, [program, ...args], options) {
  return spawnSync(program, args, { cwd, encoding: "utf8", ...options });
}

function deploy(prefix, ...flags) {
  return run(project, ["npx", "--no-install", "assetship", "deploy", build, "--bucket=site", `--prefix=${prefix}`, ...flags]);
}

/** A copy of the project, in which `script` stands in for the binary. */
function projectWith(script) {
  const copy = scratch();
  const folder = join(copy, "node_modules/@assetship", PLATFORM);
  const filter = (path) => !path.endsWith(`${PLATFORM}/assetship`);
  cpSync(join(project, "node_modules"), join(copy, "node_modules"), { recursive: true, verbatimSymlinks: true, filter });
  copyFileSync(shellScript(script), join(folder, "assetship"));
  return { copy, folder };
}

test("the tarballs deploy with no registry, and stdout is the tool's alone", () => {
  const { status, stdout, stderr } = deploy("first", "--json");
  assert.equal(status, 0, stderr);
  assert.equal(JSON.parse(stdout).command, "deploy");
  const stored = run(project, ["aws", "s3", "cp", "s3://site/first/robots.txt", "-"]).stdout;
  assert.equal(stored, run(build, ["cat", "robots.txt"]).stdout);
});

test("the manual in the package has its examples, and links to nothing else", () => {
  const folder = join(project, "node_modules/assetship");
  const targets = [];
  for (const page of readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".md"))) {
    for (const [, path] of readFileSync(join(folder, page), "utf8").matchAll(/\]\(([^):#]+)[#)]/g)) {
      targets.push(join(dirname(page), path));
    }
  }
  assert.deepEqual(targets.filter((path) => !existsSync(join(folder, path))), []);
  for (const path of ["examples/aws/site.yaml", "examples/workflows/preview.yml", "examples/demo/deploy.svg"]) {
    assert.ok(targets.includes(path), path);
  }
});

test("from a registry, npm takes this platform's package and locks them all", async () => {
  const user = await install(registry, "-D", "assetship");
  await npm(user, registry, "ci", "--ignore-scripts");
  assert.deepEqual(readdirSync(join(user, "node_modules/@assetship")), [PLATFORM]);
  assert.match(run(user, ["cat", "package-lock.json"]).stdout, /node_modules\/@assetship\/\w+-s390x/);
  const { status, stderr } = run(user, ["npx", "--no-install", "assetship", "deploy", build, "--local"]);
  assert.equal(status, 0, stderr);
});

test("no package has an install script", () => {
  assert.deepEqual(tarballs.map((tarball) => manifestOf(tarball).scripts), [undefined, undefined, undefined]);
});

test("arguments, stdin and the exit code pass through", () => {
  const { copy } = projectWith(`printf '%s|' "$@"; cat; exit 3`);
  const { status, stdout } = run(copy, [LAUNCHER, "a b", "", "$HOME", "--help"], { input: "typed" });
  assert.deepEqual([status, stdout], [3, "a b||$HOME|--help|typed"]);
});

test("a binary that dies of a signal is no success", () => {
  assert.equal(run(projectWith("kill -KILL $$").copy, [LAUNCHER]).signal, "SIGKILL");
  assert.equal(run(projectWith("kill -TERM $$").copy, [LAUNCHER]).signal, "SIGTERM");
});

test("a run that a package script sends to the background outlives it", () => {
  const { copy } = projectWith("touch started; sleep 1; echo finished");
  const scripts = { start: "assetship serve & until [ -e started ]; do sleep 0.1; done" };
  writeFileSync(join(copy, "package.json"), JSON.stringify({ scripts }));
  assert.equal(run(copy, ["npm", "start", "--silent"]).stdout, "finished\n");
});

for (const [index, { what, command, signal, toGroup, code }] of [
  { what: "SIGINT to the launcher", command: [LAUNCHER, "deploy"], signal: "SIGINT", code: 130 },
  { what: "SIGTERM to the launcher", command: [LAUNCHER, "deploy"], signal: "SIGTERM", code: 143 },
  { what: "Ctrl-C in a terminal", command: [LAUNCHER, "deploy"], signal: "SIGINT", toGroup: true, code: 130 },
  { what: "SIGTERM to npx", command: ["npx", "--no-install", "assetship", "deploy"], signal: "SIGTERM" },
  { what: "SIGTERM to npm run", command: ["npm", "run", "deploy", "--"], signal: "SIGTERM" },
].entries()) {
  test(`${what} stops a deploy, which frees its lock`, async (t) => {
    // A CDN that never answers holds the deploy at its check of the new assets.
    const silent = createServer();
    t.after(() => silent.close());
    const port = await listen(silent);
    const prefix = `stopped-${index}`;
    const flags = ["--bucket=site", `--prefix=${prefix}`, `--url=http://127.0.0.1:${port}/${prefix}/`];
    const child = spawn(command[0], [...command.slice(1), build, ...flags], { cwd: project, detached: true });
    let log = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (log += text));
    const closed = once(child, "close");
    await Promise.race([once(silent, "request"), closed]);
    assert.equal(deploy(prefix, "--lock-timeout=0s").status, 4, log);

    process.kill(toGroup ? -child.pid : child.pid, signal);
    const [status] = await closed;
    assert.match(log, /Interrupted/);
    // How npm itself ends depends on the system's shell.
    if (code) assert.equal(status, code, log);
    const next = deploy(prefix, "--lock-timeout=0s");
    assert.equal(next.status, 0, next.stderr);
  });
}

function assertExplains({ status, stderr }, message) {
  assert.match(stderr, message);
  assert.match(stderr, /^error: .*\n\nhint: .*\n$/);
  assert.equal(status, 1);
}

test("a package that was left out is explained", async () => {
  const user = await install(registry, "--omit=optional", "assetship");
  assertExplains(run(user, [LAUNCHER]), new RegExp(`@assetship/${PLATFORM}.* is not installed`));
});

test("a platform with no package is explained", () => {
  assertExplains(run(project, [process.execPath, onArch("mips"), LAUNCHER]), /no binary for \w+-mips/);
});

test("a binary of another version, or one that cannot run, is explained", () => {
  const { copy, folder } = projectWith("exit 0");
  chmodSync(join(folder, "assetship"), 0o644);
  assertExplains(run(copy, [LAUNCHER]), /Could not run .*EACCES/);
  writeFileSync(join(folder, "package.json"), JSON.stringify({ version: "0.0.1" }));
  assertExplains(run(copy, [LAUNCHER]), /is at 0\.0\.1/);
});

test("packing refuses a missing or stale binary, and a launcher with no platform", () => {
  for (const [binary, message] of [
    [["no/such/file"], /does not run/],
    [[shellScript("echo assetship 0.0.1")], /is "assetship 0\.0\.1"/],
    [[], /has no platform's package/],
  ]) {
    const out = scratch();
    const { status, stderr } = run(out, [process.execPath, packScript, out, ...binary]);
    assert.match(stderr, message);
    assert.deepEqual([status, readdirSync(out)], [2, []]);
  }
});
