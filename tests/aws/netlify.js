// What Netlify would answer: its own matcher, with the shadowing and pretty URLs that it documents.
import redirector from "netlify-redirector";
import { CHUNK, CROWDED, pathOf } from "./random-site.js";

/** The visit gives `undefined` where docs/routes.md lists a difference. */
export async function netlify(files, rules, host) {
  const matcher = await redirector.parsePlain(rules.join("\n"), {});
  const match = (path) =>
    matcher.match({ scheme: "https", host, path, query: "", headers: {}, cookieValues: {}, getHeader: () => "", getCookie: () => "" });
  const inAnyCase = (key) => Object.keys(files).find((path) => path.toLowerCase() === key.toLowerCase());
  const fileAt = (path, find = (key) => (key in files ? key : undefined)) => {
    const key = decodeURIComponent(path.slice(1));
    const candidates = path.endsWith("/") ? [`${key}index.html`] : [key, `${key}.html`, `${key}/index.html`];
    return candidates.map(find).find(Boolean);
  };
  const isExact = (rule) => rule && !/[*:]/.test(pathOf(rule.from));
  const isPageWithSlash = (path) => /.\/$/.test(path) && path !== "/404/" && !fileAt(path) && `${decodeURIComponent(path.slice(1, -1))}.html` in files;
  const ruleAt = (path) => {
    const rule = match(path);
    return rule && (rule.force || !(fileAt(path) || (isPageWithSlash(path) && (!isExact(rule) || rule.status >= 400)))) ? rule : null;
  };
  const isFolder = (path) => fileAt(path)?.endsWith("index.html") && !/(\/|index\.html|index)$/.test(path);

  return (url) => {
    const [path, query] = url.split("?");
    // One spelling for each path. Netlify's matcher compares them as they come.
    if (!isCanonical(path) || path.includes(".assetship")) return undefined;
    // A folder's index has no clean URL of its own, and shares its object with the folder.
    const twin = path.endsWith("/") ? `${path}index.html` : path.replace(/\/index\.html$/, "/");
    if (path.endsWith("/index") || (twin !== path && hasExactRule(rules, twin))) return undefined;

    if (rules.some((line) => isBelowOwnTarget(path, line))) return undefined;

    // Netlify sends such a request round in a circle.
    if (match(path)?.status > 200 && match(path).to.replace(/\/\/$/, "/") === path) return undefined;
    // The stub that takes the slash off a page's URL lies where a folder's index would.
    if (path.endsWith("/index.html") && isPageWithSlash(twin)) return undefined;

    const rule = ruleAt(path);
    if (match(path) && !isExact(match(path)) && isSpared(path, match(path))) return undefined;
    if (!rule) {
      if (isFolder(path)) return { status: 301, location: withQuery(`${path}/`, query) };
      if (isPageWithSlash(path)) return { status: 301, location: withQuery(path.slice(0, -1), query) };
      return fileAt(path) ? { status: 200, body: files[fileAt(path)] } : { status: 404 };
    }
    if (rule.status >= 400) return { status: 404 };
    // In a target, what a request supplied never starts another host.
    const to = rule.to.replace(/^\/+/, "/");
    if (rule.status !== 200) return { status: rule.status, location: withQuery(to, query) };

    // A rewrite with a placeholder gets whatever the bucket holds at its target.
    const target = to.replace(/\/+/g, "/");
    const hasPlaceholder = !rules.some((line) => line.includes(` ${rule.to} 200`));
    const meetsAnotherRoute = isFolder(target) || isPageWithSlash(target.replace(/index\.html$/, "")) || target.endsWith("/index") || hasExactRule(rules, target.replace(/index\.html$/, "")) || hasExactRule(rules, `${target}index.html`) || hasExactRule(rules, target);
    if (meetsAnotherRoute && (hasPlaceholder || !isExact(rule))) return undefined;
    // Netlify finds a file whatever its case.
    const file = fileAt(target) ?? (hasPlaceholder ? undefined : fileAt(target, inAnyCase));
    return file ? { status: 200, body: files[file] } : { status: 404 };
  };
}

function isCanonical(path) {
  return !/\/\/|\+|%(2F|26|5C|c3|$|\/)/.test(path);
}

/**
 * Netlify's matcher guards against loops by skipping a wildcard redirect for a path that starts as
 * its target does. The router does that only for the folder into which `/a/* /a/b/:splat` leads.
 */
function isBelowOwnTarget(path, line) {
  const [, to, status = ""] = line.split(" ");
  const [, folder] = pathOf(line).match(/^([^*:]*\/)\*$/) ?? [];
  const [, inner] = to?.match(/^([^:]*\/):splat$/) ?? [];
  if (inner !== folder && inner?.startsWith(folder) && `${path}/`.startsWith(inner)) return false;
  return /[*:]/.test(pathOf(line)) && status.startsWith("3") && path.startsWith(to.split(/[:?#]/)[0].replace(/\/$/, ""));
}

function hasExactRule(rules, path) {
  const bare = (text) => text.replace(/\/$/, "");
  return rules.some((line) => bare(pathOf(line)) === bare(path));
}

/**
 * A rewrite to a page and a rule that adds a slash leave assets alone. Any rule without `!` leaves
 * alone what may be a hashed file, and a folder with too many pages.
 */
function isSpared(path, rule) {
  const skipsAssets = rule.status === 200 || rule.to === `${path}/`;
  const mayBeHashed = /^\/[^/]+\.glb$/.test(path) || (path.startsWith(`/${CHUNK.split("/")[0]}/`) && /\.[^/]+$/.test(path));
  return (skipsAssets && /\.(js|png)$/.test(path)) || (!rule.force && (mayBeHashed || path.startsWith(`/${CROWDED}`)));
}

function withQuery(location, query) {
  return query && !location.includes("?") ? location.replace(/#|$/, (mark) => `?${query}${mark}`) : location;
}
