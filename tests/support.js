// What the tests in JavaScript share. The run.sh of each folder sets BINARY and SCRATCH.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

export function scratch() {
  return mkdtempSync(join(process.env.SCRATCH, "test-"));
}

/** Starts a server on loopback, and gives its port. */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

/** A self-signed certificate: the options for a server, and the file that its clients must trust. */
export function certificateFor(altNames) {
  const [keyFile, file] = ["key.pem", "certificate.pem"].map((name) => join(scratch(), name));
  execFileSync("openssl", [
    ...["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1"],
    ...["-subj", "/CN=test", "-addext", `subjectAltName=${altNames}`],
    ...["-addext", "basicConstraints=critical,CA:FALSE", "-keyout", keyFile, "-out", file],
  ], { stdio: "pipe" });
  return { tls: { key: readFileSync(keyFile), cert: readFileSync(file) }, file };
}

/** A request handler that passes each request on to MiniStack, as one that came over HTTPS. */
export function relayToMiniStack(extraHeaders = {}) {
  return (viewer, reply) => {
    const headers = { ...viewer.headers, "x-forwarded-proto": "https", ...extraHeaders };
    const relay = (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers));
    request(process.env.AWS_ENDPOINT_URL, { path: viewer.url, method: viewer.method, headers }, relay).end();
  };
}

/** Runs `assetship serve` on the local store of `folder`. */
export async function serveLocalStore(folder) {
  const server = spawn(process.env.BINARY, ["serve", "--port", "0"], { cwd: folder, stdio: ["ignore", "pipe", "ignore"] });
  const { value: url } = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
  return { url, stop: () => server.kill() };
}
