// How inputs become arguments. A script that prints them stands in for the tool.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parse } from "yaml";
import { root, scratch } from "../support.js";
import { action, runAction } from "./runner.js";

const printer = join(scratch(), "print-arguments");
writeFileSync(printer, `#!/bin/sh\nprintf '%s\\0' "$@"\n`, { mode: 0o755 });

async function argumentsFor(inputs, options) {
  const { status, log } = await runAction({ binary: printer, ...inputs }, options);
  assert.equal(status, 0, log);
  return log.split("\0").slice(0, -1);
}

async function assertRefused(inputs, message) {
  const { status, log } = await runAction({ binary: printer, ...inputs });
  assert.match(log, message);
  assert.match(log, /^::error [^\n\0]*\n$/);
  assert.equal(status, 2);
}

test("empty inputs are left out", async () => {
  assert.deepEqual(await argumentsFor({ prefix: "", distribution: " \n", wait: "false" }), ["deploy"]);
});

test("a list has one value a line", async () => {
  const inputs = { distribution: "E1\r\n\n  E2\n", manifest: "a.json\nb.json", exclude: "*.{map,txt}\nold drafts/**" };
  assert.deepEqual(await argumentsFor(inputs), [
    "deploy",
    "--distribution=E1",
    "--distribution=E2",
    "--manifest=a.json",
    "--manifest=b.json",
    "--exclude=*.{map,txt}",
    "--exclude=old drafts/**",
  ]);
});

test("args has one flag a line, with or without a value", async () => {
  assert.deepEqual(await argumentsFor({ args: "--max-growth 20%\n--clean-urls\n--label=a b\n-v\n" }), [
    "deploy",
    "--max-growth=20%",
    "--clean-urls",
    "--label=a b",
    "-v",
  ]);
});

test("shell syntax and leading dashes stay text", async () => {
  const workspace = scratch();
  const text = `--force "; touch a; $(touch b) \`touch c\` * $HOME '`;
  const inputs = { label: `${text}\nsecond line\n`, exclude: text, args: `--acl ${text}`, dir: text };
  assert.deepEqual(await argumentsFor(inputs, { workspace }), [
    "deploy",
    `--label=${text}\nsecond line\n`,
    `--exclude=${text}`,
    `--acl=${text}`,
    "--",
    text,
  ]);
  assert.deepEqual(readdirSync(workspace), []);
});

// Only Windows shows the effect: .github/workflows/ci.yml checks it there.
test("Git Bash is told to rewrite neither arguments nor variables", async () => {
  const binary = join(scratch(), "print-exemptions");
  writeFileSync(binary, `#!/bin/sh\necho "$MSYS2_ARG_CONV_EXCL $MSYS2_ENV_CONV_EXCL"\n`, { mode: 0o755 });
  assert.equal((await runAction({ binary })).log, "* *\n");
});

test("a mistake stops the step before the tool runs", async () => {
  await assertRefused({ command: "serve" }, /command input/);
  await assertRefused({ command: "prune", "dry-run": "yes\n::warning::x" }, /dry-run input must be true or false/);
  await assertRefused({ command: "rollback", dir: "3" }, /dir input/);
  await assertRefused({ release: "3" }, /release input/);
});

test("destroy is confirmed by a prefix or by --yes, never by default", async () => {
  assert.deepEqual(await argumentsFor({ command: "destroy", prefix: "pr-7" }), ["destroy", "--prefix=pr-7", "--yes"]);
  assert.deepEqual(await argumentsFor({ command: "destroy", args: "--yes" }), ["destroy", "--yes"]);
  for (const prefix of ["", "/", " "]) await assertRefused({ command: "destroy", prefix }, /needs the prefix/);
});

test("every input reaches the tool as a flag that it has", async () => {
  const help = ["deploy", "verify", "prune", "rollback"].map((name) => execFileSync(process.env.BINARY, [name, "--help"])).join();
  const notFlags = ["command", "dir", "release", "args", "working-directory", "binary", "token", "cache"];
  for (const name of Object.keys(action.inputs).filter((name) => !notFlags.includes(name))) {
    const [, flag] = await argumentsFor({ [name]: "true" });
    assert.match(flag, new RegExp(`^--${name}(=true)?$`));
    assert.match(help, new RegExp(`^ +(-\\w, )?--${name}(?![\\w-])`, "m"));
  }
});

test("the example workflows give each command only flags that it has", async () => {
  const folder = join(root, "examples/workflows");
  for (const file of readdirSync(folder)) {
    const { jobs } = parse(readFileSync(join(folder, file), "utf8"));
    const steps = Object.values(jobs).flatMap((job) => job.steps);
    const ours = steps.filter((step) => step.uses?.includes("/assetship@"));
    assert.notEqual(ours.length, 0, file);
    for (const step of ours) {
      const inputs = Object.entries(step.with).map(([name, value]) => [name, String(value).replace(/\$\{\{.*\}\}/, "true")]);
      const [command, ...rest] = await argumentsFor(Object.fromEntries(inputs));
      const help = execFileSync(process.env.BINARY, [command, "--help"], { encoding: "utf8" });
      for (const flag of rest.map((word) => word.split("=")[0]).filter((word) => /^--./.test(word))) {
        assert.match(help, new RegExp(`^ +(-\\w, )?${flag}(?![\\w-])`, "m"), `${file}: ${command} ${flag}`);
      }
    }
  }
});
