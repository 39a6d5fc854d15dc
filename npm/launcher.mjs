#!/usr/bin/env node
// The `assetship` command of the npm package. It runs the binary from this
// platform's package, and passes signals in and the exit status out.
import { spawn } from "node:child_process";
import { createRequire } from "node:module";
import { constants } from "node:os";
import { dirname, join } from "node:path";

const require = createRequire(import.meta.url);
const isWindows = process.platform === "win32";

/** @type {NodeJS.Signals[]} */
const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];

/**
 * @param {string} message
 * @param {string} hint
 * @returns {never}
 */
function fail(message, hint) {
  console.error(`error: ${message}\n\nhint: ${hint}`);
  process.exit(1);
}

/** @returns {string} */
function findBinary() {
  /** @type {{ version: string, optionalDependencies: Record<string, string> }} */
  const { version, optionalDependencies } = require("./package.json");
  const platform = `${process.platform}-${process.arch}`;
  const name = `@assetship/${platform}`;
  if (!(name in optionalDependencies)) {
    fail(
      `This assetship package has no binary for ${platform}, only ${Object.keys(optionalDependencies).join(", ")}`,
      "Build assetship from source on this machine, as its README describes",
    );
  }

  let manifest;
  try {
    manifest = require.resolve(`${name}/package.json`);
  } catch {
    fail(
      `The package ${name}, which holds assetship's binary, is not installed`,
      "Install without --omit=optional or --no-optional, and on the system that runs the command. " +
        "If the lock file lacks that package, delete it and node_modules, and install again. " +
        "From tarballs, install that package's too",
    );
  }

  const found = require(manifest).version;
  if (found !== version) {
    fail(`assetship is at version ${version}, but ${name} is at ${found}`, "Install the same version of both");
  }
  return join(dirname(manifest), isWindows ? "assetship.exe" : "assetship");
}

/**
 * Whether npx or a package script runs this command and waits for it. One that
 * a script sends to the background is meant to outlive the script's shell.
 * @returns {boolean}
 */
function isAwaitedByNpm() {
  const script = process.env.npm_lifecycle_script ?? "";
  return /(^|[\s"'])assetship($|[\s"'])/.test(script) && !/(?<![&>])&(?![&>])/.test(script);
}

/** @param {() => void} action */
function whenParentEnds(action) {
  const parent = process.ppid;
  const timer = setInterval(() => {
    if (process.ppid === parent) return;
    clearInterval(timer);
    action();
  }, 100);
  timer.unref();
}

/**
 * Ends this process the way that the binary ended.
 * @param {number | null} code
 * @param {NodeJS.Signals | null} signal
 */
function exitLike(code, signal) {
  if (signal === null) process.exit(code);
  // Node ignores some signals, such as SIGPIPE, and then leaves with this code.
  process.exitCode = 128 + constants.signals[signal];
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
}

const binary = findBinary();

// Listen before the child exists, so that no signal can end this process and leave it running.
for (const signal of STOP_SIGNALS) {
  process.on(signal, () => {
    // Windows sends Ctrl-C to the child too, and `kill` there would end it with its lock held.
    if (!isWindows) child.kill(signal);
  });
}
// npm signals only the shell between us, and Debian's and Ubuntu's dies without passing that on.
if (!isWindows && isAwaitedByNpm()) whenParentEnds(() => child.kill("SIGTERM"));

const child = spawn(binary, process.argv.slice(2), { stdio: "inherit" });
child.on("exit", exitLike);
child.on("error", (error) =>
  fail(
    `Could not run assetship's binary: ${error.message}`,
    "Delete node_modules and install again on this system. A copy or an archive of it can lose the permission to execute",
  ),
);
