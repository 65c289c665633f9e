import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { resolve } from 'node:path';
import { afterTest } from './cleanup.js';
import { clientOf } from './client.js';
import { eventually } from './clock.js';
import { scratchFolder } from './databases.js';

/** Runs a built script in an empty folder, with no variable but those given. */
export function launch(script, args, env = {}, cwd = scratchFolder()) {
  const child = spawn(process.execPath, [resolve(script), ...args], {
    cwd,
    env: { NO_COLOR: '1', ...env },
  });
  const run = { child, output: '', exited: once(child, 'close').then(([status]) => status) };
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => (run.output += text));
  }
  afterTest(() => child.kill('SIGKILL') && run.exited);
  return run;
}

export async function cli(args, env, { input = '', cwd } = {}) {
  const run = launch('dist/cli/bin.js', args, env, cwd);
  run.child.stdin.end(input);
  return { status: await run.exited, output: run.output };
}

export function printed(run, pattern) {
  return eventually(() => {
    expect(run.output).toMatch(pattern);
    return pattern.exec(run.output)[1];
  });
}

/** The standalone server, as a process of its own. */
export async function serverProcess(env, cwd) {
  const run = launch('dist/main.js', [], { PORT: '0', ...env }, cwd);
  return Object.assign(run, clientOf(await printed(run, /Listening on (\S+)\n/)));
}

/** Stands between the module and one of the test's servers, so that the test can take it away. */
export async function breakableLink(url, defaultPort) {
  const target = new URL(url);
  const sockets = new Set();
  let state = 'up';
  const server = createServer((near) => {
    if (state === 'cut') return near.destroy();
    const far = connect(Number(target.port || defaultPort), target.hostname);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on('error', () => to.destroy()).on('close', () => to.end());
      from.on('data', (bytes) => state === 'up' && to.write(bytes));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => {
    state = 'cut';
    sockets.forEach((socket) => socket.destroy());
  };
  afterTest(() => (cut(), server.close()));
  const linked = Object.assign(new URL(url), {
    hostname: '127.0.0.1',
    port: server.address().port,
  });
  return { url: linked.href, cut, freeze: () => (state = 'frozen'), mend: () => (state = 'up') };
}
