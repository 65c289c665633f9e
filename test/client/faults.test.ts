import { setTimeout as sleep } from 'node:timers/promises';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { claimsOf, times } from '../support/client.js';
import { advance, DAY, HOUR, MINUTE, SECOND } from '../support/clock.js';
import { dartPhones } from './dart/phone.js';
import { describeWithDart } from './dart/sdk.js';
import { newDevice } from './support/device.js';
import {
  answer,
  cutAnswer,
  faultyProxy,
  loseAnswer,
  loseRequest,
  pass,
  portal,
} from './support/proxy.js';
import { WITH_NOTES } from './support/stage.js';

const STEPS = 1000;
const SEED = Number(process.env.TEST_SEED ?? 1);
const simulator = await sharedSimulator();

function dice(seed) {
  let state = seed;
  const below = (count) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * count);
  };
  return { below, pick: (choices) => choices[below(choices.length)] };
}

/** A tab is one client on a device's storage. In Dart it has an isolate of its own. */
async function run(deviceAt) {
  // Racing tabs draw faults in no fixed order, so the steps have dice of their own.
  const [steps, network] = [dice(SEED), dice(SEED + 1e6)];
  const tally = {};
  const count = (name) => (tally[name] = (tally[name] ?? 0) + 1);
  let api = await boot(simulator, {}, WITH_NOTES);
  const proxy = await faultyProxy(api.url);
  const people = await times(3, async () => {
    const device = deviceAt(proxy.url);
    return {
      device,
      tabs: await times(2, () => device.open()),
      subject: newSubject(),
      userId: null,
    };
  });
  let person;
  const stragglers = [];

  /** The client sets no time limit on the app's own requests, so those are cut. */
  const giveUp = ({ request, response }) =>
    request.url.startsWith('/auth/') ? person.device.timeOut() : response.destroy();
  const faults = {
    loseRequest,
    loseAnswer,
    cutAnswer,
    slowRequest: (call) => sleep(network.below(15)).then(() => pass(call)),
    slowAnswer: async ({ ask, reply }) => reply(await sleep(network.below(15), await ask())),
    noAnswer: (call) => call.ask().then(() => giveUp(call)),
    // It reaches the server after the client has given up on it, and after the retry.
    lateRequest: (call) => (stragglers.push(call.ask), giveUp(call)),
    unavailable: (call) =>
      answer(
        503,
        { code: 'storage_unavailable', message: 'Later.' },
        { 'retry-after': network.pick([1, 5, 30]) },
      )(call),
    captivePortal: (call) => portal(network.pick([200, 401, 403, 511]))(call),
    portalRedirect: answer(302, '', { location: '/hotel' }),
    gateway: answer(401, { message: 'Unauthorized' }),
  };
  function badNetwork() {
    if (network.below(100) >= 40) return pass;
    const name = network.pick(Object.keys(faults));
    count(name);
    return faults[name];
  }

  /** A call may fail, but only for a reason that passes, or because there is no session. */
  const attempt = (call) =>
    call.catch((error) => {
      // The app reads the body of its own request, and so meets a cut one itself.
      const isCutBody = error.message === 'terminated';
      const isOver = error.code === 'signed_out' && !person.userId;
      if (!error.isTemporary && !isCutBody && !isOver) throw error;
      count('failedCall');
    });
  const calls = [
    (tab) => tab.refresh(),
    (tab) => tab.reloadUser(),
    async (tab) => {
      const token = await tab.getAccessToken();
      expect(token && claimsOf(token).sub).toBe(person.userId);
    },
    async (tab) => (await tab.fetch('/notes')).text(),
  ];
  const use = () =>
    times(1 + steps.below(3), () => attempt(steps.pick(calls)(steps.pick(person.tabs))));
  const calm = async (work) => {
    proxy.choose = () => pass;
    await work();
  };

  async function signIn() {
    const credential = simulator.apple.signIn({ subject: person.subject });
    proxy.choose = () => pass;
    const login = await attempt(person.tabs[0].signIn('apple', credential));
    if (login) count('login');
    person.userId = login?.user.id ?? null;
  }
  const rare = {
    async restartServer() {
      const using = use();
      await sleep(steps.below(5));
      await Promise.all([api.close(), using]);
      api = await boot(simulator, {}, { ...WITH_NOTES, db: api.db });
      proxy.target = api.url;
    },
    // What was in flight is never stored, as when the app is killed before it can write.
    async killApp() {
      person.device.isBroken = (access) => access === 'write';
      await use();
      person.device.isBroken = () => false;
      for (const tab of person.tabs) tab.kill?.();
      person.tabs = await times(2, () => person.device.open());
    },
    async lockKeychain() {
      const lock = steps.pick([{ isBroken: () => true }, { isLocked: true }]);
      Object.assign(person.device, lock);
      await use();
      Object.assign(person.device, { isBroken: () => false, isLocked: false });
    },
    async setDeviceClock() {
      person.device.skew = steps.pick([0, -10 * MINUTE, HOUR, -DAY, 400 * DAY]);
      await use();
    },
    async signOut() {
      person.userId = null;
      const refreshing = attempt(person.tabs[0].refresh());
      await sleep(steps.below(5));
      await Promise.all([person.tabs[1].signOut(), refreshing]);
    },
    async endOnServer() {
      await api.call('POST', '/logout', undefined, person.device.session());
      person.userId = null;
      advance(2 * HOUR);
      await calm(async () => expect(await person.tabs[0].getAccessToken()).toBeNull());
    },
  };

  for (let step = 0; step < STEPS; step++) {
    person = steps.pick(people);
    proxy.choose = badNetwork;
    advance(steps.pick([0, 11 * SECOND, 14 * MINUTE, HOUR]));
    const name = steps.below(8) === 0 && steps.pick(Object.keys(rare));
    if (!person.userId) await signIn();
    else if (name) await rare[name]().then(() => count(name));
    else await use();
    await Promise.all(stragglers.splice(0).map((ask) => ask()));

    const shown = await Promise.all(
      person.tabs.map(async (tab) => (await tab.getUser())?.id ?? null),
    );
    expect({ step, shown }).toEqual({ step, shown: [person.userId, person.userId] });
    expect({ step, reuses: api.told('refreshTokenReuse') }).toEqual({ step, reuses: [] });
  }

  advance(2 * HOUR);
  for (person of people) {
    await calm(async () => person.userId ?? signIn());
    expect((await (await person.tabs[0].fetch('/notes')).json()).owner).toBe(person.userId);
  }
  for (const name of [...Object.keys(faults), ...Object.keys(rare), 'login', 'failedCall']) {
    expect([name, tally[name] >= 5]).toEqual([name, true]);
  }
  if (process.env.TEST_SEED) console.info(proxy.requests.length, 'requests', tally);
}

const title = `signs nobody out wrongly in ${STEPS} steps on a bad network, with seed ${SEED}`;

describe('the TypeScript client', () => {
  it(title, () => run(newDevice), 300_000);
});

describeWithDart('the Dart client', () => {
  const { newPhone } = dartPhones();
  it(title, () => run((url) => newPhone(url, { speed: 10 })), 300_000);
});
