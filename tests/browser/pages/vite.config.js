const pages = ["index", "about", "guide/index", "guide/install", "v1.2/index", "app", "404"];

export default {
  build: { rollupOptions: { input: pages.map((page) => new URL(`${page}.html`, import.meta.url).pathname) } },
};
