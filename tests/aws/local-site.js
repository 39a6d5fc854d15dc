// A build deployed to a local store, and two ways to visit it: through `serve`, which asks
// the router, and through the generated function over the stored objects.
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { scratch, serveLocalStore } from "../support.js";
import { handlerOf, requestEvent, responseEvent } from "./function-code.js";

const { BINARY } = process.env;

/** Writes the files into `dist` of a new folder, and gives a way to run assetship there. */
export function project(files) {
  const folder = scratch();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, "dist", path)), { recursive: true });
    writeFileSync(join(folder, "dist", path), content);
  }
  return { folder, assetship: (...args) => spawnSync(BINARY, args, { cwd: folder, encoding: "utf8" }) };
}

/** What matters of an answer: where it leads, or what it holds. */
function summary(status, headers, body) {
  if (status === 200) return { status, body, type: headers["content-type"], mark: headers["x-mark"] };
  return status === 404 ? { status } : { status, location: headers.location };
}

export async function startServer(folder) {
  const { url, stop } = await serveLocalStore(folder);
  const visit = async (path, host) => {
    // Not fetch, which would tidy the path.
    const reply = await new Promise((done, fail) => get(url, { path, headers: { host } }, done).on("error", fail));
    return summary(reply.statusCode, reply.headers, await text(reply));
  };
  return { url, visit, stop };
}

/** CloudFront with this function on both events, in front of an S3 REST origin. */
export function edge(folder, code) {
  const handler = handlerOf(code);
  const objects = storedObjects(folder);
  const plain = (headers) => Object.fromEntries(Object.entries(headers).map(([name, { value }]) => [name, value]));
  return (url, host) => {
    const request = handler(requestEvent(url, { host }));
    if (request.statusCode) return summary(request.statusCode, plain(request.headers));
    const object = objects.get(decodeURIComponent(request.uri.slice(1).replaceAll("+", " ")));
    if (!object) return summary(404);
    const response = handler(responseEvent(request, object.headers));
    return summary(response.statusCode, plain(response.headers), object.body);
  };
}

function storedObjects(folder) {
  const store = join(folder, ".assetship/local/objects");
  return new Map(
    readdirSync(store).filter((name) => /^[0-9a-f]{64}$/.test(name)).map((name) => {
      const stored = readFileSync(join(store, name), "utf8");
      const end = stored.indexOf("\n");
      const { key, headers } = JSON.parse(stored.slice(0, end));
      return [key, { headers, body: stored.slice(end + 1) }];
    }),
  );
}
