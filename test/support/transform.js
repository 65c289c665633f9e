import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { transform, version } from 'esbuild';

const ownText = readFileSync(new URL(import.meta.url), 'utf8');

/** Jest's transformer. It only strips types: `npm run typecheck` checks them. */
export default {
  getCacheKey: (text, path) =>
    createHash('sha256').update([ownText, version, path, text].join('\0')).digest('hex'),

  processAsync: (text, path) =>
    transform(text, {
      loader: 'ts',
      target: 'es2023',
      sourcefile: path,
      sourcemap: true,
      tsconfigRaw: { compilerOptions: { experimentalDecorators: true } },
    }),
};
