// Plays the jobs of examples/workflows/preview.yml for one event of a pull request.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { promisify } from "node:util";
import { parse } from "yaml";
import { runAction } from "../action/runner.js";
import { root, scratch } from "../support.js";

const workflow = parse(readFileSync(join(root, "examples/workflows/preview.yml"), "utf8"));

/** Fills in each value's expressions. Knows only `a.b` and `a.b == 'text'`. */
function expand(table, context) {
  const evaluate = (_, path, text) => {
    const value = path.split(".").reduce((parent, key) => parent?.[key], context) ?? "";
    return text === undefined ? value : value === text;
  };
  const fill = (value) => String(value).replace(/\$\{\{ (\S+)(?: == '(.*?)')? \}\}/g, evaluate);
  return Object.fromEntries(Object.entries(table).map(([name, value]) => [name, fill(value)]));
}

/** `build` is the folder that the build job would upload. Without one, the pull request was closed. */
export async function runWorkflow({ number, sha, build, vars, env }) {
  const github = { token: "dummy", event: { number, pull_request: { title: "A change", head: { sha } } } };
  const context = { github, vars };
  context.env = expand(workflow.env, context);

  const job = build ? workflow.jobs.deploy : workflow.jobs.destroy;
  const workspace = scratch();
  if (build) cpSync(build, join(workspace, job.steps[0].with.path), { recursive: true });
  const step = job.steps.find(({ uses }) => uses.includes("/assetship@"));
  const result = await runAction({ ...expand(step.with, context), binary: process.env.BINARY }, { env, workspace });
  assert.equal(result.status, 0, result.log);

  context.needs = { deploy: { outputs: expand(job.outputs ?? {}, { steps: { [step.id]: result } }) } };
  const [comment] = workflow.jobs.comment.steps;
  await promisify(execFile)("bash", ["-e", "-c", comment.run], {
    env: { ...process.env, ...env, ...expand(comment.env, context) },
  });
  return result;
}

/** A server for GitHub's API for the comments on pull requests, one to a page. */
export function commentsServer(comments) {
  return createServer(async (request, reply) => {
    const url = new URL(request.url, `http://${request.headers.host}`);
    const send = (status, body, headers) =>
      reply.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
    const [, number, id] = url.pathname.match(/^\/repos\/example\/site\/issues\/(?:(\d+)\/comments|comments\/(\d+))$/) ?? [];
    if (number && request.method === "GET") {
      const own = comments.filter((comment) => comment.number === Number(number));
      const page = Number(url.searchParams.get("page") ?? 1);
      url.searchParams.set("page", page + 1);
      send(200, own.slice(page - 1, page), page < own.length ? { link: `<${url}>; rel="next"` } : {});
    } else if (number && request.method === "POST") {
      const { body } = await json(request);
      comments.push({ id: comments.length + 1, number: Number(number), user: { login: "github-actions[bot]" }, body });
      send(201, comments.at(-1));
    } else if (id && request.method === "PATCH") {
      send(200, Object.assign(comments[id - 1], await json(request)));
    } else {
      send(404, { message: "Not Found" });
    }
  });
}
