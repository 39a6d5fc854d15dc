// Draws the terminal output on stdin as an SVG picture on stdout.
import { readFileSync } from "node:fs";

const FONT_SIZE = 14;
const COLUMN_WIDTH = 8.5;
const LINE_HEIGHT = 22;
const MARGIN = 20;
const ESCAPE = "\u001b[";

/** The SVG attribute for each ANSI style code. Code 0 ends them all. */
const STYLES = new Map([
  ["1", 'font-weight="bold"'],
  ["2", 'fill-opacity="0.65"'],
  ["31", 'fill="#ff7b72"'],
  ["32", 'fill="#56d364"'],
  ["33", 'fill="#e3b341"'],
  ["36", 'fill="#56d4dd"'],
]);

/** @typedef {{ text: string, attributes: string[] }} Span */

/**
 * @param {string} line
 * @returns {Span[]}
 */
function parse(line) {
  const [plain, ...styled] = line.split(ESCAPE);
  /** @type {Span[]} */
  const spans = [{ text: plain, attributes: [] }];
  for (const part of styled) {
    const code = part.slice(0, part.indexOf("m"));
    const style = STYLES.get(code);
    if (!style && code !== "0") throw new Error(`no style for the ANSI code ${code}`);
    const attributes = style ? [...spans[spans.length - 1].attributes, style] : [];
    spans.push({ text: part.slice(code.length + 1), attributes });
  }
  return spans.filter((span) => span.text);
}

/**
 * @param {Span} span
 * @returns {string}
 */
function draw({ text, attributes }) {
  // Browsers collapse plain spaces, which would undo the columns.
  const escaped = text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(" ", "\u00a0");
  return `<${["tspan", ...attributes].join(" ")}>${escaped}</tspan>`;
}

const lines = readFileSync(0, "utf8").trimEnd().split("\n").map(parse);
const columns = Math.max(...lines.map((spans) => spans.map((span) => span.text).join("").length));
const width = Math.ceil(columns * COLUMN_WIDTH) + 2 * MARGIN;
const height = lines.length * LINE_HEIGHT + 2 * MARGIN;
const font = `font-family="Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="${FONT_SIZE}"`;

console.log(`<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" fill="#e6edf3" ${font}>`);
console.log('  <rect width="100%" height="100%" rx="8" fill="#161b22"/>');
for (const [row, spans] of lines.entries()) {
  console.log(`  <text x="${MARGIN}" y="${MARGIN + FONT_SIZE + row * LINE_HEIGHT}">${spans.map(draw).join("")}</text>`);
}
console.log("</svg>");
