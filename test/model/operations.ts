import fc from 'fast-check';
import { effectsOf } from './driver.js';
import { isCurrent } from './stage.js';
import { keyOf, MINUTE, PROVIDERS, SECOND } from './rules.js';

// There are few people, addresses and ids, so that operations meet.
export const IDENTITIES = [1, 2].flatMap((subject) =>
  PROVIDERS.map((provider) => ({ provider, subject })),
);
export const APP_IDS = ['u1', 'u2'];
const EMAILS = ['a', 'a', 'b', null];
const AGES = [0, 0, 0, 30 * SECOND, 90 * SECOND, 5 * MINUTE, 5 * MINUTE];
const DELAYS = [0, 0, 0, 0, 20 * SECOND, 2 * MINUTE, 10 * MINUTE];
const WAITS = [4 * SECOND, 10 * SECOND, 10 * SECOND, MINUTE, 3 * MINUTE, 15 * MINUTE, 70 * MINUTE];

/** Turns random numbers into arguments that suit the state. Zeros give the plainest. */
class Choices {
  constructor(numbers, world) {
    this.numbers = [...numbers];
    this.world = world;
    this.rules = world.rules;
    this.settings = world.rules.settings;
  }

  of(list) {
    return list[(this.numbers.shift() ?? 0) % list.length];
  }

  oneIn(count) {
    return (this.numbers.shift() ?? 0) % count === count - 1;
  }

  mostly(likely, all) {
    return this.of(this.oneIn(5) || likely.length === 0 ? all : likely);
  }

  /** Racing operations mostly keep to one user, or they would pass each other by. */
  near(list, userOf) {
    const near = list.filter((item) => this.world.focus && userOf(item) === this.world.focus);
    return near.length > 0 ? near : list;
  }

  user(isLikely = (name) => this.rules.users[name]) {
    const all = this.world.userNames();
    return this.mostly(this.near(all.filter(isLikely), String), all);
  }

  token(isLikely = (token) => this.rules.admits(token)) {
    const all = Object.keys(this.rules.tokens).reverse();
    const likely = this.near(all.filter(isLikely), (token) => this.rules.userOf(token)?.id);
    return this.mostly(likely, all) ?? fc.pre(false);
  }

  caller() {
    return this.oneIn(3) ? { user: this.user() } : { bearer: this.token() };
  }

  identity(likely = IDENTITIES) {
    const near = this.near(likely, (identity) => this.rules.ownerOf(identity)?.id);
    const { provider, subject } = this.mostly(this.oneIn(4) ? likely : near, IDENTITIES);
    return { provider, subject };
  }

  identitiesOf({ bearer, user }) {
    return (bearer ? this.rules.userOf(bearer) : this.rules.users[user])?.identities ?? [];
  }

  /** A provider's token: a new one, of any age, or one that was sent before. */
  credential(likely) {
    const { credentials, steps } = this.world;
    if (this.oneIn(6) && credentials.length > 0)
      return this.mostly(credentials.slice(-1), credentials);
    const { now } = this.rules;
    const identity = this.identity(likely);
    const held = this.rules.ownerOf(identity)?.identities.find((i) => keyOf(i) === keyOf(identity));
    const email = this.of(held && !this.oneIn(3) ? [held.email] : EMAILS);
    const isVerified = !this.oneIn(8);
    credentials.push({
      name: `c${steps}`,
      ...identity,
      // Kakao leaves out an address that it has not verified.
      email: identity.provider === 'kakao' && !isVerified ? null : email,
      isVerified,
      // Kakao has only a nickname.
      givenName: identity.provider !== 'kakao' && this.oneIn(3) ? `Name${steps}` : undefined,
      issuedAt: now - (now % SECOND) - this.of(AGES),
    });
    return credentials.at(-1);
  }

  /** A token of the app's old login, which serves as its access and its refresh token. */
  legacy() {
    fc.pre(this.settings.hasLegacyTokens === true);
    const { legacyTokens, steps } = this.world;
    if (legacyTokens.length > 0 && !this.oneIn(3))
      return this.mostly(legacyTokens.slice(-1), legacyTokens);
    const user = this.of(APP_IDS);
    const method = this.of(['password', 'password', 'apple']);
    const issuedAt = this.rules.now - this.of([20 * MINUTE, 20 * MINUTE, 1]);
    legacyTokens.push({ name: `old${steps}`, user, method, issuedAt });
    return legacyTokens.at(-1);
  }

  /** What `existingUserId` answers. */
  known(likely) {
    if (!this.settings.knowsUsers || !this.oneIn(2)) return undefined;
    return this.user((name) => !likely || name === likely);
  }

  event() {
    const { notices, steps } = this.world;
    if (this.oneIn(10) && notices.length > 0) return this.of(notices);
    const identity = this.identity(IDENTITIES.filter((some) => this.rules.ownerOf(some)));
    const effect = this.of(['account-deleted', ...effectsOf(identity.provider)]);
    const event = { name: `e${steps}`, ...identity, effect, occurredAt: this.rules.now };
    const isUnlink = identity.provider === 'kakao' && /disconnected|deleted/.test(effect);
    if (isUnlink && this.oneIn(2)) return { ...event, isWebhook: true };
    event.occurredAt -= this.of(DELAYS);
    // A time in whole seconds counts as the end of that second.
    if (identity.provider !== 'apple') event.occurredAt += 999 - (event.occurredAt % SECOND);
    notices.push(event);
    return event;
  }
}

const withUser = (choose) => ({ user: choose.user() });
const withToken = (choose) => ({ token: choose.token() });
const withLegacy = (choose) => ({ legacy: choose.legacy() });
const withBearer = (choose) => ({ bearer: choose.token() });

/** For each kind, how often it comes and how its arguments are chosen. */
const KINDS = {
  login: [
    14,
    (choose) => {
      const { tokens } = choose.rules;
      const isGuests = (token) => tokens[token].isGuest && choose.rules.admits(token);
      const hasBearer = Object.keys(tokens).some(isGuests) ? choose.oneIn(2) : choose.oneIn(8);
      const login = {
        credential: choose.credential(),
        bearer: hasBearer && Object.keys(tokens).length > 0 ? choose.token(isGuests) : undefined,
        known: choose.known(),
        newId: choose.rules.settings.givesIds && choose.oneIn(8) ? choose.of(APP_IDS) : undefined,
      };
      // A refused token with a key is slow: it waits in case the same request is winning elsewhere.
      if (choose.oneIn(2) && !choose.rules.faultsOf(login.credential).token_rejected) {
        login.key = choose.world.steps;
        choose.world.keyedLogins.unshift({ login, sentAt: choose.rules.now });
      }
      return { ...login, isVetoed: choose.oneIn(20) };
    },
  ],
  retry: [
    3,
    (choose) => {
      const { now } = choose.rules;
      const recent = choose.world.keyedLogins.filter(({ sentAt }) => now - sentAt < 2 * MINUTE);
      return choose.mostly(recent.slice(0, 1), recent)?.login ?? fc.pre(false);
    },
  ],
  guest: [4, () => ({})],
  startSession: [
    3,
    (choose) => ({
      user: choose.user(Boolean),
      method: choose.of(['password', 'password', 'apple']),
    }),
  ],
  refresh: [
    8,
    (choose) => ({
      token: choose.token((token) => choose.rules.isLive(choose.rules.tokens[token].session)),
    }),
  ],
  logout: [1, withToken],
  logoutBearer: [1, withBearer],
  endOwnSession: [1, (choose) => ({ bearer: choose.token(), token: choose.token() })],
  endOwnSessions: [1, withBearer],
  endSessions: [
    2,
    (choose) => {
      if (!isCurrent || !choose.oneIn(2)) return withUser(choose);
      const except = choose.token();
      return { user: choose.rules.userOf(except)?.id ?? fc.pre(false), except };
    },
  ],
  link: [
    5,
    (choose) => ({ ...choose.caller(), credential: choose.credential(), known: choose.known() }),
  ],
  confirm: [
    3,
    (choose) => {
      fc.pre(choose.settings.recentLogin !== undefined);
      const bearer = choose.token();
      const credential = choose.credential(choose.identitiesOf({ bearer }));
      return { bearer, credential, known: choose.known(choose.rules.userOf(bearer)?.id) };
    },
  ],
  unlink: [
    3,
    (choose) => {
      const caller = choose.caller();
      return { ...caller, provider: choose.identity(choose.identitiesOf(caller)).provider };
    },
  ],
  merge: [
    3,
    (choose) => {
      const one = choose.user();
      const other = choose.user((name) => name !== one && choose.rules.users[name]);
      return choose.oneIn(2) ? { user: one, absorb: other } : { user: other, absorb: one };
    },
  ],
  suspend: [2, withUser],
  resume: [2, (choose) => ({ user: choose.user((name) => choose.rules.users[name]?.isSuspended) })],
  delete: [2, (choose) => ({ ...choose.caller(), isVetoed: choose.oneIn(8) })],
  import: [
    3,
    (choose) => {
      const row = { user: choose.user(Boolean), isSuspended: choose.oneIn(6) };
      if (choose.oneIn(3)) return { ...row, hasPassword: !choose.oneIn(4) };
      return { ...row, identity: choose.identity() };
    },
  ],
  notice: [8, (choose) => ({ event: choose.event(), isVetoed: choose.oneIn(10) })],
  wait: [4, (choose) => ({ ms: choose.of(WAITS) })],
  ...(isCurrent && {
    endSession: [1, withToken],
    logoutByApp: [1, withToken],
    updateUser: [2, (choose) => ({ ...withUser(choose), givenName: choose.of(['Mina', null]) })],
    swap: [8, withLegacy],
    logoutOld: [1, withLegacy],
    logoutOldBearer: [1, withLegacy],
  }),
};

/** An operation whose arguments are still numbers, so that it can be shrunk and replayed. */
export const drafts = (kinds = Object.keys(KINDS)) =>
  fc.record({
    kind: fc.noBias(fc.constantFrom(...kinds.flatMap((kind) => Array(KINDS[kind][0]).fill(kind)))),
    numbers: fc.noBias(fc.array(fc.nat(839), { minLength: 24, maxLength: 24 })),
  });

export const PREPARING_KINDS = Object.keys(KINDS).filter((kind) =>
  ['login', 'guest', 'startSession', 'swap', 'link', 'refresh', 'import', 'wait'].includes(kind),
);
export const RACING_KINDS = Object.keys(KINDS).filter(
  (kind) => !['wait', 'logoutOldBearer'].includes(kind),
);

/** The operation, or undefined when the state gives it nothing to work on. */
export function choose({ kind, numbers }, world) {
  const choices = new Choices(numbers, world);
  const instance = choices.of([0, 1]);
  // `onEvent` throws while it runs.
  const isUnheard = choices.oneIn(10) && world.stage.settings.durableEvents;
  try {
    return { step: world.steps, kind, instance, isUnheard, ...KINDS[kind][1](choices) };
  } catch (error) {
    if (fc.PreconditionFailure.isFailure(error)) return undefined;
    throw error;
  }
}
