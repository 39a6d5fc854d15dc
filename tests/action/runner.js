// Runs action.yml as a GitHub runner would, as far as that file needs.
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parse } from "yaml";
import { root, scratch } from "../support.js";

export const action = parse(readFileSync(join(root, "action.yml"), "utf8"));

function lookUp(path, context) {
  return String(path.split(".").reduce((value, key) => value?.[key], context) ?? "");
}

function expand(text, context) {
  return text.replace(/\$\{\{ (\S+) \}\}/g, (_, path) => lookUp(path, context));
}

function expandAll(table, context) {
  return Object.fromEntries(Object.entries(table).map(([name, value]) => [name, expand(value, context)]));
}

/** Knows only `a != 'text' && ...`. GitHub compares text without regard to case. */
function holds(condition, context) {
  return condition.split(" && ").every((term) => {
    const [, path, text] = term.match(/^(\S+) != '(.*)'$/);
    return lookUp(path, context).toLowerCase() !== text.toLowerCase();
  });
}

function readOutputs(file) {
  const outputs = {};
  const lines = readFileSync(file, "utf8").split("\n");
  while (lines.length > 1) {
    const [, name, separator, rest] = lines.shift().match(/^(.*?)(=|<<)(.*)$/);
    outputs[name] = separator === "=" ? rest : lines.splice(0, lines.indexOf(rest) + 1).slice(0, -1).join("\n");
  }
  return outputs;
}

/** As in actions/cache, an entry is found by its key and its path, and never replaced. */
function runCacheStep(step, context, cache) {
  const [, verb] = step.uses.match(/^actions\/cache\/(restore|save)@[0-9a-f]{40}$/);
  const { key, path } = expandAll(step.with, context);
  const entry = join(cache, createHash("sha256").update(`${key}\n${path}`).digest("hex"));
  if (verb === "save" && !existsSync(entry)) cpSync(path, entry, { recursive: true });
  if (verb === "save" || !existsSync(entry)) return {};
  cpSync(entry, path, { recursive: true });
  return { "cache-hit": "true" };
}

async function runShellStep(step, context, { env, workspace, onStep }) {
  const folder = scratch();
  const script = join(folder, "step.sh");
  const output = join(folder, "output");
  writeFileSync(script, expand(step.run, context));
  writeFileSync(output, "");
  const child = spawn("bash", ["--noprofile", "--norc", "-eo", "pipefail", script], {
    cwd: resolve(workspace, expand(step["working-directory"] ?? ".", context)),
    stdio: ["ignore", "pipe", "pipe"],
    env: { ...env, GITHUB_OUTPUT: output, ...expandAll(step.env, context) },
  });
  let log = "";
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding("utf8").on("data", (text) => (log += text));
  onStep?.(child);
  const [status] = await once(child, "close");
  return { status, log, outputs: readOutputs(output) };
}

/** `cache` is the folder that outlives a job. `onStep` gets each step's process as it starts. */
export async function runAction(given, { env = {}, github = {}, workspace = root, cache = scratch(), onStep } = {}) {
  const unknown = Object.keys(given).filter((name) => !(name in action.inputs));
  if (unknown.length > 0) throw new Error(`action.yml has no input ${unknown}`);
  const inputs = Object.fromEntries(
    Object.entries(action.inputs).map(([name, input]) => [name, given[name] ?? input.default]),
  );
  const summary = join(scratch(), "summary.md");
  writeFileSync(summary, "");
  const jobEnv = {
    ...process.env,
    GITHUB_ACTIONS: "true",
    GITHUB_ACTION_PATH: root,
    GITHUB_STEP_SUMMARY: summary,
    RUNNER_TEMP: scratch(),
    RUNNER_OS: "Linux",
    RUNNER_ARCH: "X64",
    ...env,
  };
  const context = { inputs, github, runner: { temp: jobEnv.RUNNER_TEMP }, steps: {} };
  let log = "";
  let status;

  for (const step of action.runs.steps) {
    if (step.if && !holds(step.if, context)) continue;
    if (step.uses) {
      context.steps[step.id] = { outputs: runCacheStep(step, context, cache) };
      continue;
    }
    const result = await runShellStep(step, context, { env: jobEnv, workspace, onStep });
    context.steps[step.id] = { outputs: result.outputs };
    log += result.log;
    status = result.status;
    if (status !== 0) break;
  }

  const outputs = Object.entries(action.outputs).map(([name, { value }]) => [name, expand(value, context)]);
  return {
    status,
    log,
    steps: context.steps,
    outputs: Object.fromEntries(outputs.filter(([, value]) => value !== "")),
    summary: readFileSync(summary, "utf8"),
  };
}
