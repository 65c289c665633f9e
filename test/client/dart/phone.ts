import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { boot } from '../../support/app.js';
import { afterTest } from '../../support/cleanup.js';
import { faultyProxy } from '../support/proxy.js';
import { WITH_NOTES } from '../support/stage.js';
import { DART, DART_ENV, PACKAGE, workspace } from './sdk.js';

/** Those of clients/dart/test/commands.dart. */
const COMMANDS =
  `user getUser reloadUser nonce signIn signInAsGuest adopt signOut link unlink confirm
  deleteAccount startRedirect finishRedirect accessToken refresh close credential`.split(/\s+/);

/** The commands as methods. `getAccessToken` and `fetch` are as in the TypeScript client. */
export function methodsOf(url, run) {
  const call = async (name, args) => {
    const { value, error } = await run(name, args);
    if (error) throw Object.assign(new Error(), error);
    return value;
  };
  return {
    ...Object.fromEntries(COMMANDS.map((name) => [name, (...args) => call(name, args)])),
    open: (options) => call('open', [{ url, ...options }]),
    getAccessToken: () => call('accessToken', []),
    async fetch(path) {
      const { status, body } = await call('authorize', [path.replace(/^\//, `${url}/`)]);
      return new Response(body, { status });
    },
  };
}

/** One Dart VM for the tests of this `describe`. An uncaught error in it fails the test. */
export function dartPhones() {
  const place = workspace();
  const apps = [];
  const uncaught = [];
  let vm, exited;
  beforeAll(() => {
    const args = ['--enable-asserts', place.packages, `${PACKAGE}/test/phone.dart`];
    vm = spawn(DART, args, { env: DART_ENV, stdio: ['pipe', 'pipe', 'inherit'] });
    exited = once(vm, 'close');
    createInterface(vm.stdout).on('line', (line) => {
      const message = JSON.parse(line);
      if (message.uncaught) uncaught.push(message.uncaught);
      else apps[message.app](message);
    });
  });
  afterEach(() => expect(uncaught.splice(0)).toEqual([]));
  afterAll(() => (vm.stdin.end(), exited));

  /**
   * A phone, as `newDevice` is for the TypeScript client. Each client has an isolate of its own. A
   * retry's wait moves the phone's clock and takes no time, and the lock's timers run at `speed`.
   */
  function newPhone(url, { speed = 1 } = {}) {
    const stored = new Map();
    const running = new Set();
    const access = (kind, work) => async (key, value) => {
      await phone.beforeAccess(kind, key);
      // As plugins do, it quotes what it was given.
      if (phone.isBroken(kind, key)) throw new Error(`-25308 for ${value}`);
      return work(key, value);
    };
    const services = {
      read: access('read', (key) => (phone.isLocked ? null : stored.get(key))),
      write: access('write', (key, value) => void (phone.isLocked || stored.set(key, value))),
      delete: access('write', (key) => void (phone.isLocked || stored.delete(key))),
      wait: async (ms) => void (phone.waits.push(ms), (phone.skew += ms)),
      sha256: async (bytes) => [...phone.sha256(Buffer.from(bytes))],
    };
    const phone = {
      stored,
      /** How far the clock is ahead of the server's. */
      skew: 0,
      waits: [],
      /** The `toString` of every result, error and change, tokens that were asked for aside. */
      printed: [],
      /** It reads null, and ignores a write. */
      isLocked: false,
      isBroken: () => false,
      beforeAccess: () => undefined,
      sha256: (bytes) => createHash('sha256').update(bytes).digest(),
      key: `${url}/auth`.replace(/[^\w.-]/g, '_'),
      session: () => JSON.parse(stored.get(phone.key) ?? 'null'),
      /** Ends the patience of every request in flight. */
      timeOut: () => running.forEach((post) => post({ timeOut: true })),
      async open(options) {
        const app = startApp();
        await app.open(options);
        return app;
      },
    };

    function startApp() {
      const [app, calls, changes] = [apps.length, [], []];
      const post = (message) =>
        running.has(post) &&
        vm.stdin.write(
          `${JSON.stringify({ ...message, app, speed, now: Date.now() + phone.skew })}\n`,
        );
      running.add(post);
      apps.push(({ change, ask, name, arguments: args, call, ...outcome }) => {
        if (!running.has(post)) return;
        if (change) return (phone.printed.push(change.printed), changes.push(change));
        if (call !== undefined) return calls[call](outcome);
        services[name](...args).then(
          (value) => post({ ask, value }),
          (error) => post({ ask, error: error.message }),
        );
      });
      async function run(name, args) {
        const outcome = await new Promise((resolve) =>
          post({ call: calls.push(resolve) - 1, name, arguments: args }),
        );
        if (name !== 'accessToken') phone.printed.push(outcome.printed);
        phone.printed.push(outcome.error?.message);
        return outcome;
      }
      /** Nothing more of it runs, and its calls never end. */
      const kill = () => (post({ kill: true }), running.delete(post));
      afterTest(kill);
      return { ...methodsOf(url, run), kill, changes, reasons: () => changes.map((c) => c.reason) };
    }
    return phone;
  }

  /** The real server with a guarded route, a proxy before it, and a phone with one client. */
  async function stage(simulator, options, setting) {
    const api = await boot(simulator, options, WITH_NOTES);
    const proxy = await faultyProxy(api.url);
    const phone = newPhone(proxy.url, setting);
    return { api, proxy, phone, auth: await phone.open() };
  }

  async function signedIn(simulator, options, setting) {
    const staged = await stage(simulator, options, setting);
    const { user } = await staged.auth.signIn('apple', simulator.apple.signIn());
    return { ...staged, user };
  }

  return { newPhone, stage, signedIn, place };
}
