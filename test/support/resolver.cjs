const { existsSync } = require('node:fs');
const { resolve } = require('node:path');

const found = new Map();

function find(request, options) {
  if (/^\.\.?\/.*\.js$/.test(request)) {
    const path = resolve(options.basedir, request);
    const file = [path, path.replace(/js$/, 'ts')].find((name) => existsSync(name));
    if (file) return file;
  }
  return options.defaultResolver(request, options);
}

/** Finds `x.ts` for `./x.js`, and remembers: every test file asks for the same thousand modules. */
module.exports = (request, options) => {
  const key = [request, options.basedir, options.conditions, options.paths].join('\0');
  if (!found.has(key)) found.set(key, find(request, options));
  return found.get(key);
};
