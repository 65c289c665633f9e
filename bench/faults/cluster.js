import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const MAIN = fileURLToPath(new URL('../../dist/main.js', import.meta.url));
const HOST = fileURLToPath(new URL('host.js', import.meta.url));

/** Stands between the servers and the database, so that only their connections are cut. */
export async function databaseLink(databaseUrl) {
  const target = new URL(databaseUrl);
  const sockets = new Set();
  const link = { isDown: false, cut: () => sockets.forEach((socket) => socket.destroy()) };
  const server = createServer({ noDelay: true }, (near) => {
    if (link.isDown) return near.destroy();
    const far = connect({
      port: Number(target.port || (target.protocol === 'mysql:' ? 3306 : 5432)),
      host: target.hostname,
      noDelay: true,
    });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on('error', () => to.destroy()).on('close', () => (sockets.delete(from), to.destroy()));
      from.pipe(to);
    }
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  link.url = Object.assign(new URL(target), {
    hostname: '127.0.0.1',
    port: server.address().port,
  }).href;
  return link;
}

/**
 * The standalone server, or with `events` a host that adds what its hook hears to that list. A
 * serverless one is frozen whenever it has no request. `endedByItself` tells of an exit without a kill.
 */
export class Instance {
  endedByItself = false;
  requests = 0;

  constructor(env, events) {
    this.events = events;
    this.env = { ...env, PORT: '0', NO_COLOR: '1' };
    process.once('exit', () => this.child?.kill('SIGKILL'));
  }

  async start() {
    const child = spawn(process.execPath, [this.events ? HOST : MAIN], {
      env: this.env,
      cwd: tmpdir(),
      stdio: ['ignore', 'pipe', 'ignore'],
    });

    this.child = child;
    this.isKilled = false;
    this.exited = once(child, 'close').then(() => (this.endedByItself ||= !this.isKilled));
    this.url = await new Promise((resolve, reject) => {
      createInterface({ input: child.stdout }).on('line', (line) => {
        const [, url] = /Listening on (\S+)/.exec(line) ?? [];
        if (url) resolve(url);
        else this.events?.push(JSON.parse(line));
      });
      this.exited.then(() => reject(new Error('The server did not start.')));
    });
    return this;
  }

  /** As a serverless host ends one: it is frozen after its last answer, and never resumed. */
  async retire() {
    this.url = undefined;
    while (this.requests > 0) await sleep(5);
    await this.kill();
  }

  async kill() {
    this.isKilled = true;
    this.child.kill('SIGKILL');
    this.url = undefined;
    await this.exited;
  }

  /** Status 0 means that no answer came. */
  async call(method, path, { json, session, key } = {}) {
    if (!this.url) return { status: 0 };
    const headers = {
      'content-type': 'application/json',
      ...(session && { authorization: `Bearer ${session.accessToken}` }),
      ...(key && { 'idempotency-key': key }),
    };
    const mayFreeze = this.env.AUTH_SERVERLESS === 'true';
    const { child } = this;
    if (this.requests++ === 0 && mayFreeze) child.kill('SIGCONT');
    try {
      const signal = AbortSignal.timeout(30_000);
      const response = await fetch(this.url + path, {
        method,
        headers,
        body: JSON.stringify(json),
        signal,
      });
      return { status: response.status, body: await response.json() };
    } catch {
      return { status: 0 };
    } finally {
      if (--this.requests === 0 && mayFreeze) child.kill('SIGSTOP');
    }
  }
}
