// Packs the binary under test, and installs the packages in empty projects.
import { execFile, execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";
import { listen, root, scratch } from "../support.js";

export const packScript = join(root, "npm/pack.mjs");

/** A flag that makes Node believe that it runs on `arch`. */
export function onArch(arch) {
  return `--import=data:text/javascript,Object.defineProperty(process,'arch',{value:'${arch}'})`;
}

export function shellScript(body) {
  const file = join(scratch(), "script");
  writeFileSync(file, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return file;
}

/** Packs as a release does, with a stand-in for another platform, and returns the tarballs. */
export function pack() {
  const out = scratch();
  execFileSync(process.execPath, [onArch("s390x"), packScript, out, shellScript(`exec '${process.env.BINARY}' "$@"`)]);
  execFileSync(process.execPath, [packScript, out, process.env.BINARY]);
  return readdirSync(out).map((name) => join(out, name));
}

export function manifestOf(tarball) {
  return JSON.parse(execFileSync("tar", ["-xzOf", tarball, "package/package.json"], { encoding: "utf8" }));
}

/** A registry on loopback that holds the tarballs, and nothing else. */
export async function serveRegistry(tarballs) {
  const replies = new Map();
  const server = createServer((request, reply) => {
    const body = replies.get(decodeURIComponent(request.url));
    reply.writeHead(body ? 200 : 404).end(body ?? "{}");
  });
  const url = `http://127.0.0.1:${await listen(server.unref())}`;
  for (const tarball of tarballs) {
    const manifest = manifestOf(tarball);
    const { name, version } = manifest;
    const path = `/${name}/-/package.tgz`;
    const bytes = readFileSync(tarball);
    const shasum = createHash("sha1").update(bytes).digest("hex");
    const versions = { [version]: { ...manifest, dist: { tarball: url + path, shasum } } };
    replies.set(`/${name}`, JSON.stringify({ name, "dist-tags": { latest: version }, versions }));
    replies.set(path, bytes);
  }
  return url;
}

export function npm(project, registry, ...args) {
  const flags = [`--registry=${registry}`, `--cache=${join(project, ".cache")}`, "--no-audit", "--no-update-notifier"];
  return promisify(execFile)("npm", [...args, ...flags], { cwd: project });
}

export async function install(registry, ...args) {
  const project = scratch();
  writeFileSync(join(project, "package.json"), JSON.stringify({ scripts: { deploy: "assetship deploy" } }));
  await npm(project, registry, "install", ...args);
  return project;
}
