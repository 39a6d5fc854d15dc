// One release of example/assetship, served on loopback as GitHub documents it.
import http from "node:http";
import https from "node:https";
import { certificateFor, listen } from "../support.js";

const certificate = certificateFor("IP:127.0.0.1");

/**
 * In `files`, a number is an HTTP status. With `token` the repository is private:
 * only the API serves it, and only to that token.
 */
export async function serveRelease(tag, files, token) {
  const names = Object.keys(files).filter((name) => files[name] !== 404);
  const downloads = [];

  // Files come from another host, by a signed URL that must not get the token.
  const storage = https.createServer(certificate.tls, (request, reply) => {
    const name = request.url.slice(1);
    downloads.push(name);
    if (request.headers.authorization) reply.writeHead(400).end();
    else if (typeof files[name] === "number") reply.writeHead(files[name]).end();
    else reply.end(files[name]);
  });
  const storageUrl = `https://127.0.0.1:${await listen(storage)}`;

  const github = http.createServer(({ url, headers }, reply) => {
    const json = (status, body) => reply.writeHead(status).end(JSON.stringify(body));
    const redirect = (name) => reply.writeHead(302, { location: `${storageUrl}/${name}` }).end();
    const assets = names.map((name, index) => ({ id: 700 + index, name }));
    const api = "/api/repos/example/assetship/releases";
    const linked = names.find((name) => url === `/example/assetship/releases/download/${tag}/${name}`);
    const numbered = assets.find(({ id }) => url === `${api}/assets/${id}`);

    if (linked && !token) return redirect(linked);
    if (headers.authorization === "Bearer expired") return json(401, { message: "Bad credentials" });
    if (token && headers.authorization !== `Bearer ${token}`) return json(404, { message: "Not Found" });
    if (url === `${api}/tags/${tag}`) return json(200, { id: 1, name: tag, assets });
    if (!numbered) return json(404, { message: "Not Found" });
    return headers.accept === "application/octet-stream" ? redirect(numbered.name) : json(200, numbered);
  });
  const githubUrl = `http://127.0.0.1:${await listen(github)}`;

  return {
    downloads,
    env: { GITHUB_SERVER_URL: githubUrl, GITHUB_API_URL: `${githubUrl}/api`, CURL_CA_BUNDLE: certificate.file },
    close: () => [github, storage].forEach((server) => server.close()),
  };
}
