import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { open, realpath, rename, stat } from 'node:fs/promises';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** The file gets its name only once all of it is on the disk. An older one stays until then. */
export async function writeWhole(path: string, pieces: AsyncIterable<string>): Promise<void> {
  const target = await replaceable(path);
  const partial = `${target}.${randomBytes(4).toString('hex')}.partial`;
  const discard = (): void => rmSync(partial, { force: true });
  const interrupt = (signal: NodeJS.Signals): void => {
    discard();
    process.kill(process.pid, signal);
  };
  process.once('exit', discard);
  for (const signal of SIGNALS) process.once(signal, interrupt);
  try {
    // It holds people's addresses.
    const file = await open(partial, 'wx', 0o600);
    try {
      for await (const piece of pieces) await file.appendFile(piece);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(partial, target);
  } finally {
    process.off('exit', discard);
    for (const signal of SIGNALS) process.off(signal, interrupt);
    discard();
  }
}

/** A slip of the hand must not replace the database, the settings or a device. */
async function replaceable(path: string): Promise<string> {
  const old = await stat(path).catch(() => undefined);
  if (!old) return path;
  const target = await realpath(path).catch(() => path);
  if (old.isFile() && (old.size === 0 || /\.csv$/i.test(target))) return target;
  throw new Error('that name is taken, and only a .csv file is replaced');
}
