// How the action gets its binary, from a release, the cache or a build.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "node:test";
import { root, scratch } from "../support.js";
import { serveRelease } from "./github.js";
import { runAction } from "./runner.js";

const ARCHIVE = "assetship-linux-x64.tar.gz";
const COMMIT = "0123456789abcdef0123456789abcdef01234567";
const TOKEN = "github_pat_example";
const TAG = execFileSync(process.env.BINARY, ["--version"], { encoding: "utf8" }).trim().replace("assetship ", "v");

const dist = scratch();
execFileSync(join(root, ".github/package.sh"), [process.env.BINARY, dist], {
  env: { ...process.env, RUNNER_OS: "Linux", RUNNER_ARCH: "X64" },
});
const release = {
  [ARCHIVE]: readFileSync(join(dist, ARCHIVE)),
  SHA256SUMS: execFileSync("sha256sum", [ARCHIVE], { cwd: dist }),
  COMMIT: `${COMMIT}\n`,
};

// A real build takes minutes, so this cargo records its call and installs the binary under test.
const CARGO = `#!/bin/sh
printf '%s\\n' "$PWD" "$*" "\${AWS_SECRET_ACCESS_KEY}\${CLOUDFLARE_API_TOKEN}\${INPUT_TOKEN}" >"$0.call"
for root; do :; done
mkdir "$root/bin" && ln -s '${process.env.BINARY}' "$root/bin/assetship"
`;

/** Deploys the example locally by the action at `ref`. `privateTo` is the token that a private repository admits. */
async function deploy(ref, files, { env, inputs, cache, privateTo } = {}) {
  const github = await serveRelease(TAG, files, privateTo);
  const tools = scratch();
  writeFileSync(join(tools, "cargo"), CARGO, { mode: 0o755 });
  const result = await runAction(
    { dir: join(root, "examples/vite/dist"), args: "--local", ...inputs },
    {
      workspace: scratch(),
      cache,
      github: { action_repository: ref && "example/assetship", action_ref: ref },
      env: { ...github.env, PATH: `${tools}:${process.env.PATH}`, CLOUDFLARE_API_TOKEN: "secret", ...env },
    },
  ).finally(github.close);

  const call = join(tools, "cargo.call");
  return { ...result, downloads: github.downloads, cargo: existsSync(call) ? readFileSync(call, "utf8").split("\n") : null };
}

/** The jobs of one repository: they share a cache, and each starts with an empty RUNNER_TEMP at one path. */
function repository() {
  const cache = scratch();
  const temp = scratch();
  async function job({ env, inputs } = {}) {
    rmSync(temp, { recursive: true });
    mkdirSync(temp);
    return deploy("main", {}, { cache, inputs, env: { RUNNER_TEMP: temp, ...env } });
  }
  async function builds(options) {
    const { status, log, cargo } = await job(options);
    assert.equal(status, 0, log);
    return cargo !== null;
  }
  return { cache, job, builds };
}

for (const [what, ref] of [["tag", TAG], ["commit", COMMIT]]) {
  test(`the ${what} of a release gets its binary`, async () => {
    const { status, log, outputs, cargo } = await deploy(ref, release);
    assert.equal(status, 0, log);
    assert.equal(outputs.release, "1");
    assert.equal(cargo, null);
  });

  test(`the ${what} of a private release gets its binary with a token, which is not printed`, async () => {
    const { status, log, cargo } = await deploy(ref, release, { privateTo: TOKEN, inputs: { token: `${TOKEN}\n` } });
    assert.equal(status, 0, log);
    assert.equal(cargo, null);
    assert.ok(!log.includes(TOKEN));
  });
}

for (const token of ["expired", "for-another-repository"]) {
  test(`the token "${token}" is a warning, and the deploy goes on`, async () => {
    const { status, log, cargo } = await deploy(TAG, release, { privateTo: TOKEN, inputs: { token } });
    assert.equal(status, 0, log);
    assert.match(log, /^::warning .*token finds no release/m);
    assert.notEqual(cargo, null);
  });
}

test("a private release is checked like a public one", async () => {
  const { status, log } = await deploy(TAG, { ...release, [ARCHIVE]: "other" }, { privateTo: TOKEN, inputs: { token: TOKEN } });
  assert.equal(status, 1);
  assert.match(log, /does not match its checksum/);
});

test("a later step of the job reuses the binary", async () => {
  const job = { env: { RUNNER_TEMP: scratch() } };
  assert.deepEqual((await deploy(TAG, release, job)).downloads, [ARCHIVE, "SHA256SUMS"]);
  const second = await deploy(TAG, release, job);
  assert.equal(second.status, 0, second.log);
  assert.deepEqual(second.downloads, []);
});

for (const [what, files, message] of [
  ["a damaged archive", { [ARCHIVE]: release[ARCHIVE].subarray(0, -1) }, /does not match its checksum/],
  ["an archive with no checksum", { SHA256SUMS: "" }, /does not match its checksum/],
  ["a release with no checksums", { SHA256SUMS: 404 }, /has no SHA256SUMS/],
  ["a refused download", { [ARCHIVE]: 403 }, /HTTP 403/],
]) {
  test(`${what} fails the step, and a second try too`, async () => {
    const job = { env: { RUNNER_TEMP: scratch() } };
    for (const attempt of ["first", "second"]) {
      const { status, log, steps, cargo } = await deploy(TAG, { ...release, ...files }, job);
      assert.equal(status, 1, `${attempt}: ${log}`);
      assert.match(log, message);
      assert.deepEqual(steps, { install: { outputs: {} } });
      assert.equal(cargo, null);
    }
  });
}

for (const [what, ref, files, options] of [
  ["a branch", "main", release],
  ["a commit after the release", "f".repeat(40), release],
  ["a local action", "", release],
  ["a tag with no release", TAG, {}],
  ["a platform with no archive", TAG, release, { env: { RUNNER_ARCH: "ARM" } }],
  ["a private release with no token", TAG, release, { privateTo: TOKEN }],
  ["a private release with no archive", TAG, {}, { privateTo: TOKEN, inputs: { token: TOKEN } }],
]) {
  test(`${what} is built from the action's checkout, without the secrets`, async () => {
    const { status, log, outputs, cargo } = await deploy(ref, files, options);
    assert.equal(status, 0, log);
    assert.equal(outputs.release, "1");
    const [folder, command, secrets] = cargo;
    assert.equal(folder, resolve(root));
    assert.match(command, /^install --locked --path \. --root \//);
    assert.equal(secrets, "");
  });
}

test("a built binary is cached for the next job, even if the deploy fails", async () => {
  const { job, builds } = repository();
  assert.equal((await job({ inputs: { dir: "no/such/folder" } })).status, 2);
  assert.equal(await builds(), false);
});

test("the cache follows the source and the runner, not the checkout's path or its docs", async () => {
  const { builds } = repository();
  function checkout(changes) {
    const folder = scratch();
    for (const name of ["action", "src", "Cargo.toml", "Cargo.lock"]) {
      cpSync(join(root, name), join(folder, name), { recursive: true });
    }
    mkdirSync(join(folder, "docs"));
    for (const name of changes) writeFileSync(join(folder, name), "changed");
    return { GITHUB_ACTION_PATH: folder };
  }
  assert.equal(await builds({ env: checkout([]) }), true);
  assert.equal(await builds({ env: checkout(["docs/new.md"]) }), false);
  assert.equal(await builds({ env: checkout(["src/main.rs"]) }), true);
  assert.equal(await builds({ env: checkout(["Cargo.lock"]) }), true);
  assert.equal(await builds({ env: { ...checkout([]), RUNNER_ARCH: "ARM64" } }), true);
});

test("with cache: false, the cache is neither written nor read", async () => {
  const { cache, job, builds } = repository();
  assert.equal(await builds({ inputs: { cache: "false" } }), true);
  assert.deepEqual(readdirSync(cache), []);
  await builds();
  assert.equal(await builds({ inputs: { cache: "False" } }), true);
  assert.equal((await job({ inputs: { cache: "no" } })).status, 2);
});

test("a cached binary that does not run is built again", async () => {
  const { cache, job, builds } = repository();
  await builds();
  const cached = join(cache, readdirSync(cache)[0], "assetship");
  rmSync(cached);
  writeFileSync(cached, "#!/no/such/loader\n", { mode: 0o755 });
  const { status, log } = await job();
  assert.equal(status, 0, log);
  assert.match(log, /^::warning .*gh cache delete assetship-linux-x64-[0-9a-f]{64}$/m);
});

test("a binary input that names nothing fails the step", async () => {
  const { status, log } = await runAction({ binary: "no/such/file" });
  assert.equal(status, 1);
  assert.match(log, /^::error .*binary input/);
});
